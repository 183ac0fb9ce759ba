"""OpenEXR: storage, layers, colour, windows and alpha (cases S1, S2 and S8)."""

import struct
import subprocess
import sys

import colour
import numpy as np
import OpenEXR
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.stills.files import chart, exr, exr_part, pixels, scene, shown, window, written
from tonewave import LimitError, UnsupportedError
from tonewave.media import VideoReader, read_still


def layer(prefix, light, names="RGB"):
    return {prefix + name: light[..., index] for index, name in enumerate(names)}


def tiles(side):
    description = OpenEXR.TileDescription()
    description.xSize = description.ySize = side
    return {"type": OpenEXR.tiledimage, "tiles": description}


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
@pytest.mark.parametrize(
    "header", [{}, tiles(20), {"lineOrder": OpenEXR.DECREASING_Y}], ids=["lines", "tiled", "upward"]
)
def test_s1_values_are_read_exactly(dtype, header):
    light = scene().astype(dtype)
    assert_array_equal(pixels(exr({"RGB": light}, **header)), light, strict=True)


@pytest.mark.parametrize("method", ["DWAA", "DWAB", "B44", "PIZ", "PXR24"])
def test_s1_compression(method):
    light = (4 * chart()).astype(np.float16)
    data = exr({"RGB": light}, compression=getattr(OpenEXR, f"{method}_COMPRESSION"))
    assert_allclose(pixels(data), light, rtol=0.05)


def test_s1_the_picture_is_found_among_parts():
    light = scene()
    parts = [
        exr_part({"Z": light[..., 0]}, "depth"),
        exr_part({"RGB": light * 0.1}, "diffuse"),
        exr_part({"RGB": light}, "rgba_left"),
    ]
    still = read_still(written(OpenEXR.File(parts).write))
    assert_array_equal(still.frame.to_array(), light)
    assert "rgba_left" in still.notes[0]


@pytest.mark.parametrize(
    ("prefix", "names"),
    [
        ("ViewLayer.Combined.", "RGB"),
        ("beauty.", ["red", "green", "blue"]),
        ("", "rgb"),
        ("FinalImage.", "RGB"),
        ("Ci.", "rgb"),
        ("key light.", "RGB"),
    ],
)
def test_s1_the_picture_is_found_among_layers(prefix, names):
    light = scene()
    others = layer("Albedo.", light * 0.1) | layer("N.", -light, "XYZ") | {"Z": light[..., 0]}
    others |= layer("CryptoObject00.", light * 2) | layer("ActorHitProxyMask.", light * 3)
    assert_array_equal(pixels(exr(others | layer(prefix, light, names))), light)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(
    "attribute",
    [
        b"owner\0string\0\4\0\0\0caf\xe9",
        b"caf\xe9\0int\0\4\0\0\0abcd",
        b"f\0rational\0\x08" + bytes(11),
    ],
    ids=["latin-1 text", "latin-1 name", "zero over zero"],
)
def test_s1_odd_attributes_do_not_cost_the_picture(attribute, parts):
    filler = "?" * (len(attribute) - 13)
    file = OpenEXR.File([exr_part({"RGB": scene()}, str(part), z=filler) for part in range(parts)])
    stand_in = b"z\0string\0" + struct.pack("<I", len(filler)) + filler.encode()
    data = written(file.write).replace(stand_in, attribute)
    assert data.count(attribute) == parts
    assert_array_equal(pixels(data), scene())


@pytest.mark.parametrize("name", ["Y", "G", "Z", "left.Y"])
def test_s1_one_channel_is_grey(name):
    grey = scene()[..., 1]
    assert_array_equal(pixels(exr({name: grey})), grey)


def test_s1_mixed_sample_types():
    light = scene()
    channels = layer("", light) | {"B": np.full(light.shape[:2], 3, np.uint32)}
    assert_array_equal(pixels(exr(channels)), np.dstack([light[..., :2], channels["B"]]))


