"""DNG and other camera raw files (case S17)."""

import struct
import sys

import colour
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.stills.dng_files import CAMERA, NEUTRAL, RGGB, dng, mosaic, raw_file, sensed
from tests.stills.files import STORED_AS, chart, codes, scene, tiff
from tonewave import InputError, LimitError, UnsupportedError
from tonewave.media import read_still

CHART, BT709 = chart(), colour.RGB_COLOURSPACES["ITU-R BT.709"]
FLOATS = sensed(scene()).astype(np.float32)
INSIDE = np.s_[4:-4, 4:-4]  # A mosaic's edge has too few neighbours.


def light(data):
    """Linear BT.709, by colour-science."""
    frame = read_still(data).frame
    assert frame.colour.transfer == "linear"
    if isinstance(gamut := frame.colour.primaries, str):
        space = colour.RGB_COLOURSPACES[f"ITU-R BT.{gamut[2:]}"]
    else:
        space = colour.RGB_Colourspace("camera", np.reshape(gamut[:6], (3, 2)), gamut[6:])
    return colour.RGB_to_RGB(frame.to_array(), space, BT709, "Bradford")


@pytest.fixture
def no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)


@pytest.mark.parametrize(
    ("dtype", "how"),
    [
        ("f4", {}),
        ("f4", {"byteorder": ">"}),
        ("f2", {"compression": "zlib", "predictor": 34894, "tile": (16, 16)}),
        ("f2", {"compression": 52546, "compressionargs": {"lossless": True, "effort": 1}}),
    ],
)
def test_s17_a_float_merge_needs_no_extra(dtype, how, no_extra):
    data = dng(FLOATS.astype(dtype), {"BaselineExposure": ("2i", [1.0])}, **how)
    assert_allclose(light(data), 2 * scene(), rtol=0.005)
    assert (read_still(data).format, read_still(data).notes) == ("dng", ())


def test_integers_with_a_table_and_levels(no_extra):
    table = np.rint(np.linspace(0, 1, 4096) ** 2 * 60000).astype("u2")
    stored = np.searchsorted(table, sensed(CHART) * 49000 + 1000).astype("u2")
    levels = {"BlackLevel": ("2I", [1000] * 3), "WhiteLevel": ("H", [50000] * 3)}
    data = dng(stored, own=levels | {"LinearizationTable": ("H", table)})
    assert_allclose(light(data), CHART, atol=0.003)


def test_a_lossy_files_polynomial_is_applied_and_other_corrections_are_noted():
    square = struct.pack(">9I3d", 0, 0, 32, 48, 0, 3, 1, 1, 2, 0, 0, 1)
    own = {"OpcodeList2": ("B", struct.pack(">5I", 1, 8, 0, 0, len(square)) + square)}
    own["OpcodeList3"] = ("B", struct.pack(">5I", 1, 1, 0, 0, 0))
    data = dng(codes(sensed(CHART) ** 0.5), own=own)
    assert_allclose(light(data), CHART, atol=0.002)
    assert read_still(data).notes == ("the file's corrections for lens distortion are not applied",)


def test_clipped_highlights_are_white():
    assert_allclose(light(dng(np.full((4, 4, 3), 65535, "u2"))), 1, atol=0.002)


@pytest.mark.parametrize("balance", ["AsShotNeutral", "AsShotWhiteXY"])
def test_under_tungsten_the_tungsten_matrix_is_used(balance):
    tungsten = np.array([0.44757, 0.40745])
    xyz = colour.RGB_to_XYZ(CHART, BT709, tungsten, "Bradford")
    neutral = CAMERA @ colour.xy_to_XYZ(tungsten)
    first = {"CalibrationIlluminant1": ("H", [17]), "CalibrationIlluminant2": ("H", [21])}
    first |= {"ColorMatrix2": ("2i", CAMERA + 0.1 * np.eye(3)[::-1]), "AsShotNeutral": None}
    first[balance] = ("2I", neutral if balance == "AsShotNeutral" else tungsten)
    stored = (xyz @ CAMERA.T / neutral.max()).astype("f4")
    assert_allclose(light(dng(stored, first)), CHART, atol=0.004)


def test_a_forward_matrix_comes_before_the_colour_matrix():
    to_d50 = colour.RGB_to_XYZ(np.eye(3), BT709, [0.3457, 0.3585], "Bradford").T
    data = dng((CHART * NEUTRAL).astype("f4"), {"ForwardMatrix1": ("2i", to_d50)})
    assert_allclose(light(data), CHART, atol=0.002)


def test_missing_colour_tags_are_noted():
    notes = read_still(dng(FLOATS, {"ColorMatrix1": None, "AsShotNeutral": None})).notes
    assert "white balance" in notes[0] and "colour matrix" in notes[1]


@pytest.mark.parametrize("orientation", [1, 6, 3])
@pytest.mark.parametrize("is_mosaic", [False, True])
def test_crop_and_orientation(is_mosaic, orientation, capfd):
    stored = STORED_AS[orientation](CHART)
    height, width = stored.shape[:2]
    padded = np.pad(stored, ((6, 2), (10, 4), (0, 0)), "edge")
    own = {"ActiveArea": ("H", (2, 4, *padded.shape[:2])), "DefaultCropOrigin": ("2I", (6, 4))}
    own["DefaultCropSize"] = ("I", (width, height))
    if is_mosaic:
        own |= RGGB | {"BlackLevel": ("H", [512]), "WhiteLevel": ("H", [16000])}
    samples = mosaic(padded, 512, 16000) if is_mosaic else codes(sensed(padded))
    result = light(dng(samples, {"Orientation": ("H", [orientation])}, own))
    assert_allclose(result[INSIDE], CHART[INSIDE], atol=0.005)
    assert capfd.readouterr() == ("", "")


def nikon():
    first = {"Make": ("s", "NIKON CORPORATION"), "Model": ("s", "NIKON D700")}
    return raw_file(mosaic(chart(64, 96), white=4000), first, RGGB)


def test_another_makers_raw_is_developed_and_not_previewed():
    result = light(nikon())
    assert result.shape[0] == 64 and result[32, 80, 0] > 2 * result[32, 5, 0] > 0
    with pytest.raises(LimitError, match="x64"):
        read_still(nikon(), max_pixels=1000)


def test_a_truncated_raw_is_a_quiet_error(capfd):
    with pytest.raises(InputError):
        read_still(nikon()[:-3000])
    assert capfd.readouterr() == ("", "")


def test_a_mosaic_names_the_extra(no_extra):
    for data in (dng(mosaic(CHART), own=RGGB), nikon()):
        with pytest.raises(UnsupportedError, match=r"tonewave\[dng\]"):
            read_still(data)


def test_a_dngs_tags_on_a_plain_picture():
    version = [(50706, "B", 4, (1, 4, 0, 0))]
    assert read_still(tiff(codes(CHART), extratags=version)).frame.width == 48
    with pytest.raises(UnsupportedError, match="preview"):
        read_still(tiff(codes(CHART), extratags=version, subfiletype=1))
