"""`auto` on scene-linear light: colour in highlights, measured noise, and no halos."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import tonewave
from benchmarks.highlights import saturation
from tests.core.pictures import estimate_of, grey, landscape, play
from tests.oracle import local, signals
from tonewave import Frame
from tonewave.backends._cpu import CpuEngine
from tonewave.backends._picture import Picture
from tonewave.backends._source import Reading
from tonewave.backends._workspace import Workspace
from tonewave.operators._scene import Scene
from tonewave.operators._scene_survey import Patches, survey

SHAPE = (192, 288)
WINDOW, WALL = np.s_[30:100, 170:250], np.s_[:120, :150]
SKY_BLUE = (0.45, 0.7, 1.0)


def white_noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def texture(shape=SHAPE, seed=1):
    """As much contrast in every octave, as natural surfaces have. Its deviation is 1."""
    random = np.random.default_rng(seed)
    octaves = [gaussian_filter(random.standard_normal(shape), size) for size in (1, 2, 4, 8)]
    total = sum(octave / octave.std() for octave in octaves)
    return total / total.std()


def room(depth, noise=0.0, view=SKY_BLUE):
    """Walls `depth` stops below a window. `noise` is a sensor's, as a share of their light."""
    level = 0.1 * texture() + np.linspace(-0.5, 0.5, SHAPE[1]) - depth
    light = np.exp2(level)[..., None] * [1, 0.85, 0.7]
    light[140:, 30:130] *= 0.4
    light[WINDOW] = view
    return light + noise * 2.0**-depth * white_noise(*SHAPE, 3)


def balls():
    """Three lit balls on black, and where they are."""
    y, x = np.indices(SHAPE)
    light = np.zeros((*SHAPE, 3))
    for middle, colour in [(54, (1, 0.15, 0.08)), (144, (0.9, 0.7, 0.1)), (234, (0.1, 0.3, 1))]:
        height = np.sqrt((1 - ((x - middle) ** 2 + (y - 96) ** 2) / 36**2).clip(0))
        light += np.where(height > 0, 0.25 + 0.75 * height, 0)[..., None] * colour
    return light, light.any(axis=-1)


def shown(light, **options):
    return tonewave.tonemap(light, dither=False, **options).astype(np.float64)


def colour_kept(light, picture):
    return saturation(picture) / saturation(signals.srgb_encode(light / light.max()))


def layers_of(light):
    (out,) = play([Frame.from_array(light.astype(np.float32))])
    return estimate_of(out)


def patches_of(light, cell=4):
    frame, reading = Frame.from_array(light.astype(np.float32)), Reading(Scene.metering, 203)
    picture = Picture(frame, Workspace(CpuEngine()), reading, hold=False)
    return Patches(*survey(picture, cell, anchor=0).astype(np.float64))


@pytest.mark.parametrize(
    ("ground", "noise", "most"),
    [
        (0, 0, 1),
        (1e-4, 0, 40),
        (1e-4, 1e-6, 40),
        (1e-4, 1e-5, 40),
        (1e-3, 5e-5, 50),
        (3e-4, 3e-4, 30),
        (0, 1e-3, 30),
    ],
)
def test_c14_a_lit_subject_on_a_black_ground_keeps_its_colour(ground, noise, most):
    light, subject = balls()
    picture = shown(light + ground + noise * white_noise(*SHAPE, 3))
    assert colour_kept(light[subject], picture[subject]) > 0.92
    assert (picture[subject].max(axis=-1) >= 250).mean() < 0.2
    assert picture[subject].max(axis=-1).mean() > 140
    assert picture[~subject].mean() < most


@pytest.mark.parametrize("depth", [6, 9, 12])
def test_c14_a_clean_dim_room_is_not_turned_to_night(depth):
    assert shown(room(depth))[WALL].mean() > 70