def luminance_chroma(light, weights, **header):
    """The bindings cannot write subsampled channels, so thin out a plain file's by hand."""
    luminance = light @ np.asarray(weights, np.float32)
    red, _, blue = (light / luminance[..., None] - 1).transpose(2, 0, 1)
    channels = {"BY": blue, "RY": red, "Y": luminance}
    data = bytearray(exr(channels, compression=OpenEXR.NO_COMPRESSION, **header))
    del data[-len(light) * (16 + light[0].nbytes) :]  # each row's offset, heading and samples
    for name in (b"BY\0", b"RY\0"):
        struct.pack_into("<2i", data, data.index(name) + 11, 2, 2)
    chunks = []
    for row in range(len(light)):
        chroma = b"" if row % 2 else blue[row, ::2].tobytes() + red[row, ::2].tobytes()
        samples = chroma + luminance[row].tobytes()
        chunks.append(struct.pack("<2i", row, len(samples)) + samples)
    offsets = np.cumsum([len(data) + 8 * len(chunks), *map(len, chunks[:-1])], dtype="<u8")
    return bytes(data) + offsets.tobytes() + b"".join(chunks)


def test_s1_luminance_and_chroma():
    light = scene()
    found = pixels(luminance_chroma(light, [0.2126, 0.7152, 0.0722]))
    assert_allclose(found[:-1, :-1], light[:-1, :-1], rtol=0.01)


def test_s1_rec709_and_xyz_files_look_alike():
    light = scene()
    xyz = colour.RGB_to_XYZ(light, "ITU-R BT.709").astype(np.float32)
    tag = {"chromaticities": (1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3)}
    expected = shown(exr({"RGB": light}))
    for data in [
        exr({"RGB": xyz}, **tag),
        exr(layer("", xyz, "XYZ")),
        luminance_chroma(xyz, [0, 1, 0], **tag),
    ]:
        assert np.abs(shown(data) - expected).mean() < 0.5


def test_s1_other_chromaticities():
    light, aces = scene(), colour.RGB_COLOURSPACES["ACEScg"]
    stored = colour.RGB_to_RGB(light, "ITU-R BT.709", aces, "Bradford").astype(np.float32)
    numbers = tuple(map(float, [*aces.primaries.ravel(), *aces.whitepoint]))
    for tag in [{"chromaticities": numbers}, {"colorInteropID": "lin_ap1_scene"}]:
        assert np.abs(shown(exr({"RGB": stored}, **tag)) - shown(exr({"RGB": light}))).mean() < 0.5


def test_unusable_chromaticities_are_named_and_ignored():
    still = read_still(exr({"RGB": scene()}, chromaticities=(0.0,) * 8))
    assert still.frame.colour.primaries == "bt709"
    assert "chromaticities" in still.notes[0]


@pytest.mark.parametrize(
    "display",
    [(15, 25, 40, 45), (0, 0, 79, 69), (-5, -9, 30, 30), (30, 40, 99, 99), (70, 70, 79, 79)],
)
def test_s2_the_display_window_is_shown(display):
    light, (left, top, right, bottom) = scene(), display
    data = exr({"RGB": light}, dataWindow=window(10, 20, 57, 51), displayWindow=window(*display))
    world = np.zeros((200, 200, 3), np.float32)
    world[70:102, 60:108] = light  # The origin is at 50, 50.
    assert_array_equal(pixels(data), world[top + 50 : bottom + 51, left + 50 : right + 51])


@pytest.mark.parametrize("hidden", [0, 1e-5, 1e4])
def test_s2_alpha_is_kept_and_transparent_pixels_do_not_vote(hidden):
    light = scene()
    rgba = np.full((64, 48, 4), hidden, np.float32)
    rgba[:32, :, :3], rgba[:32, :, 3], rgba[32:, :, 3] = light, 1, 0
    result = shown(exr({"RGBA": rgba}))
    assert_array_equal(result[..., 3], 255 * rgba[..., 3])
    assert np.abs(result[:32, :, :3] - shown(exr({"RGB": light}))).mean() <= 1


def half_clear():
    alpha = np.ones((32, 48, 1), np.float32)
    alpha[8:16] = 0.25
    return np.dstack([scene() * alpha, alpha])


