"""Tone and colour faults that users of other tone mappers report."""

import numpy as np
import pytest

import tonewave
from tests.core.pictures import frame_of, grey, landscape, play, show
from tests.oracle import signals
from tonewave import Frame


def oklab_hue(light, primaries="bt709"):
    xyz = signals.colour.RGB_to_XYZ(light, signals.SPACES[primaries])
    _, a, b = np.moveaxis(signals.colour.XYZ_to_Oklab(xyz), -1, 0)
    return np.degrees(np.arctan2(b, a))


def assert_rising(row, operator):
    """Two operators sharpen by design, and so overshoot the steps of 10-bit input by a code."""
    overshoot = 1 if operator in {"superpixel", "cluster-gain"} else 0
    assert (np.maximum.accumulate(row) - row).max() <= overshoot
    assert row[-1] - row[0] > 150


def test_c1_degenerate_pictures(operator, transfer):
    def mapped(nits):
        return show(frame_of(grey(nits), transfer), operator=operator)

    assert mapped(np.zeros((16, 16))).max() == 0
    for shape in [(1, 1), (33, 65)]:
        constant = mapped(np.full(shape, 40.0))
        assert 90 < constant.min() <= constant.max() < min(constant.min() + 2, 170)
    two_levels = mapped(np.tile(np.repeat([10.0, 100.0], 32), (32, 1)))
    assert two_levels[:, 40:].min() - two_levels[:, :24].max() > 50
    noisy = mapped(40 * (1 + 0.01 * np.random.default_rng(1).standard_normal((64, 64))))
    assert noisy.std() < 3
    assert 90 < noisy.mean() < 170


def test_c1_a_wall_with_one_lamp_is_not_black(operator):
    wall = np.full((64, 64), 20.0)
    wall[:6, :6] = 4000
    assert show(frame_of(grey(wall), "linear"), operator=operator)[16:].mean() > 50


@pytest.mark.parametrize("spacing", [np.geomspace, np.linspace])
def test_c3_a_ramp_never_falls(operator, transfer, spacing):
    ramp = frame_of(grey(np.tile(spacing(0.05, 10_000, 512), (48, 1))), transfer)
    row = show(ramp, operator=operator, source_peak=1000, dither=False)[24, :, 1]
    assert_rising(row, operator)


def test_c3_a_ramp_past_the_smoothed_peak(operator):
    """The lower half of the frame holds the scene steady while a ramp appears above it."""
    before = grey(np.tile(np.geomspace(1, 200, 256), (64, 1)))
    after = before.copy()
    after[:4] = grey(np.geomspace(1, 10_000, 256))
    last = play(map(frame_of, [before] * 3 + [after]), operator=operator, dither=False)[-1]
    row = last.to_array()[1, :, 1].astype(int)
    assert not last.report.cut
    assert_rising(row, operator)
    assert row[-1] == 255


@pytest.mark.parametrize("nits", [[100], [1000], [10_000], [100, 1000, 10_000]], ids=str)
def test_c4_wide_gamut_colours_keep_their_hue(operator, nits):
    corners = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [0, 1, 1], [1, 0, 1]], float)
    patches = np.multiply.outer(nits, corners).repeat(16, axis=0).repeat(16, axis=1)
    signal = signals.to_signal(patches, "pq")
    shown = tonewave.tonemap(signal, transfer="pq", operator=operator)[8::16, 8::16] / 255
    turn = oklab_hue(signals.srgb_decode(shown)) - oklab_hue(corners, "bt2020")
    # BT.2020's blue lies 19 degrees from BT.709's on this scale, and gets paler when bright.
    assert (np.abs((turn + 180) % 360 - 180) < [15, 15, 35, 15, 15, 15]).all()
    weakest_lit = np.where(corners == 1, shown, 1).min(axis=-1)
    assert (weakest_lit > np.where(corners == 0, shown, 0).max(axis=-1)).all()


