"""Each operator against its float64 oracle, with dither off."""

import numpy as np
import pytest

import tonewave
from tests.core.pictures import (
    codes,
    estimate_of,
    frame_of,
    grey,
    landscape,
    play,
    show,
    ycbcr_planes,
)
from tests.oracle import gamut, local, operators, signals
from tonewave._curve import Curve
from tonewave.backends._cpu import CpuEngine
from tonewave.backends._workspace import Workspace
from tonewave.operators._gap_statistic import cluster_count

pytestmark = pytest.mark.usefixtures("instructions")


def light_of(frame):
    if frame.colour.transfer == "linear":
        return frame.to_array().astype(np.float64)
    light, probed = (
        signals.to_light(signals.from_ycbcr(frame.planes, 10, siting=siting), frame.colour.transfer)
        @ signals.gamut_matrix("bt2020", "bt709").T
        for siting in ("left", None)
    )
    return gamut.compressed(light, gamut.limits(probed))


def mapped(frame, **options):
    """The picture, and the curves that it was made with."""
    (out,) = play([frame], dither=False, **options)
    return codes(out), [field for field in estimate_of(out) if isinstance(field, Curve)]


def assert_matches(actual, expected):
    assert np.abs(actual - np.rint(255 * expected)).max() <= 1


@pytest.mark.parametrize("levels", [2, 16, 256, 700])
@pytest.mark.parametrize("intensity", ["max", "luminance"])
def test_democratic_without_the_slope_limit_is_the_papers(levels, intensity):
    # Each intensity is put in the middle of its bin, so that rounding cannot move a vote.
    measured = operators.democratic_intensity(landscape(), intensity)
    centred = landscape() * (np.exp2(operators.binned(measured)) / measured)[..., None]
    frame = frame_of(203 * centred, "linear")
    light = light_of(frame)
    curve = operators.paper_curve(operators.democratic_intensity(light, intensity), levels)
    actual, _ = mapped(
        frame, operator="democratic", levels=levels, intensity=intensity, max_slope=None
    )
    assert_matches(actual, operators.democratic(light, curve, intensity))


@pytest.mark.parametrize("signal", ["pq", "hlg", "linear"])
@pytest.mark.parametrize(("mix", "exponent"), [(0.7, 1), (0, 1), (1, 1), (0.3, 0.5)])
def test_democratic_colour(signal, mix, exponent):
    frame = frame_of(landscape(colourful=1.5), signal)
    actual, (curve,) = mapped(
        frame, operator="democratic", colour_mix=mix, colour_exponent=exponent
    )
    assert_matches(actual, operators.democratic(light_of(frame), curve, "max", mix, exponent))


@pytest.mark.parametrize("limit", [20, 64])
def test_the_slope_limit_holds_and_flattens_nothing_else(limit):
    frame = frame_of(landscape(stops=1), "linear")
    _, (free,) = mapped(frame, operator="democratic", max_slope=None)
    _, (limited,) = mapped(frame, operator="democratic", max_slope=limit)
    levels = free.levels.astype(np.float64)
    slopes = [255 * np.diff(curve(levels)) / np.diff(levels) for curve in (free, limited)]
    assert slopes[0].max() > limit
    assert slopes[1].max() == pytest.approx(limit, rel=0.01)
    assert (slopes[1] > 0.99 * slopes[0].clip(None, limit)).all()


@pytest.mark.parametrize("name", ["auto", "democratic", "cluster-gain"])
def test_range_that_the_slope_limit_saves_is_not_wasted(name):
    texture = np.exp2(0.1 * np.random.default_rng(0).standard_normal((64, 256)))
    picture = tonewave.tonemap(grey(np.repeat([1.0, 1000.0], 128) * texture), operator=name)
    assert picture[:, 136:].mean() - picture[:, :120].mean() > 140


def test_photographic(transfer):
    frame = frame_of(landscape(), transfer)
    assert_matches(
        mapped(frame, operator="photographic")[0], operators.photographic(light_of(frame))
    )


@pytest.mark.parametrize("top", [455, 1200, 16_000])
def test_photographic_uses_the_whole_range_despite_an_offset_and_a_hot_pixel(top):
    """Figure 1 of Kiser et al."""
    ramp = grey(np.tile(np.linspace(200, top, 1024), (32, 1)))
    ramp[16, 500] = 1e6
    row = tonewave.tonemap(ramp, operator="photographic", dither=False)[0, :, 1].astype(int)
    assert row[0] <= 2
    assert row[-1] == 255
    assert (np.diff(row) >= 0).all()
    assert len(set(row)) > 180


@pytest.mark.parametrize("bias", [0.7, 0.85, 1])
def test_drago(transfer, bias):
    frame = frame_of(landscape(), transfer)
    actual, _ = mapped(frame, operator="drago", bias=bias)
    assert_matches(actual, operators.drago(light_of(frame), bias))


@pytest.mark.parametrize("signal", ["pq", "hlg"])
@pytest.mark.parametrize("white", [100, 203])
def test_bt2390(signal, white):
    frame = frame_of(landscape(mean=80), signal)
    actual, _ = mapped(frame, operator="bt2390", sdr_white=white)
    assert_matches(actual, operators.bt2390(light_of(frame) * 203 / white, white))


@pytest.mark.parametrize("mean", [60, 200])
def test_auto_on_graded_input(mean):
    # In 4:4:4, so that the pixels that vote are exactly those that are rendered.
    stored = landscape(mean=mean) @ signals.gamut_matrix("bt709", "bt2020").T
    planes = ycbcr_planes(signals.to_signal(stored, "pq"), shifts=(0, 0))
    frame = tonewave.Frame.from_planes(planes, format="yuv444p10le")
    assert_matches(mapped(frame)[0], operators.graded(light_of(frame)))


