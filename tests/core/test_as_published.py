"""`as_published` against tests/oracle/papers.py, and the papers' controls without it too."""

import numpy as np
import pytest

import tonewave
from tests.core.pictures import OPERATORS, codes, frame_of, grey, landscape, play, show
from tests.oracle import papers, signals
from tonewave import Frame, OptionError, Options

PUBLISHED = [name for name in OPERATORS if name != "auto"]
LIGHT = landscape(colourful=1)
every_instruction_set = pytest.mark.usefixtures("instructions")


def published(light, operator, **options):
    return show(frame_of(light, "linear"), operator=operator, as_published=True, **options)


def errors(light, expected, operator, **options):
    return np.abs(published(light, operator, dither=False, **options) - 255 * expected)


def assert_close_but_at_steps(errors, share=0.005):
    """A pixel within a bin of a step may be on its other side, as the papers' bins are not ours."""
    assert (errors > 1).mean() < share
    assert errors.mean() < 0.4


@every_instruction_set
@pytest.mark.parametrize(
    ("options", "paper"),
    [
        ({}, {}),
        ({"colour_mix": 0.3, "colour_exponent": 0.5}, {"mix": 0.3, "q": 0.5}),
        ({"intensity": "luminance", "colour_mix": 1}, {"year": 2015, "mix": 1}),
    ],
)
def test_democratic(options, paper):
    expected = papers.oskarsson(LIGHT, 16, **paper)
    assert_close_but_at_steps(errors(LIGHT, expected, "democratic", levels=16, **options), 0.01)


def test_democratic_with_256_levels():
    """With so many, optima of nearly equal energy differ by a rank or two."""
    differences = errors(LIGHT, papers.oskarsson(LIGHT), "democratic")
    assert differences.mean() < 1
    assert differences.max() < 3


@pytest.mark.parametrize("k", [2, 8, 100])
def test_k_levels_give_k_greys_even_with_dither(k):
    greys = np.unique(published(grey(LIGHT[..., 1]), "democratic", levels=k))
    assert greys.tolist() == np.rint(np.linspace(0, 255, k)).tolist()


@every_instruction_set
def test_democratic_leaves_an_empty_channel_empty():
    light = landscape(stops=4) * [1, 1, 0]
    assert published(light, "democratic")[..., 2].max() == 0


@every_instruction_set
@pytest.mark.parametrize("offset", [0, 300])
@pytest.mark.parametrize("l_white", [None, 1])
def test_photographic(offset, l_white):
    expected = papers.kiser(LIGHT + offset, l_white=l_white)
    assert_close_but_at_steps(errors(LIGHT + offset, expected, "photographic", l_white=l_white))


def test_photographic_with_another_beta():
    expected = papers.kiser(LIGHT, beta=0.98)
    assert errors(LIGHT, expected, "photographic", clip_percent=2).mean() < 0.4


@every_instruction_set
@pytest.mark.parametrize("bias", [0.5, 0.85])
def test_drago(bias):
    light = LIGHT.copy()
    light[20, 20] = 1e5  # the maximum is the true one
    assert errors(light, papers.drago(light, bias), "drago", bias=bias).max() < 1


def test_colours_outside_bt709_are_clipped_and_not_compressed():
    wide = landscape(colourful=2) / 203
    light = wide @ signals.gamut_matrix("bt2020", "bt709").T
    frame = Frame.from_array(np.float32(wide), primaries="bt2020")
    actual = show(frame, operator="drago", as_published=True, dither=False)
    assert (light < 0).any(axis=-1).mean() > 0.3
    assert np.abs(actual - 255 * papers.drago(light.clip(0))).max() < 1


def test_drago_sees_every_pixel_of_a_large_frame(monkeypatch):
    monkeypatch.setattr("tonewave.temporal._timeline.MOST_VOTES", 100)
    light = LIGHT.copy()
    light[21, 20] = 1e5
    assert errors(light, papers.drago(light), "drago").max() < 1


@every_instruction_set
@pytest.mark.parametrize(("k", "sigma", "alpha"), [(24, 0.6, 0.4), (6, 0.1, 0.8)])
def test_superpixel(k, sigma, alpha):
    expected = papers.kang(LIGHT, k, sigma * np.sqrt(LIGHT[..., 0].size / k), alpha)
    options = {"regions": k, "region_sigma": sigma, "local_adaptation": alpha}
    assert errors(LIGHT, expected, "superpixel", **options).max() < 1.5


