"""Colours outside BT.709 are brought in smoothly, and pictures inside it are left alone."""

import itertools

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import tonewave
from tests.core.measuring import measure, render_with
from tests.core.pictures import frame_of, landscape, show
from tests.core.saturated import (
    HUES,
    TO_BT709,
    TO_BT2020,
    sphere,
    still_of,
    sweeps,
    tinted,
    video_of,
)
from tests.core.test_colour_cases import chart, oklab_hue
from tests.oracle import gamut, signals
from tonewave._gamut import GamutLimits, limits_for
from tonewave._measurement import Measurement
from tonewave.media import VideoReader, read_still
from tonewave.temporal import _gamut_limits

NONE, FULL = GamutLimits(), GamutLimits(1, 1, 1)
FRAME = 1 / 30
WIDE_SDR = {"transfer": "srgb", "primaries": "bt2020"}


def limits_of(frame, **reading):
    return limits_for(measure(frame, **reading).gamut)


def assert_red(codes):
    assert (codes[..., 2] <= codes[..., 1] + 10).all()


def red_lit_skin():
    """From white light on the left to a lamp of BT.2020's red, and from shade at the top."""
    shade = np.geomspace(5, 150, 48)[:, None, None]
    return shade * [1, 0.55, 0.35] * tinted(HUES["red"], np.linspace(1, 0, 192))


@pytest.mark.parametrize("beside", [None, "green"])
def test_c11_red_light_stays_red(operator, beside):
    """The deep negative channels of other hues must not lift the blue of a red."""
    other = np.full((16, 192, 3), 100.0) * HUES.get(beside, 1)
    assert_red(show(video_of(np.vstack([red_lit_skin(), other])), operator=operator)[:46])


def test_c11_real_red_lamp(shared_media, operator):
    with VideoReader(shared_media.parent / "inputs" / "video" / "red_led_pq.mp4") as reader:
        assert_red(show(next(iter(reader)), operator=operator))


def test_c11_real_colour_bars(shared_media):
    with VideoReader(shared_media / "video" / "hdr-hlg-bt2111-colorbars.mp4") as reader:
        shown = show(next(iter(reader)))
    bars = shown[[45, 360]][:, 550:1650:206]
    lit = np.array([HUES[name] for name in ("yellow", "cyan", "green", "magenta", "red", "blue")])
    assert bars[:, lit == 1].min() > 100
    assert bars[:, :5][:, lit[:5] == 0].max() <= 10


def weakest_channel(row, nits):
    """Along a line that leaves BT.709: the channel that leaves first, and where it does."""
    light = nits @ TO_BT709
    edge = int(np.argmax(light.min(axis=-1) < 0))
    assert edge
    return row[:, light[edge].argmin()], edge


