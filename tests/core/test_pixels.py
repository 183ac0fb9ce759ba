"""Every way in and out of the kernels, against colour-science."""

import numpy as np
import pytest

import tonewave
from tests.core.pictures import landscape, play, show, ycbcr_planes
from tests.oracle import gamut, operators, signals
from tonewave import Frame
from tonewave._formats import FORMATS

pytestmark = pytest.mark.usefixtures("instructions")

FIXED = {"operator": "bt2390", "source_peak": 4000, "dither": False}


def expected_codes(signal, transfer="pq", measured=None):
    """Measuring does not interpolate chroma, so it may see another signal than is rendered."""
    to_bt709 = signals.gamut_matrix("bt2020", "bt709").T
    light = signals.to_light(signal, transfer) @ to_bt709
    probed = light if measured is None else signals.to_light(measured, transfer) @ to_bt709
    return operators.bt2390(gamut.compressed(light, gamut.limits(probed)), peak=4000)


def assert_within_one_code(actual, expected):
    assert np.abs(actual - np.rint(expected)).max() <= 1
    assert np.abs(actual - expected).mean() < 0.4


def stored_as(format, signal):
    """Tightly packed bytes, and the R'G'B' that they hold."""
    layout = FORMATS[format]
    if layout.is_yuv:
        planes = ycbcr_planes(signal, layout.depth, (layout.shift_x, layout.shift_y))
        held = signals.from_ycbcr(planes, layout.depth)
        planes = [plane << layout.padding for plane in planes]
        if layout.layout == "semi-planar":
            planes = [planes[0], np.dstack(planes[1:])]
    else:
        signal = signal[..., [1, 1, 1]] if layout.layout == "grey" else signal
        top = 2**layout.depth - 1 if layout.depth else 1
        samples = (np.rint(signal * top) if layout.depth else signal).astype(layout.dtype)
        held = samples.astype(np.float64) / top
        order = {"gbr": [1, 2, 0], "grey": [0], "packed": [slice(None)]}[layout.layout]
        planes = [samples[..., channel] for channel in order]
    return b"".join(plane.tobytes() for plane in planes), held


@pytest.mark.parametrize("format", tonewave.INPUT_FORMATS)
def test_every_input_format(format):
    data, held = stored_as(format, signals.to_signal(landscape(291, 7, colourful=1), "pq"))
    frame = Frame.from_buffer(data, format=format, width=291, height=7, transfer="pq")
    assert_within_one_code(show(frame, **FIXED), 255 * expected_codes(held))


@pytest.mark.parametrize("size", [(1, 1), (2, 2), (15, 3), (65, 33), (256, 2), (257, 5), (530, 4)])
@pytest.mark.parametrize("output", ["yuv420p", "nv12"])
def test_yuv_output_at_awkward_sizes(size, output):
    planes = ycbcr_planes(np.random.default_rng(1).uniform(0.2, 0.7, (*size[::-1], 3)))
    (out,) = play([Frame.from_planes(planes, format="yuv420p10le")], output_format=output, **FIXED)
    luma, *chroma = out.planes
    actual = [luma, *(chroma if output == "yuv420p" else np.moveaxis(chroma[0], -1, 0))]
    signal, measured = (signals.from_ycbcr(planes, 10, siting=each) for each in ("left", None))
    expected = signals.to_yuv420(expected_codes(signal, measured=measured))
    for plane, wanted in zip(actual, expected, strict=True):
        assert np.abs(plane - wanted).max() < 1
    assert (out.colour.transfer, out.colour.matrix, out.colour.range) == (
        "bt709",
        "bt709",
        "limited",
    )


