"""Radiance pictures (case S3)."""

import colour
import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.stills.files import new_runs, npy, old_runs, pixels, radiance, rgbe, scene, shown
from tonewave import InputError, UnsupportedError
from tonewave.media import read_still

ENCODINGS = [new_runs, old_runs, np.ndarray.tobytes]


def encoded(light, *encodings, **how):
    rows = (encodings[index % len(encodings)](row) for index, row in enumerate(rgbe(light)))
    return radiance(light, body=b"".join(rows), **how)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("first", ["-Y", "+Y", "-X", "+X"])
@pytest.mark.parametrize("sign", "+-")
def test_s3_every_orientation_and_encoding(first, sign, encoding):
    light, axes = scene(), (first, sign + ("X" if "Y" in first else "Y"))
    # In Radiance, X runs to the right and Y runs up.
    stored = light[:: 1 if "-Y" in axes else -1, :: 1 if "+X" in axes else -1]
    stored = stored if "Y" in first else stored.swapaxes(0, 1)
    found = pixels(encoded(stored, encoding, axes=axes))
    assert_array_equal(found, pixels(radiance(light)))
    assert (np.abs(found - light) <= light.max(axis=2, keepdims=True) / 128).all()


def test_agrees_with_opencv():
    data = cv2.imencode(".hdr", scene()[..., ::-1])[1]
    assert_allclose(pixels(data.tobytes()), cv2.imdecode(data, cv2.IMREAD_UNCHANGED)[..., ::-1])


@pytest.mark.parametrize(
    "header",
    [
        b"#?RGBE\nFORMAT=32-bit_rle_rgbe\n",
        b"made by a tool\nFORMAT=32-bit_rle_rgbe\n",
        b"EXPOSURE=2\n",
        b"#?RADIANCE\n",
        b"#?RADIANCE\nPRIMARIES=0 0 0 0 0 0 0 0\nFORMAT=32-bit_rle_rgbe\n",
        b"#?RADIANCE\nPRIMARIES=soon\nPIXASPECT=0\n# caf\xe9\n\tFORMAT=32-bit_rle_xyze\n",
    ],
)
def test_s3_headers(header):
    still = read_still(radiance(scene(), header))
    assert still.frame.colour.primaries == "bt709"
    assert_array_equal(still.frame.to_array(), pixels(radiance(scene())))


def test_s3_crlf():
    data = b"#?RADIANCE\r\nFORMAT=32-bit_rle_rgbe\r\n\r\n-Y 32 +X 48\r\n" + rgbe(scene()).tobytes()
    assert_array_equal(pixels(data), pixels(radiance(scene())))


@pytest.mark.parametrize(
    ("line", "to_xyz"),
    [
        (b"FORMAT=32-bit_rle_xyze", np.eye(3)),
        (
            b"PRIMARIES= .708 .292 .170 .797 .131 .046 .3127 .3290",
            colour.RGB_COLOURSPACES["ITU-R BT.2020"].matrix_RGB_to_XYZ,
        ),
    ],
    ids=["xyze", "primaries"],
)
def test_s3_xyze_and_primaries(line, to_xyz):
    stored = colour.RGB_to_XYZ(scene(), "ITU-R BT.709") @ np.linalg.inv(to_xyz).T
    data = radiance(stored, b"#?RADIANCE\n" + line + b"\n")
    rounded = colour.XYZ_to_RGB(pixels(data) @ to_xyz.T, "ITU-R BT.709")
    assert np.abs(shown(data) - shown(npy(rounded))).mean() < 0.5


@given(
    runs=st.lists(st.tuples(st.floats(1e-6, 1e6), st.integers(1, 600)), min_size=1, max_size=12),
    encodings=st.lists(st.sampled_from(ENCODINGS), min_size=1, max_size=3),
)
def test_any_mix_of_encodings_gives_the_same_picture(runs, encodings):
    row = np.repeat(*zip(*runs, strict=True))[:, None] * (1, 0.5, 0.2)
    light = np.stack([row, row[::-1], row * 2])
    assert_array_equal(pixels(encoded(light, *encodings)), pixels(radiance(light)))


def test_flat_scanlines_among_long_run_length_ones():
    light = np.random.default_rng(0).random((6, 40, 3)) + 0.1
    data = encoded(light, new_runs, np.ndarray.tobytes)
    assert_array_equal(pixels(data), pixels(radiance(light)))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_truncation_is_an_error(encoding):
    with pytest.raises(InputError, match="ends too soon"):
        read_still(encoded(scene(), encoding)[:-3])


@pytest.mark.parametrize(
    "body",
    [b"\2\2\0\x08" + b"\xff\1" * 9, b"\2\2\0\x08" + bytes(40), b"\x80" * 4 + b"\1\1\1\xff" * 9],
    ids=["long", "empty", "old and long"],
)
def test_impossible_runs_are_errors(body):
    with pytest.raises(InputError, match="does not fit"):
        read_still(radiance(scene(1, 8), body=body))


def test_other_formats_are_refused_by_name():
    with pytest.raises(UnsupportedError, match="Radiance_spectra"):
        read_still(radiance(scene(), b"#?RADIANCE\nFORMAT=Radiance_spectra\n"))