@every_instruction_set
def test_superpixel_unblended():
    expected = papers.kang(LIGHT, 6, 0)
    assert_close_but_at_steps(errors(LIGHT, expected, "superpixel", regions=6, region_sigma=0))


@pytest.mark.parametrize("sigma", [0, 0.6])
def test_superpixel_with_slic_on_a_reduced_copy(sigma, monkeypatch):
    monkeypatch.setattr("tonewave.operators._as_published._superpixel._CELLS", 48)
    tiles = landscape(3, 2).repeat(32, axis=0).repeat(32, axis=1)
    expected = papers.kang(tiles, 6, 32 * sigma)
    assert errors(tiles, expected, "superpixel", regions=6, region_sigma=sigma).max() < 1


@every_instruction_set
@pytest.mark.parametrize(("k", "epsilon"), [(8, 0.01), (15, 0.2), (8, 1e-9)])
def test_cluster_gain(k, epsilon):
    expected = papers.taherian(LIGHT, k, epsilon, 0)
    options = {"clusters": k, "epsilon": epsilon, "gain_sigma": 0}
    assert_close_but_at_steps(errors(LIGHT, expected, "cluster-gain", **options), 0.01)


@pytest.mark.parametrize("sigma", [1, 4])
def test_cluster_gain_blurs_the_gains_themselves(sigma):
    """Figure 3-3. The thesis does not say how it blurs at the picture's edge."""
    stripes = np.exp2(np.random.default_rng(0).integers(0, 8, 40)).repeat(15)
    light = np.tile(stripes[:, None] * [1, 0.8, 0.5], (4, 1, 1))
    expected = papers.taherian(light, 8, 0.01, sigma / 1200)
    differences = errors(light, expected, "cluster-gain", clusters=8, gain_sigma=sigma)
    assert differences[:, 8:-8].max() < 1.5


@every_instruction_set
@pytest.mark.parametrize("peak", [None, 1000])
@pytest.mark.parametrize("top", [300, 4000])
def test_bt2390(top, peak):
    nits = LIGHT.clip(None, 150)
    nits[5, 5] = top, 10, 10  # one pixel of one channel is a peak too
    frame = Frame.from_array(
        np.float32(signals.to_signal(nits, "pq")), transfer="pq", primaries="bt709"
    )
    actual = show(frame, operator="bt2390", as_published=True, dither=False, source_peak=peak)
    assert np.abs(actual - 255 * papers.bt2390(nits, peak)).max() < 1