@pytest.mark.parametrize(("width", "cell"), [(96, 1), (768, 3)])
def test_auto_on_scenes(width, cell):
    frame = frame_of(landscape(width, 48), "linear")
    actual, curves = mapped(frame)
    assert_matches(actual, local.scene(light_of(frame), *curves, cell))


@pytest.mark.parametrize(("width", "cell"), [(1000, 1), (2000, 2)])
def test_cluster_gain(width, cell):
    frame = frame_of(landscape(width, 8, stops=1.5), "linear")
    actual, (curve,) = mapped(frame, operator="cluster-gain")
    assert_matches(
        actual, local.cluster_gain(light_of(frame), lambda x: curve(x).clip(0.002), cell)
    )


def test_cluster_gain_puts_each_centroid_at_its_rank():
    levels = np.arange(8.0)
    noise = np.random.default_rng(0).normal(0, 0.08, (64, 256))
    picture = grey(np.exp2(levels.repeat(32) + noise))
    actual = tonewave.tonemap(picture, operator="cluster-gain", max_slope=None)
    medians = np.median(actual.reshape(64, 8, 32, 3), axis=(0, 2, 3))
    assert medians == pytest.approx(255 * (2 * levels + 1) / 16, abs=1.5)


def test_the_gap_statistic_counts_clusters():
    random = np.random.default_rng(0)
    groups = random.uniform(-60, 60, (16, 2))
    blobs = (groups.repeat(80, axis=0) + random.normal(0, 1, (1280, 2))).astype(np.float32)
    assert cluster_count(blobs) == 16
    assert cluster_count(random.uniform(-50, 50, (1280, 2)).astype(np.float32)) == 8


@pytest.mark.parametrize("share", [0, 0.4, 0.8])
def test_superpixel(share):
    frame = frame_of(landscape(72, 48), "linear")
    actual, _ = mapped(frame, operator="superpixel", local_adaptation=share)
    assert_matches(actual, local.superpixel(light_of(frame), share))


def test_superpixel_leaves_no_seams():
    across, down = np.meshgrid(np.linspace(-1, 1, 768), np.linspace(-1, 1, 512))
    dome = grey(np.exp2(-4 * (across**2 + down**2)))
    picture = tonewave.tonemap(dome, operator="superpixel", dither=False)[..., 1].astype(int)
    assert max(np.abs(np.diff(picture, axis=axis)).max() for axis in (0, 1)) <= 2


@pytest.mark.parametrize("contrast", [2, 10, 1000])
def test_auto_leaves_no_halo_at_an_edge(contrast):
    step = grey(np.tile(np.repeat([1.0, contrast], 512), (64, 1)))
    row = tonewave.tonemap(step, dither=False)[32, :, 1].astype(int)
    assert row[-1] - row[0] > 30
    assert max(row[0] - row.min(), row.max() - row[-1]) <= 3


def test_auto_keeps_night_dark_and_its_noise_down():
    random = np.random.default_rng(0)
    night = grey(np.exp2(random.normal(-12, 0.4, (256, 256))))
    night[96:160, 96:160] = landscape(64, 64, mean=1)
    picture = tonewave.tonemap(night)[:64]
    unboosted = 0.4 * np.log(2) / 2.4 * (picture.mean() + 14)  # what a plain exposure would show
    assert picture.mean() < 70
    assert picture.std() < unboosted


@pytest.mark.parametrize("scale", [1e-6, 1e6, 1e-25, 1e25])
def test_linear_light_has_no_scale(operator, scale):
    picture = landscape(192, 128)
    usual, scaled = (
        tonewave.tonemap(picture * s, operator=operator).astype(int) for s in (1, scale)
    )
    assert np.abs(usual - scaled).mean() < 1


def test_exposure_and_saturation(operator, transfer):
    frame = frame_of(landscape(), transfer)
    means = [show(frame, operator=operator, exposure=stops).mean() for stops in (-1, 0, 1)]
    assert (np.diff(means) > 8).all()
    spreads = [
        np.ptp(show(frame, operator=operator, saturation=s), axis=2).mean() for s in (0, 1, 1.5)
    ]
    assert spreads[0] == 0
    assert spreads[2] > 1.2 * spreads[1]


def test_detail_sets_local_contrast():
    frame = frame_of(landscape(192, 128), "linear")
    textures = [np.abs(np.diff(show(frame, detail=amount), axis=1)).mean() for amount in (0, 1, 2)]
    assert textures[0] < 0.9 * textures[1] < 0.8 * textures[2]


def test_sampled_votes_give_the_picture_that_all_votes_do(operator, monkeypatch):
    frame = frame_of(landscape(960, 540, seed=3))
    sampled = show(frame, operator=operator, dither=False)
    monkeypatch.setattr("tonewave.backends._picture._row_step", lambda *_: 1)
    assert np.abs(show(frame, operator=operator, dither=False) - sampled).max() <= 1


@pytest.mark.parametrize("shape", [(1, 1), (16, 17), (33, 50)])
def test_extracts_of_a_grid_equal_the_whole_of_it(shape):
    random = np.random.default_rng(0)
    values = random.uniform(-1, 1, (4, *shape)).astype(np.float32)
    workspace = Workspace(CpuEngine())
    grid = workspace.write("grid", values)
    np.testing.assert_array_equal(workspace.voting(grid), values[0] > 0)
    for count in (0, 1, 37):
        cells = random.integers(0, shape, (count, 2))
        np.testing.assert_array_equal(workspace.pick(grid, cells, 2), values[2:, *cells.T].T)