def test_s2_premultiplied_colour_is_made_straight():
    frame = read_still(exr({"RGBA": half_clear()})).frame
    assert_allclose(frame.to_array(), scene())
    assert set(frame.alpha[:, 0]) == {64, 255}


def test_a_sequences_frames_lie_over_black(tmp_path):
    (tmp_path / "1.exr").write_bytes(exr({"RGBA": half_clear()}))
    with VideoReader(tmp_path / "%d.exr") as reader:
        (frame,) = reader
    assert frame.alpha is None
    assert_array_equal(frame.to_array(), half_clear()[..., :3])


def below_a_clear_sky(flame=0):
    rgba = np.zeros((64, 48, 4), np.float32)
    rgba[32:, :, :3], rgba[32:, :, 3] = chart(), 1
    down, across = np.ogrid[:32, :48]
    falloff = np.maximum(1 - np.hypot(down - 24, across - 23) / 14, 0) ** 8
    rgba[:32, :, :3] = flame * falloff[..., None] * (1, 0.6, 0.2)
    return rgba


@pytest.mark.parametrize("patch", [np.s_[5, 5], np.s_[:12, :], np.s_[20:32, 20:26]])
@pytest.mark.parametrize("format", ["png", "jpeg"])
def test_s2_bright_patches_under_zero_alpha_stay_hidden(patch, format):
    clean, littered = below_a_clear_sky(), below_a_clear_sky()
    littered[patch][..., :3] = 5000
    expected, result = (shown(exr({"RGBA": rgba}), format=format) for rgba in (clean, littered))
    assert_array_equal(result[32:], expected[32:])
    assert_array_equal(result[..., -1], expected[..., -1])


def test_s2_a_dark_scene_under_a_mask_is_not_taken_for_glow():
    rgba = below_a_clear_sky(flame=40)
    rgba[:32, :, :3] += chart()[0] * np.geomspace(1e-4, 1, 32)[:, None, None] ** 2 * 0.9
    rgba[29:32, :, :3] = chart()[0]  # The picture carries on across the mask's edge.
    assert_array_equal(shown(exr({"RGBA": rgba}))[..., 3], 255 * rgba[..., 3])


def test_s2_a_flame_with_no_coverage_is_visible():
    rgba = below_a_clear_sky(flame=40)
    for format in ["png", "jpeg"]:
        result = shown(exr({"RGBA": rgba}), format=format)
        assert result[24, 23, 0] > np.median(result[32:, :, 0])
        assert result[2, 2].max() <= 1
    assert shown(exr({"RGBA": rgba}))[24, 23, 3] == 255


@pytest.mark.parametrize("alpha", [0, 1])
def test_alpha_that_says_nothing_is_dropped(alpha):
    still = read_still(exr({"RGBA": np.dstack([scene(), np.full((32, 48), alpha, np.float32)])}))
    assert still.frame.alpha is None
    assert bool(still.notes) == (alpha == 0)


def test_s8_deep_files_are_refused_by_name():
    samples = np.empty((2, 2), object)
    for index in np.ndindex(2, 2):
        samples[index] = np.ones(3, np.float32)
    data = exr({"Z": samples}, type=OpenEXR.deepscanline, compression=OpenEXR.ZIPS_COMPRESSION)
    with pytest.raises(UnsupportedError, match="deep"):
        read_still(data)


@pytest.mark.parametrize("name", [b"dataWindow", b"displayWindow"])
def test_s8_either_window_can_exceed_the_limit(name):
    data = bytearray(exr({"RGB": scene()}))
    struct.pack_into("<4i", data, data.index(name) + len(name) + 11, 0, 0, 99_999, 99_999)
    with pytest.raises(LimitError, match="250,000,000 pixels"):
        read_still(data)


def test_a_damaged_file_prints_nothing(tmp_path):
    path = tmp_path / "cut.exr"
    path.write_bytes(exr({"RGB": scene()})[:-500])
    program = (
        "import sys, tonewave.media as media\n"
        "try: media.read_still(sys.argv[1])\n"
        "except ValueError as error: sys.exit(str(error))"
    )
    run = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True)
    assert run.stdout == ""
    assert run.stderr == "cannot read this OpenEXR file: it is truncated or damaged\n"