def patches(count):
    """Flat colours of one luminance, far apart in CIELAB, with a little noise on them."""
    side = int(np.sqrt(count))
    ab = np.dstack(np.meshgrid(*[np.linspace(-21, 21, side)] * 2))
    ab = ab.repeat(32 // side, axis=0).repeat(32 // side, axis=1)
    ab = ab + np.random.default_rng(0).normal(0, 0.4, ab.shape)
    xyz = signals.colour.Lab_to_XYZ(np.dstack([np.full(ab.shape[:2], 50), ab]))
    return 203 * signals.colour.XYZ_to_sRGB(xyz, apply_cctf_encoding=False), ab.reshape(-1, 2)


def k_of(light, **options):
    [out] = play([frame_of(light, "linear")], **{"operator": "cluster-gain"} | options)
    return out.report.clusters


@pytest.mark.parametrize("count", [4, 16])
def test_cluster_gain_takes_k_from_the_colours(count):
    light, ab = patches(count)
    expected = papers.taherian_k(ab[::3], replicates=4, starts=2)
    assert expected == max(count, 8)
    assert k_of(light) == k_of(light, as_published=True) == expected


def test_the_chosen_k_is_the_one_that_maps():
    light = patches(16)[0] * np.exp2(np.linspace(0, 0.3, 32))[:, None]
    chosen, eight, sixteen = (
        show(frame_of(light, "linear"), operator="cluster-gain", as_published=True, clusters=k)
        for k in (None, 8, 16)
    )
    assert np.array_equal(chosen, sixteen)
    assert not np.array_equal(chosen, eight)


@pytest.mark.parametrize("as_published", [False, True])
def test_k_can_be_set_and_is_reported(as_published):
    def k(**options):
        return k_of(LIGHT, as_published=as_published, **options)

    assert k(clusters=15) == k(levels=15) == k(levels=9, clusters=15) == 15
    assert k(clusters=256) == 256 > k(levels=256) == k()  # a client may send every default
    assert k_of(LIGHT, **Options(operator="cluster-gain").model_dump()) == k_of(LIGHT) < 256
    assert k(operator="democratic", levels=12) == 12
    assert k(operator="drago") is None


def test_a_state_for_another_k_gives_way():
    frame = frame_of(LIGHT, "linear")
    with tonewave.Session(operator="cluster-gain", clusters=5) as session:
        session.push(frame)
        [out] = play([frame], operator="cluster-gain", clusters=9, state=session.state())
    assert out.report.clusters == 9


def guarded(operator, light=LIGHT, **options):
    return show(frame_of(light, "linear"), operator=operator, dither=False, **options)


def test_l_white_burns_out_the_guarded_operator_too():
    white = [
        (guarded("photographic", grey(LIGHT[..., 1]), l_white=w) == 255).mean() for w in (0.5, 2)
    ]
    assert white[0] > 3 * white[1] > 0


def test_more_regions_and_less_blending_adapt_more():
    def adaptation(**options):
        return np.abs(guarded("superpixel", **options) - guarded("drago")).mean()

    assert adaptation(regions=1) < 0.5 < adaptation(regions=6) < adaptation(regions=200)
    assert adaptation(region_sigma=4) < adaptation() < adaptation(region_sigma=0)


def test_epsilon_and_sigma_act_on_the_guarded_cluster_gain_too():
    shadows = [np.quantile(guarded("cluster-gain", epsilon=each), 0.1) for each in (0, 0.3)]
    assert shadows[0] > shadows[1] + 2
    step = grey(np.tile(np.repeat([1.0, 30.0], 300), (8, 1)))
    halos = [np.ptp(guarded("cluster-gain", step, gain_sigma=s)[4, 300:]) for s in (0, 4)]
    assert halos[0] == 0
    assert halos[1] > 20


def test_auto_has_no_paper():
    with pytest.raises(OptionError, match="as_published") as caught:
        Options(as_published=True)
    assert all(name in str(caught.value) for name in PUBLISHED)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PUBLISHED)
def test_degenerate_pictures(name, temporal):
    broken = np.float32(LIGHT[:8, :8])
    broken[0, :6, 1] = np.nan, np.inf, -np.inf, -1, 1e-42, 3e38
    black, flat = np.zeros_like(broken), np.ones_like(broken)
    clip = [black, flat, broken, black, flat * np.nan, flat * 1e-34, flat[:1, :1], LIGHT[:1]]
    frames = [Frame.from_array(np.float32(each)) for each in clip]
    outputs = play(frames, operator=name, as_published=True, temporal=temporal)
    assert [codes(outputs[index]).max() for index in (0, 3, 4)] == [0, 0, 0]
    assert all(np.isfinite(out.report.curve()).all() for out in outputs)


@pytest.mark.parametrize("scale", [2.0**-80, 2.0**80])
@pytest.mark.parametrize("name", PUBLISHED)
def test_linear_light_has_no_scale(name, scale):
    usual, scaled = (published(LIGHT * each, name, clusters=8) for each in (1, scale))
    assert np.abs(scaled - usual).mean() < 0.1


@pytest.mark.parametrize("name", ["democratic", "photographic", "drago", "bt2390"])
def test_a_cube_agrees_with_the_picture(name):
    signal = np.float32(np.linspace(0, 1, 17))
    frame = Frame.from_array(np.float32(grey(signal[None, 2:14])), transfer="pq")
    lines = tonewave.cube_lut([frame], operator=name, as_published=True, size=17).splitlines()
    axis = np.loadtxt(lines[2:])[:: 1 + 17 + 17**2][2:14]
    assert np.abs(255 * axis - show(frame, operator=name, as_published=True)[0]).max() < 1.5