@pytest.mark.parametrize("signal", ["pq", "hlg"])
def test_c5_grey_ramps(operator, signal):
    def mapped(luma, range):
        luma = np.tile(np.rint(luma).astype(np.uint16), (8, 1))
        neutral = np.full((4, luma.shape[1] // 2), 512, np.uint16)
        frame = Frame.from_planes(
            [luma, neutral, neutral], format="yuv420p10le", transfer=signal, range=range
        )
        (yuv,) = play([frame], operator=operator, output_format="yuv420p")
        assert (yuv.planes[1] == 128).all()
        assert (yuv.planes[2] == 128).all()
        assert 16 <= yuv.planes[0].min() <= yuv.planes[0].max() <= 235
        rgb = show(frame, operator=operator, dither=False)
        assert np.ptp(rgb, axis=2).max() <= 1
        return rgb[4, :, 1]

    ramp = np.linspace(0, 1, 4096)
    assert np.abs(mapped(64 + 876 * ramp, "limited") - mapped(1023 * ramp, "full")).mean() < 1
    every_code = mapped(np.arange(1024), "limited")
    assert every_code[:65].max() == 0
    assert every_code[940:].min() >= every_code[900]


def test_c6_one_picture_stored_three_ways(operator):
    nits = landscape(stops=1.2, mean=60).clip(None, 550)

    def mapped(transfer, primaries):
        signal = signals.to_signal(nits @ signals.gamut_matrix("bt709", primaries).T, transfer)
        tags = {"transfer": transfer, "primaries": primaries}
        return tonewave.tonemap(signal, operator=operator, **tags).astype(int)

    first = mapped("pq", "bt2020")
    assert np.abs(mapped("pq", "p3") - first).mean() < 1
    assert np.abs(mapped("hlg", "bt2020") - first).mean() < 1


def test_c6_as_10_bit_video():
    nits = landscape(stops=1.2, mean=60).clip(None, 550)
    stored = [("pq", "bt2020"), ("pq", "p3"), ("hlg", "bt2020")]
    first, *others = (show(frame_of(nits, *tags)) for tags in stored)
    assert all(np.abs(other - first).mean() < 1 for other in others)


def chart():
    """sRGB patches, with the corners of the gamut and white among them."""
    patches = np.random.default_rng(8).integers(0, 256, (24, 3))
    patches[:8] = 255 * np.moveaxis(np.indices((2, 2, 2)), 0, -1).reshape(8, 3)
    return patches.reshape(4, 6, 3).repeat(48, axis=0).repeat(48, axis=1)


@pytest.mark.parametrize("primaries", ["bt2020", "p3"])
@pytest.mark.parametrize("name", ["auto", "bt2390"])
def test_c7_wide_gamut_sdr_gets_gamut_conversion_only(name, primaries):
    (out,) = play(
        [frame_of(203 * signals.srgb_decode(chart() / 255), "bt709", primaries)], operator=name
    )
    assert np.abs(out.to_array() - chart())[24::48, 24::48].mean() < 1
    assert out.report.method == {"auto": "sdr"}.get(name, name)


@pytest.mark.parametrize("signal", ["pq", "hlg"])
@pytest.mark.parametrize("name", ["auto", "bt2390"])
def test_c8_what_fits_sdr_is_unchanged(name, signal):
    shown = show(frame_of(203 * signals.srgb_decode(chart() / 255), signal), operator=name)
    inside = np.isin(np.arange(288) % 48, range(2, 46))  # 4:2:0 has smeared the patches' edges
    assert np.abs(shown - chart())[inside[:192]][:, inside].mean() <= 2
    assert shown[72, 72].min() >= 254


def test_c9_a_slow_gradient_has_no_bands(operator):
    gradient = grey(np.tile(np.geomspace(20, 24, 1024), (128, 1)))
    gradient[:32] = landscape(1024, 32)
    columns = tonewave.tonemap(gradient, operator=operator)[96:, 64:-64, 1].mean(axis=0)
    assert columns[-1] - columns[0] > 2
    assert np.abs(np.diff(columns)).max() < 0.7  # a band's edge is a step of 1


def test_c10_stills_and_video_look_alike(operator):
    frame = frame_of(landscape(192, 128, colourful=0.2))
    (video,) = play([frame], operator=operator, output_format="yuv420p")
    decoded = 255 * signals.from_ycbcr(video.planes, 8, "bt709")
    assert np.abs(decoded - show(frame, operator=operator)).mean() < 1