@pytest.mark.parametrize("depth", [6, 12])
@pytest.mark.parametrize("noise", [0.3, 1.0])
def test_c14_a_noisy_room_does_not_have_its_noise_lifted(depth, noise):
    light = room(depth, noise)
    wall, clean = shown(light)[WALL] @ signals.LUMA, shown(room(depth))[WALL] @ signals.LUMA
    # The same noise, under the plain exposure that makes the wall as bright as the clean one.
    exposure = signals.srgb_decode(clean.mean() / 255) / (light[WALL] @ signals.LUMA).mean()
    lifted = 255 * signals.srgb_encode((exposure * light[WALL] @ signals.LUMA).clip(0))
    assert wall.mean() < 0.5 * clean.mean()
    assert np.diff(wall).std() < 0.5 * np.diff(lifted).std()


@pytest.mark.parametrize("view", [SKY_BLUE, (0.2, 0.25, 1), (1, 0.9, 0.2), (1, 0.4, 0.15)], ids=str)
def test_a_window_keeps_its_colour_and_is_bright(view):
    window = shown(room(9, view=view))[WINDOW]
    assert colour_kept(np.array(view), window) > 0.92
    assert window.max(axis=-1).mean() > 225


@pytest.mark.parametrize("view", [SKY_BLUE, (1, 0.9, 0.2), (1, 0.8, 0.6)], ids=str)
def test_a_window_of_light_colour_does_not_clip(view):
    assert (shown(room(9, view=view))[WINDOW].max(axis=-1) >= 250).mean() < 0.1


def test_light_sources_reach_white():
    assert shown(room(9, view=(1, 1, 1)))[WINDOW].mean() > 250
    light = room(9)
    light[60:66, 200:206] = [200, 140, 60]  # a low sun in the window
    assert shown(light)[61:65, 201:205].min() > 240


def test_without_detail_the_curve_is_global_and_still_keeps_colour():
    light = room(9)
    picture, shuffled = shown(light, detail=0), shown(np.roll(light, 96, axis=0), detail=0)
    assert np.abs(np.roll(picture, 96, axis=0) - shuffled).max() <= 2
    assert colour_kept(light[WINDOW], picture[WINDOW]) > 0.92


@pytest.mark.parametrize(
    "light",
    [room(9), room(12, 1.0), balls()[0], landscape(), grey(np.ones((1, 1))), grey(np.eye(40))],
    ids=["room", "noisy", "balls", "hills", "pixel", "line"],
)
def test_the_curve_rises_from_black_to_white(light):
    levels, open_light = layers_of(light).light.knots
    assert (np.diff(levels) > 0).all()
    assert (np.diff(open_light) >= -1e-6).all()
    assert open_light[[0, -1]] == pytest.approx([0, 2.2], abs=1e-4)


@pytest.mark.parametrize("spread", [0.7, 1.5, 2.5])
def test_a_daylit_picture_is_mid_grey_and_uses_the_range(spread):
    picture = shown(grey(np.exp2(spread * gaussian_filter(texture(), 3) * 1.6)))
    assert 105 < picture.mean() < 130
    assert np.quantile(picture, 0.01) < 40 < 210 < np.quantile(picture, 0.99)


@pytest.mark.usefixtures("instructions")
def test_patches_are_the_oracles():
    # 35 by 23 cells put the 32 by 20 patches one cell apart.
    light = landscape(4 * 35, 4 * 23, colourful=1) / 30
    patches = patches_of(light)
    level, fine, coarse, luminance = (plane.ravel() for plane in local.patches(light))
    assert patches.level == pytest.approx(level, abs=1e-3)
    assert patches.deviation == pytest.approx(np.sqrt(fine * 8 / 7), abs=1e-3)
    assert patches.luminance == pytest.approx(luminance, abs=1e-3)
    assert np.corrcoef(patches.structure, coarse / fine)[0, 1] > 0.9999


@pytest.mark.parametrize("cell", [4, 8])
@pytest.mark.parametrize("stops", [0.02, 0.1, 0.5])
def test_grain_is_measured(stops, cell):
    shape = (50 * cell, 80 * cell)
    level = np.linspace(-0.5, 0.5, shape[1]) + stops * white_noise(*shape)
    noise = patches_of(grey(np.exp2(level)), cell).noise()
    assert noise([-0.3, 0, 0.3]) == pytest.approx(stops, rel=0.15)


