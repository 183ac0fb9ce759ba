"""Everyday formats, and those that are refused by name (case S17)."""

import io

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.stills import files
from tests.stills.files import chart, codes, pillow, pixels, shown, signal, written
from tonewave import UnsupportedError
from tonewave.media import map_file, probe, read_still

RGB8 = codes(chart(), 8)
REFUSED = {
    "DDS": pillow(RGB8, "dds"),
    "PDF": pillow(RGB8, "pdf"),
    "EPS": pillow(RGB8, "eps"),
    "ICO": pillow(RGB8, "ico"),
    "SGI": pillow(RGB8, "sgi"),
    "QOI": bytes(imagecodecs.qoi_encode(RGB8)),
    "KTX ": b"\xabKTX 11\xbb\r\n\x1a\n",
    "KTX2": b"\xabKTX 20\xbb\r\n\x1a\n",
    "PSD": b"8BPS\0\1",
    "PSB": b"8BPS\0\2",
    "XCF": b"gimp xcf v011\0",
    "FITS": b"SIMPLE  =                    T",
    "SVG": b'<?xml version="1.0"?>\n<!-- a -->\n<svg xmlns="http://www.w3.org/2000/svg"/>',
    "CR3": b"\0\0\0\x18ftypcrx \0\0\0\1crx isom",
    "RAF": b"FUJIFILMCCD-RAW 0201",
}


@pytest.mark.parametrize("name", REFUSED)
def test_s17_refused_by_name(name):
    data = REFUSED[name] + bytes(200)
    with pytest.raises(UnsupportedError, match=name):
        read_still(data)
    with pytest.raises(UnsupportedError, match=name):
        map_file(io.BytesIO(data), io.BytesIO())
    with pytest.raises(UnsupportedError, match=name):
        probe(io.BytesIO(data))


@pytest.mark.parametrize(
    ("format", "how"), [("bmp", {}), ("tga", {}), ("tga", {"rle": True}), ("jpeg2000", {})]
)
@pytest.mark.parametrize("samples", [RGB8, RGB8[..., 0]], ids=["rgb", "grey"])
def test_an_ordinary_picture_is_unchanged(samples, format, how):
    assert abs(shown(pillow(samples, format, **how)) - np.atleast_3d(samples)).max() == 0


def test_a_gif_keeps_transparency_and_notes_its_other_frames():
    first, second = (Image.fromarray(each).quantize(16) for each in (RGB8, RGB8[::-1]))
    how = {"save_all": True, "append_images": [second], "transparency": 3, "optimize": False}
    still = read_still(written(lambda file: first.save(file, "gif", **how)))
    opaque = np.asarray(first) != 3
    assert_array_equal(still.frame.to_array()[opaque], np.asarray(first.convert("RGB"))[opaque])
    assert_array_equal(still.frame.alpha, opaque * 255)
    assert "first frame" in still.notes[0]


@pytest.mark.parametrize("wrapping", ["jp2", "j2k"])
@pytest.mark.parametrize("depth", [12, 16])
def test_deep_jpeg_2000(depth, wrapping):
    data = imagecodecs.jpeg2k_encode(
        codes(chart(), depth), codecformat=wrapping, bitspersample=depth
    )
    assert_allclose(signal(read_still(data)), chart(), atol=2**-depth)


def test_a_cinema_frame_is_xyz():
    white = np.rint(4095 * (48 / 52.37 * np.array([0.9505, 1, 1.089])) ** (1 / 2.6)).astype("u2")
    data = imagecodecs.jpeg2k_encode(
        np.tile(white, (32, 32, 1)), codecformat="j2k", bitspersample=12
    )
    assert shown(data[:6] + b"\0\3" + data[8:]).min() >= 254


def test_a_jpeg_2000_profile():
    data, profile = pillow(RGB8, "jpeg2000"), files.icc_profile(lambda x: x**2.2, "Display P3")
    header, space = data.index(b"jp2h") - 4, data.index(b"colr") - 4
    inside = data[header + 4 : space] + (11 + len(profile)).to_bytes(4) + b"colr\2\0\0" + profile
    data = data[:header] + (4 + len(inside)).to_bytes(4) + inside + data[space + 15 :]
    assert read_still(data).frame.colour.primaries == "p3"
    assert_array_equal(pixels(data), RGB8)


@pytest.mark.parametrize(
    ("name", "clean"),
    [
        ("photoshop.pfm", "ref_hdr.exr"),
        ("crlf_and_final_newline.pfm", "ref_hdr.exr"),
        ("imagej_composite.tif", "ref_hdr.exr"),
        ("merged_float.dng", "ref_hdr.exr"),
        ("deep.ppm", "ref_sdr.png"),
        ("ten_bit.dpx", "ref_sdr.png"),
        ("ycbcr.tif", "ref_sdr.png"),
    ],
)
def test_other_writers_files_give_their_clean_form(name, clean, shared_media):
    folder = shared_media.parent / "inputs" / "stills"
    result, expected = (shown((folder / each).read_bytes()) for each in (name, clean))
    assert abs(result - expected).max() <= 2
