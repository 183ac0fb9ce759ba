"""JPEG XR (case S9). The files in inputs/jxr are `chart(17, 21)`, coded by jxrlib's JxrEncApp."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL.ExifTags import Base

from tests.stills import files
from tests.stills.files import STORED_AS, chart, codes, pixels, shown, signal
from tests.stills.tiff_files import BODY_AT, BYTE, LONG, SHORT, TEXT, UNDEFINED, with_directory
from tonewave import UnsupportedError
from tonewave.media import read_still

INPUTS = Path(__file__).parent / "inputs"
CHART = chart(17, 21)
HALF = CHART.astype(np.float16)
TEN_BIT = (INPUTS / "jxr" / "32bppBGR101010.jxr").read_bytes()


def jxr(samples, **how):
    return bytes(imagecodecs.jpegxr_encode(np.ascontiguousarray(samples), **how))


def retagged(data, tags):
    """A file with no separate alpha, in a new container."""
    stream = data[data.index(b"WMPHOTO") :]
    usual = {0xBC01: (BYTE, data[8:24]), 0xBCC0: (LONG, BODY_AT), 0xBCC1: (LONG, len(stream))}
    return with_directory(stream, usual | tags, b"II\xbc\1")


@pytest.mark.parametrize(
    ("name", "step", "transfer"),
    [
        ("16bppBGR555", 1 / 31, "srgb"),
        ("24bppBGR", 1 / 255, "srgb"),
        ("32bppBGRA", 1 / 255, "srgb"),
        ("32bppBGR101010", 1 / 1023, "srgb"),
        ("64bppRGBA-interleaved", 1 / 65535, "srgb"),
        ("16bppGrayFixedPoint", 1 / 8192, "linear"),
        ("48bppRGBFixedPoint", 1 / 8192, "linear"),
        ("96bppRGBFixedPoint", 1 / 8192, "linear"),
        ("32bppRGBE", 1 / 256, "linear"),
    ],
)
def test_pixel_formats(name, step, transfer, capfd):
    still = read_still(INPUTS / "jxr" / f"{name}.jxr")
    assert_allclose(signal(still), CHART[..., 0] if "Gray" in name else CHART, atol=step)
    assert still.frame.colour.transfer == transfer
    assert still.frame.colour.linear_white == (80 if transfer == "linear" else None)
    if "A" in name:
        assert_allclose(still.frame.alpha / 255, CHART[..., 0], atol=1 / 255)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize("samples", [codes(CHART, 8), codes(CHART), HALF, CHART.astype("f4")])
def test_plain_types(samples, grey):
    samples = samples[..., 0] if grey else samples
    assert_allclose(pixels(jxr(samples)), samples, rtol=1e-3 * (samples.dtype == "f4"))


@pytest.mark.parametrize(
    ("samples", "number"), [(codes(CHART, 8), 0x0E), (HALF, 0x42), (CHART.astype("f4"), 0x1B)]
)
def test_formats_with_an_unused_fourth_channel(samples, number):
    """32bppBGR, 64bppRGBHalf and 128bppRGBFloat code only three."""
    name = bytes.fromhex(f"24c3dd6f034efe4bb1853d77768dc9{number:02x}")
    assert_allclose(pixels(retagged(jxr(samples), {0xBC01: (BYTE, name)})), samples, rtol=1e-3)


def test_bitmaps_and_cmyk():
    bits = chart(16, 24)[..., 0] > 0.5
    assert_array_equal(pixels(jxr(bits)), bits * 255)
    cyan = np.full((16, 16, 4), (255, 0, 0, 0), np.uint8)
    assert_array_equal(pixels(jxr(cyan, photometric="cmyk"))[0, 0], (0, 255, 255))


def test_s9_scrgb_is_finished_light():
    expected = shown((INPUTS / "ref_sdr.png").read_bytes())
    assert abs(shown((INPUTS / "scrgb_half.jxr").read_bytes()) - expected).max() <= 2


@pytest.mark.parametrize("transformation", range(8))
def test_s9_upright(transformation):
    """Its bits: flip vertically, flip horizontally, and before both turn clockwise."""
    stored = HALF[:: -1 if transformation & 1 else 1, :: -1 if transformation & 2 else 1]
    stored = np.rot90(stored) if transformation & 4 else stored
    assert_array_equal(pixels(retagged(jxr(stored), {0xBC02: (LONG, transformation)})), HALF)


def test_exif_and_a_profile(capfd):
    profile = files.icc_profile(lambda signal: signal**2.2, "Display P3")
    tags = {34675: (UNDEFINED, profile), 271: (TEXT, b"Maker\0"), 274: (SHORT, 6), 9: (SHORT, 1)}
    data = retagged(jxr(STORED_AS[6](codes(CHART, 8))), tags)
    frame = read_still(data).frame
    assert (frame.colour.transfer, frame.colour.primaries) == ("gamma22", "p3")
    assert_array_equal(frame.to_array(), codes(CHART, 8))
    assert files.convert(data, format="jpeg").getexif()[Base.Make] == "Maker"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "tags",
    [{700: (BYTE, b'<a xmlns="http://ns.microsoft.com/gamedvr/1.0/"/>')}, {40961: (SHORT, 2084)}],
)
def test_an_xbox_capture_is_hdr10(tags):
    colour = read_still(retagged(TEN_BIT, tags)).frame.colour
    assert (colour.transfer, colour.primaries) == ("pq", "bt2020")


@pytest.mark.parametrize("alpha", [0 * HALF[..., 0], HALF[..., 1], HALF[..., 0] > 0.7])
def test_a_screenshots_alpha_hides_nothing(alpha):
    still = read_still(jxr(np.dstack([HALF, alpha])))
    assert still.frame.alpha is None and "alpha" in still.notes[0]
    assert_array_equal(still.frame.to_array(), HALF)


def test_a_cut_out_keeps_its_alpha():
    inside = HALF[..., :1] > 0.5
    still = read_still(jxr(np.dstack([HALF * inside, inside])))
    assert_array_equal(still.frame.alpha, inside[..., 0] * 255)


def test_premultiplied_colour_is_made_straight():
    data = bytearray(jxr(np.dstack([CHART, np.ones((17, 21))]).astype("f4") / 2))
    struct.pack_into("B", data, 23, 0x1A)  # 128bppPRGBAFloat
    assert_allclose(pixels(data), CHART, rtol=1e-3)


def test_unnamed_channels_are_refused():
    with pytest.raises(UnsupportedError, match="unnamed channels"):
        read_still(jxr(np.zeros((16, 16, 6), np.uint8)))


def test_a_real_xbox_capture_has_its_buttons_colours(shared_media):
    """Its odd width shears it in jxrlib's own conversion. The X button is blue, and Y is yellow."""
    picture = shown((shared_media.parent / "more-stills/Jxr_HdrXboxOne_1025px.jxr").read_bytes())
    x_button, y_button = picture[438, 900], picture[485, 900]
    assert x_button[2] > x_button[0] + 100 and y_button[0] > y_button[2] + 100
