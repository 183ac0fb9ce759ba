"""PFM as other programs write it (case S15), and the rest of the Netpbm family (S17)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.stills.files import chart, pixels, scene, signal
from tonewave import InputError
from tonewave.media import read_still

LIGHT, SIGNAL = scene(4, 6), chart(4, 10)
BOTTOM_UP = LIGHT[::-1].astype("<f4").tobytes()


@pytest.mark.parametrize("tail", [b"", b"\n", b"\r\n"])
@pytest.mark.parametrize(
    "header",
    [
        b"PF\n6 4\n-1.0\n",
        b"PF\r\n6 4\r\n-1.0\r\n",
        b"PF\n6 4\n-1,000000\n",
        b"PF 6 4 -1 ",
        b"PF\n# made by\n6 4\n# scale\n-1e0 # little-endian\n",
    ],
)
def test_s15_headers_and_final_newlines(header, tail):
    assert_array_equal(pixels(header + BOTTOM_UP + tail), LIGHT)


def test_a_first_byte_and_a_last_that_are_both_newlines():
    body = b"\n\0\x80\x3f"
    assert pixels(b"Pf\n1 1\n-1\n" + body + b"\n").tobytes() == body


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_s15_photoshop_writes_the_top_row_first(newline):
    still = read_still(newline.join([b"PF", b"6", b"4", b"-1.0000", LIGHT.tobytes()]))
    assert_array_equal(still.frame.to_array(), LIGHT)
    assert "Photoshop" in still.notes[0]


@pytest.mark.parametrize(("order", "scale"), [("<", b"-1"), (">", b"1")])
@pytest.mark.parametrize(("kind", "light"), [(b"PH", LIGHT), (b"Ph", LIGHT[..., 0])])
def test_s15_half_floats(kind, light, order, scale):
    data = b"%s\n6 4\n%s\n%s" % (kind, scale, light[::-1].astype(f"{order}f2").tobytes())
    assert_array_equal(pixels(data), light.astype(np.float16))


def test_four_channels():
    rgba = np.dstack([LIGHT, np.full((4, 6), 0.2, np.float32)])
    frame = read_still(b"PF4\n6 4\n-1\n" + rgba[::-1].tobytes()).frame
    assert_array_equal(frame.to_array(), LIGHT)
    assert (frame.alpha == 51).all()


@pytest.mark.parametrize("white", [15, 255, 256, 1000, 65535])
@pytest.mark.parametrize("kind", ["P2", "P3", "P5", "P6", "P7"])
def test_s17_any_largest_value(kind, white):
    values = np.rint((SIGNAL[..., 0] if kind in ("P2", "P5") else SIGNAL) * white).astype(int)
    header = f"{kind}\r\n# a comment\r\n10 4\r\n{white}\r\n"
    if kind == "P7":
        header = f"P7\nWIDTH 10\nHEIGHT 4\n# a\nDEPTH 3\nMAXVAL {white}\nTUPLTYPE RGB\nENDHDR\n"
    body = values.astype(">u2" if white > 255 else "u1").tobytes()
    if kind in ("P2", "P3"):
        body = " # 7\n".join(map(str, values.flat)).encode()
    step = 1 / (255 if white <= 255 else 65535)
    assert_allclose(signal(read_still(header.encode() + body)), values / white, atol=step / 1.9)


def test_bitmaps_alpha_and_further_pictures():
    for data in (b"P1 3 2 101\n0 1 0", b"P4 3 2\n\xa0\x40"):
        assert_array_equal(pixels(data), [[0, 255, 0], [255, 0, 255]])
    frame = read_still(b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 15\nENDHDR\n\x05\x0a").frame
    assert (frame.to_array().item(), frame.alpha.item()) == (85, 170)
    assert "several pictures" in read_still(b"P5 1 1 255\na" * 2).notes[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"P5 1 1 0\na", "largest value is 0"),
        (b"P2 2 1 9\n1", "too soon"),
        (b"P2 2 1 9\n1 -1", "whole numbers"),
        (b"P7\nWIDTH 1\nENDHDR\n", "lacks"),
    ],
)
def test_damage_is_explained(data, cause):
    with pytest.raises(InputError, match=cause):
        read_still(data)