@pytest.mark.parametrize("exponent", [0, 0.5], ids=["read", "shot"])
def test_a_sensors_noise_is_measured_level_by_level(exponent):
    def deviation(light):
        return 0.2 * light**exponent

    clean = np.exp2(np.arange(6.0)).repeat(120) * np.ones((240, 1))
    noise = patches_of(grey(clean + deviation(clean) * white_noise(240, 720))).noise()
    light = np.exp2(np.arange(6.0))
    assert noise(np.log2(light)) == pytest.approx(deviation(light) / light / np.log(2), rel=0.25)


def test_texture_is_not_taken_for_noise():
    patches = patches_of(grey(np.exp2(texture())))
    assert np.median(patches.deviation) > 0.3
    assert patches.noise().knots[1].max() < 0.05


def test_fine_texture_beside_a_smooth_sky_is_not_taken_for_noise():
    level = 0.4 * white_noise(*SHAPE)  # distant grass
    level[:80] = 1 + 0.01 * white_noise(80, SHAPE[1])
    assert patches_of(grey(np.exp2(level))).noise()(0) < 0.05


def test_the_edges_of_a_clean_render_are_not_taken_for_noise():
    assert patches_of(balls()[0] + 0.01).noise().knots[1].max() < 0.01


def test_a_clipped_highlight_does_not_hide_the_noise_below_it():
    level = 0.3 * white_noise(*SHAPE)
    level[:60] = 2
    assert patches_of(grey(np.exp2(level))).noise()(0) == pytest.approx(0.3, rel=0.15)


def test_a_grainy_sky_is_spared_the_gain_of_detail():
    level = 0.3 * texture() - 2
    level[:96] = np.linspace(0, 1, SHAPE[1])
    light = grey(np.exp2(level + 0.03 * white_noise(*SHAPE)))
    sharpened, plain = (np.diff(shown(light, detail=amount)[:80, :, 1]).std() for amount in (1, 0))
    assert layers_of(light).detail(0.5) > 2
    assert sharpened < 1.2 * plain


@pytest.mark.parametrize("stops", [3, 5, 8])
@pytest.mark.parametrize("edge", [512, 514], ids=["between cells", "within one"])
def test_no_halo_at_an_edge_while_texture_is_sharpened(stops, edge):
    level = np.tile(np.where(np.arange(1024) < edge, 0.0, stops), (160, 1))
    level[:80] = stops / 2 + 0.4 * texture((80, 1024))
    light = grey(np.exp2(level))
    row = shown(light)[150, :, 1]
    assert layers_of(light).detail(stops / 2) > 1.5
    assert max(row[0] - row.min(), row.max() - row[-1]) <= 2


def test_the_gain_of_detail_stops_short_of_making_noise_show():
    def gain(noise):
        return layers_of(
            grey(np.exp2(np.linspace(0, 6, 288) + noise * white_noise(*SHAPE)))
        ).detail(4)

    assert gain(0.025) > 2.5
    assert gain(0.1) < 2


def test_a_faint_wire_against_the_sky_does_not_turn_black():
    level = np.tile(np.linspace(0, 3, 2048), (64, 1)) + 0.03 * texture((64, 2048))
    level[:, 1500] -= 1.5
    light = grey(np.exp2(level))
    row = shown(light)[32, :, 1]
    assert layers_of(light).detail(2) > 4
    assert 0.2 * row[1490] < row[1500] < 0.7 * row[1490]


def test_a_caption_leaves_the_rest_alone_while_the_estimate_is_held(monkeypatch):
    light = landscape(512, 288)
    held = layers_of(light)
    monkeypatch.setattr(Scene, "estimate", lambda *_: held)
    captioned, rest, far = light.copy(), *np.ones((2, 288, 512), bool)
    captioned[220:278, 128:384], rest[220:278, 128:384] = light.max(), False
    far[200:, 108:404] = False
    change = shown(captioned) - shown(light)
    assert abs(change[rest].mean()) < 0.08
    assert not change[far].any()
