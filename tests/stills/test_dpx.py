"""DPX: its depths, byte orders, colour codes and orientations."""

import colour
import numpy as np
import pytest

from tests.stills import files
from tests.stills.dpx_files import cineon, dpx
from tests.video.clips import ffmpeg
from tonewave import UnsupportedError
from tonewave.media import read_still

SIGNAL = np.random.default_rng(1).random((6, 10, 3))
TEN_BIT = np.rint(SIGNAL[:, :8] * 1023).astype(np.uint16)


def signal_of(still):
    samples = still.frame.to_array()
    return samples / np.iinfo(samples.dtype).max


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("depth", [8, 10, 12, 16])
def test_each_depth_in_each_byte_order(depth, order):
    top = (1 << depth) - 1
    codes = np.rint(SIGNAL[:, :8] * top).astype(np.uint16)
    still = read_still(dpx(codes, depth, order=order))
    assert (still.format, still.notes) == ("dpx", ())
    assert signal_of(still) == pytest.approx(codes / top, abs=1e-5)


@pytest.mark.parametrize(
    "format", ["rgb24", "rgba", "abgr", "gbrp10le", "gbrp12be", "rgb48be", "rgba64le", "gray16be"]
)
def test_what_ffmpeg_writes_is_not_taken_for_linear(tmp_path, format):
    source = np.dstack([SIGNAL, SIGNAL[..., :1] / 2 + 0.5])
    if format.startswith("gray"):
        source[..., 1:3] = source[..., :1]
    raw = "-f rawvideo -pix_fmt rgba64le -s 10x6 -i - -update 1 -pix_fmt"
    ffmpeg(raw, format, tmp_path / "a.dpx", data=files.codes(source).tobytes())
    still = read_still(tmp_path / "a.dpx")
    assert still.frame.colour.transfer == "srgb"
    assert abs(np.atleast_3d(signal_of(still)) - source[..., :3]).max() < 0.01
    if format in ("rgba", "abgr", "rgba64le"):
        assert still.frame.alpha / 255 == pytest.approx(source[..., 3], abs=0.01)


def test_sixteen_bits_can_be_linear():
    assert read_still(dpx(files.codes(SIGNAL), transfer=2)).frame.colour.transfer == "linear"


@pytest.mark.parametrize("order", "<>")
def test_floats(order):
    light = files.scene(4, 6)
    still = read_still(dpx(light, 32, order=order, transfer=2))
    assert still.frame.colour.transfer == "linear" and not still.notes
    assert np.array_equal(still.frame.to_array(), light)


@pytest.mark.parametrize("row_padding", [0, 8])
@pytest.mark.parametrize(("depth", "packing"), [(10, 0), (12, 0), (10, 1), (16, 1)])
def test_packing_and_padding(depth, packing, row_padding):
    codes = files.codes(SIGNAL, depth)
    still = read_still(dpx(codes, depth, packing=packing, row_padding=row_padding))
    assert signal_of(still) == pytest.approx(SIGNAL, abs=2**-depth)


@pytest.mark.parametrize("depth", [8, 10, 16])
@pytest.mark.parametrize("descriptor", [100, 102])
def test_ycbcr_at_each_depth(descriptor, depth):
    rgb = np.repeat(SIGNAL[:, :6], 2, axis=1)
    luma, blue, red = colour.RGB_to_YCbCr(rgb, out_bits=depth, out_int=True).transpose(2, 0, 1)
    chroma = np.where(np.arange(12) % 2, red, blue)
    codes = np.dstack([chroma, luma] if descriptor == 100 else [blue, luma, red])
    still = read_still(dpx(codes, depth, descriptor=descriptor))
    assert signal_of(still) == pytest.approx(rgb, abs=3 / 2**depth)


@pytest.mark.parametrize("order", "<>")
def test_cineon_becomes_linear(order):
    still = read_still(cineon(TEN_BIT, order))
    expected = colour.models.log_decoding_Cineon(TEN_BIT / 1023).clip(0)
    assert still.frame.to_array() == pytest.approx(expected, rel=1e-5, abs=1e-7)
    assert "density" in still.notes[0]


def test_ycbcr_becomes_rgb():
    red = np.broadcast_to([102, 63, 240], (4, 8, 3))  # Cb, Y and Cr of BT.709
    still = read_still(dpx(red, 8, descriptor=102, transfer=6))
    assert abs(signal_of(still) - [1, 0, 0]).max() < 0.015


@pytest.mark.parametrize(
    ("transfer", "colorimetry", "expected"),
    [(17, 14, ("pq", "bt2020")), (19, 15, ("hlg", "p3")), (6, 6, ("bt709", "bt709"))],
)
def test_colour_codes(transfer, colorimetry, expected):
    still = read_still(dpx(TEN_BIT, 10, transfer=transfer, colorimetry=colorimetry))
    assert (still.frame.colour.transfer, still.frame.colour.primaries) == expected
    assert not still.notes


def test_limited_range():
    still = read_still(dpx(np.full((2, 2, 3), 940), 10, levels=(64, 940)))
    assert (still.frame.colour.range, still.frame.to_array().max()) == ("limited", 235 << 8)


@pytest.mark.parametrize(
    ("transfer", "said"), [(1, "printing density"), (2, "tagged linear"), (0, "does not name")]
)
def test_a_transfer_that_is_guessed_is_noted_unless_given(transfer, said):
    data = dpx(TEN_BIT, 10, transfer=transfer)
    [note] = read_still(data).notes
    assert said in note and "--transfer" in note
    assert not read_still(data, transfer="pq").notes


@pytest.mark.parametrize("orientation", range(8))
def test_orientation(orientation):
    """Its bits: right to left, bottom to top, and stored column by column."""
    stored = TEN_BIT[:: -1 if orientation & 2 else 1, :: -1 if orientation & 1 else 1]
    stored = stored.swapaxes(0, 1) if orientation & 4 else stored
    still = read_still(dpx(stored, 10, orientation=orientation))
    assert np.array_equal(np.rint(signal_of(still) * 1023), TEN_BIT)


@pytest.mark.parametrize(
    ("header", "said"),
    [
        ({"encoding": 1}, "run-length"),
        ({"descriptor": 8}, "8 at 10"),
        ({"transfer": 18}, "ICt"),
    ],
)
def test_what_is_not_read_is_named(header, said):
    with pytest.raises(UnsupportedError, match=said):
        read_still(dpx(TEN_BIT, 10, **header))


def test_a_real_file(shared_media):
    path = shared_media.parent / "more-stills" / "dpx_nuke_10bits_rgb.dpx"
    expected = np.frombuffer(ffmpeg("-i", path, "-f rawvideo -pix_fmt gbrp10le -"), "<u2")
    green, blue, red = expected.reshape(3, 512, 512) / 1023
    assert abs(signal_of(read_still(path)) - np.dstack([red, green, blue])).max() < 1e-5