@pytest.mark.parametrize("siting", signals.SITINGS)
@pytest.mark.parametrize("range", ["limited", "full"])
@pytest.mark.parametrize(
    ("transfer", "matrix"), [("pq", "bt2020"), ("hlg", "bt709"), ("pq", "bt601")]
)
def test_random_codes_under_every_tag(transfer, matrix, range, siting):
    random = np.random.default_rng(2)
    planes = [random.integers(0, 1024, shape, np.uint16) for shape in [(18, 70), (9, 35), (9, 35)]]
    tags = {"transfer": transfer, "matrix": matrix, "range": range, "chroma_location": siting}
    frame = Frame.from_planes(planes, format="yuv420p10le", **tags)
    signal = signals.from_ycbcr(planes, 10, matrix, range, siting)
    measured = signals.from_ycbcr(planes, 10, matrix, range, None)
    measured[planes[0] <= signals.to_ycbcr(np.full(3, 0.01), 10, matrix, range)[0]] = 0  # as bars
    assert_within_one_code(show(frame, **FIXED), 255 * expected_codes(signal, transfer, measured))


@pytest.mark.parametrize("primaries", signals.SPACES)
@pytest.mark.parametrize("transfer", ["srgb", "bt709", "gamma22"])
def test_sdr_transfers_and_primaries(transfer, primaries):
    signal = np.random.default_rng(3).random((16, 40, 3))
    light = signals.to_light(signal, transfer) @ signals.gamut_matrix(primaries, "bt709").T
    light = gamut.compressed(light, gamut.limits(light))
    expected = signals.srgb_encode(light / light.max(axis=-1, keepdims=True).clip(1))
    actual = tonewave.tonemap(signal, transfer=transfer, primaries=primaries, dither=False)
    assert_within_one_code(actual, 255 * expected)


def test_arbitrary_primaries():
    space = signals.colour.RGB_COLOURSPACES["ProPhoto RGB"].copy()
    space.use_derived_transformation_matrices(True)
    original = np.random.default_rng(4).uniform(0.05, 1, (8, 8, 3))
    stored = signals.colour.RGB_to_RGB(
        signals.srgb_decode(original), "ITU-R BT.709", space, "Bradford"
    )
    primaries = [*space.primaries.flat, *space.whitepoint]
    actual = tonewave.tonemap(
        signals.srgb_encode(stored), transfer="srgb", primaries=primaries, dither=False
    )
    assert_within_one_code(actual, 255 * original)


def test_ycgco():
    red, green, blue = np.random.default_rng(5).uniform(0.1, 0.9, (3, 4, 20))
    planes = [(red + 2 * green + blue) / 4, (2 * green - red - blue) / 4, (red - blue) / 2]
    planes = [
        np.rint(p * 65535 + (32768 if i else 0)).astype(np.uint16) for i, p in enumerate(planes)
    ]
    frame = Frame.from_planes(
        planes, format="yuv444p16le", transfer="srgb", matrix="ycgco", range="full"
    )
    assert_within_one_code(show(frame, dither=False), 255 * np.dstack([red, green, blue]))


def test_8_bit_srgb_comes_back_exactly():
    original = np.random.default_rng(6).integers(0, 256, (64, 300, 3), np.uint8)
    assert np.array_equal(tonewave.tonemap(original), original)


@pytest.mark.parametrize(
    "view", [lambda a: a[::-1], lambda a: a[:, ::-2], np.rot90, lambda a: a[..., ::-1]]
)
def test_any_strides(view):
    strided = view(landscape().astype(np.float32))
    assert np.array_equal(tonewave.tonemap(strided), tonewave.tonemap(strided.copy()))


def test_dither_keeps_the_mean_and_the_ends():
    wanted = np.array([0, 0.3, 17.5, 100.25, 200.8, 255])
    actual = tonewave.tonemap(np.repeat(wanted / 255, 4096).reshape(6, 4096), transfer="srgb")
    assert actual.mean(axis=(1, 2)) == pytest.approx(wanted, abs=0.3)
    assert (actual[0] == 0).all()
    assert (actual[-1] == 255).all()
    assert np.ptp(actual, axis=2).max() == 0