@pytest.mark.parametrize("transfer", ["pq", "linear"])
def test_c11_sweeps_have_no_edge(operator, transfer):
    """An edge is a change of slope: here, between two stretches of eight pixels."""
    nits = sweeps(256, 24)
    greys = np.repeat(np.geomspace(0.5, 1500, 256)[None, :, None], 48, axis=0) * np.ones(3)
    frame = still_of(np.vstack([nits, greys]), transfer)

    def along_each_hue(shown):
        for top in range(0, len(nits), 24):
            channel, edge = weakest_channel(shown[top + 8 : top + 16].mean(axis=0), nits[top])
            steps = channel[:-8] - channel[8:]
            yield np.abs(steps[8:] - steps[:-8])[edge // 2 :].max(), channel[edge] - channel[-1]

    bends, falls = np.transpose(list(along_each_hue(show(frame, operator=operator))))
    clipped_bend, _ = max(along_each_hue(render_with(frame, [NONE], operator=operator)[0]))
    assert bends.max() < clipped_bend / 3
    assert falls.min() > 3  # what lies beyond the edge is not flat


@pytest.mark.parametrize("radius", [12, 40])
@pytest.mark.parametrize("hue", HUES)
def test_c11_spheres_have_no_flat_patch(hue, radius):
    """The smaller is a five-hundredth of the picture."""
    nits = landscape(640, 360, stops=1) @ TO_BT2020
    ball, on_ball = sphere(HUES[hue], radius)
    where = np.s_[101 : 102 + 2 * radius, 203 : 204 + 2 * radius]
    nits[where][on_ball] = ball[on_ball]
    shown = show(still_of(nits), dither=False)[where]
    channel, edge = weakest_channel(shown[radius, : radius + 1], ball[radius, : radius + 1])
    assert channel[edge] > channel[-1]


@pytest.mark.parametrize("hue", HUES)
def test_hue_is_kept_along_the_way(hue):
    nits = 100 * tinted(HUES[hue], np.tile(np.linspace(0.7, 0, 128), (8, 1)))
    shown = signals.srgb_decode(show(still_of(nits), dither=False)[4] / 255)
    turn = (oklab_hue(shown) - oklab_hue(nits[4] / 100, "bt2020") + 180) % 360 - 180
    assert np.abs(turn).max() < (
        20 if hue in {"blue", "azure"} else 12
    )  # BT.709's own blue is 19 away
    assert shown @ signals.LUMA == pytest.approx(nits[4] @ TO_BT709 @ signals.LUMA / 203, rel=0.02)


def test_saturation_is_compressed_too():
    nits = 100 * tinted(HUES["green"], np.tile(np.linspace(1, 0, 256), (8, 1)))
    frame = frame_of(nits)
    assert limits_of(frame) == NONE
    red = show(frame, saturation=1.5, dither=False)[4, :, 0]
    [clipped] = render_with(frame, [NONE], saturation=1.5)[:, 4, :, 0]
    edge = np.argmax(clipped == 0)
    assert red[edge] > red[edge + 40] + 10 > red[edge + 80] + 20 > 20


@pytest.mark.usefixtures("instructions")
@pytest.mark.parametrize("size", [(1, 1), (3, 5), (37, 9), (261, 40), (530, 13)])
def test_the_counts_against_the_oracle(size):
    random = np.random.default_rng(0)
    colours = random.uniform(-0.15, 1, (size[1] // 7 + 1, size[0] // 7 + 1, 3)) ** 3 - 0.02
    light = colours.repeat(7, axis=0).repeat(7, axis=1)[: size[1], : size[0]]
    light = (light + random.normal(0, 0.002, light.shape)).astype(np.float32)
    found = measure(tonewave.Frame.from_array(light)).gamut
    counts, probes = gamut.counts(light.astype(np.float64), noise=0)
    assert found.probes == probes
    # The kernels hold five figures of BT.2020, so a probe in a thousand falls in the next bin.
    assert np.abs((found.counts - counts).cumsum(axis=1)).max() <= probes // 1000
    assert size[0] < 100 or counts[:, 1:].any(axis=1).all()


@pytest.mark.usefixtures("instructions")
def test_rendering_against_the_oracle():
    light = np.random.default_rng(1).random((8, 300, 3)) ** 4 @ TO_BT709 / 2
    frame = tonewave.Frame.from_array(signals.srgb_encode(light @ TO_BT2020), **WIDE_SDR)
    limits = [NONE, FULL, GamutLimits(0.2, 0, 3), GamutLimits(1e-30, 0.01, 0), None]
    for each, shown in zip(limits, render_with(frame, limits), strict=True):
        expected = gamut.compressed(light, each) if each else light.clip(0)
        assert np.abs(shown - 255 * signals.srgb_encode(expected)).max() < 1.3  # with dither


@pytest.mark.parametrize("signal", ["pq", "hlg", "bt709"])
@pytest.mark.parametrize("noise", [0, 2])
def test_rounding_chroma_edges_and_noise_ask_for_no_compression(signal, noise):
    patches = np.roll(chart()[::3, ::3], (1, 1), (0, 1))  # every edge splits a chroma sample
    frame = frame_of(203 * signals.srgb_decode(patches / 255), signal)
    random = np.random.default_rng(2)
    planes = [np.rint(p + random.normal(0, noise, p.shape)).astype(np.uint16) for p in frame.planes]
    light = signals.to_light(signals.from_ycbcr(planes, 10), signal) @ TO_BT709
    assert np.percentile(gamut.excess(light)[0].max(axis=-1), 99.9) > 0.3
    tags = {"format": "yuv420p10le", "transfer": signal, "primaries": "bt2020"}
    assert limits_of(tonewave.Frame.from_planes(planes, **tags)) == NONE


def test_noise_in_the_dark_asks_for_no_compression():
    random = np.random.default_rng(3)
    nits = landscape(320, 180)
    nits[:, 100:] = 0.02
    luma, *chroma = frame_of(nits).planes
    blotches = 60 * gaussian_filter(random.standard_normal((2, 90, 160)), (0, 3, 3))
    planes = [luma, *np.rint(chroma + blotches * (np.arange(160) > 52)).astype(np.uint16)]
    assert limits_of(tonewave.Frame.from_planes(planes, format="yuv420p10le")) == NONE
    assert limits_of(frame_of(nits + random.normal(0, 0.2, nits.shape), "linear")) == NONE


def test_real_pictures_inside_bt709_ask_for_no_compression(shared_media):
    for name in ("Desk.exr", "CandleGlass.exr", "Tree.exr"):  # each has negative channels
        assert limits_of(read_still(shared_media / "stills" / name).frame) == NONE
    for name in ("base_pq.mp4", "base_hlg.mp4"):  # vivid, and heavily coded
        with VideoReader(shared_media.parent / "inputs" / "video" / name) as reader:
            assert {limits_of(frame) for frame in reader} == {NONE}


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_limits_follow_the_picture_at_any_scale(scale):
    p3_green = np.array([0, 1, 0]) @ signals.gamut_matrix("p3", "bt709").T
    frame = tonewave.Frame.from_array(np.tile(scale * p3_green, (16, 16, 1)))
    assert limits_of(frame) == pytest.approx(gamut.excess(p3_green)[0].clip(0), abs=1 / 64)


def test_counts_pool_and_a_lut_compresses_by_them():
    frames = [still_of(landscape(256, 64) @ TO_BT2020), still_of(sweeps(256, 8))]
    pooled = Measurement.pooled([measure(frame) for frame in frames])
    assert limits_for(pooled.gamut) == pytest.approx(FULL, abs=0.04)
    size, fixed = 17, {"source_peak": 203}
    entries = np.loadtxt(tonewave.cube_lut(frames, size=size, **fixed).splitlines()[2:])
    signal = np.stack(np.indices((size,) * 3)[::-1], axis=-1).reshape(-1, 3) / (size - 1)
    light = gamut.compressed(signals.to_light(signal, "pq") @ TO_BT709, limits_for(pooled.gamut))
    dim = light.max(axis=-1) < 0.1  # below the curve's knee
    gain = np.median(signals.srgb_decode(entries[dim]).max(1)[1:] / light[dim].max(1)[1:])
    assert np.abs(entries - signals.srgb_encode(gain * light))[dim].max() < 1 / 255


def next_limits(in_use, wanted, seconds, at_stake=(1, 1, 1)):
    return _gamut_limits.next_limits(in_use, wanted, seconds, np.array(at_stake), renewed=0)


def follow(in_use, wanted, frames, seconds=FRAME, **more):
    steps = itertools.accumulate(
        range(frames), lambda now, _: next_limits(now, [wanted], seconds, **more), initial=in_use
    )
    return list(steps)


def test_a_shot_starts_with_room_for_all_that_is_in_view():
    wanted = [GamutLimits(0.5, 0, 0), GamutLimits(0.2, 0.9, 0)]
    assert next_limits(None, wanted, FRAME) == (0.5, 0.9, 0)
    assert next_limits(NONE, wanted, FRAME).green > 0 == next_limits(NONE, wanted[:1], FRAME).green


def test_limits_arrive_and_leave_at_any_frame_rate():
    small = {"at_stake": np.full(3, 0.005)}
    assert follow(NONE, FULL, 6 * 30, **small)[-1] == FULL
    assert follow(FULL, NONE, 21 * 30, **small)[-1] == NONE
    slow, fast = (follow(NONE, FULL, 4 * rate, 1 / rate)[-1] for rate in (10, 60))
    assert slow == pytest.approx(fast)
    assert next_limits(NONE, [FULL], 0) == NONE


def test_jitter_in_the_counts_leaves_the_limits_still():
    assert next_limits(FULL, [GamutLimits(31 / 32, 1, 30 / 32)], FRAME) == FULL


@pytest.mark.parametrize("depth", [0, 0.45])
@pytest.mark.parametrize("hue", ["red", "yellow", "cyan", "magenta"])
def test_a_logo_does_not_pump_a_shot_in_coloured_light(operator, hue, depth):
    """The light lies this far from the edge of BT.709 to that of BT.2020, where the logo is."""
    pure = np.array(HUES[hue], float)
    nits = landscape(stops=0.5, mean=400, colourful=0) * (
        (1 - depth) * pure @ TO_BT2020 + depth * pure
    )
    before = limits_of(still_of(nits))
    nits[:8] = 400 * pure
    frame = still_of(nits)
    found = measure(frame).gamut
    after = follow(before, limits_for(found), 10, at_stake=found.at_stake)[-1]
    assert after != before
    first, last = render_with(frame, [before, after], operator=operator)[:, 8:].mean(axis=(1, 2))
    assert max(abs((last - first).mean()), abs((last - first) @ signals.LUMA)) < 10 * 0.04
