"""OpenEXR: the choice of a layer, and reading no more than that layer (case S16)."""

import io
import re
import tracemalloc

import numpy as np
import OpenEXR
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.stills.files import exr, exr_part, pixels, scene, shown, window, written
from tests.stills.test_exr import layer, luminance_chroma, tiles
from tonewave import InputError, LimitError, OptionError, UnsupportedError
from tonewave.media import read_still
from tonewave.media._stills.formats import exr_channels
from tonewave.media._stills.formats.exr_header import PlainExr
from tonewave.media._stills.reading import still_size

LIGHT = scene()
DEPTH = np.broadcast_to(np.linspace(40, 50, 48, dtype=np.float32), (32, 48))
COMPRESSIONS = [name for name in dir(OpenEXR) if name.endswith("_COMPRESSION")]


def in_parts(*parts):
    return written(OpenEXR.File(list(parts)).write)


def numbered(*names):
    """Each layer is the scene times its place in the list, from 1."""
    layers = [layer(name and f"{name}.", LIGHT * at) for at, name in enumerate(names, 1)]
    return {name: plane for each in layers for name, plane in each.items()}


@pytest.mark.parametrize(
    "names",
    [
        ("Composite.Combined", "Background.Combined", "ViewLayer.Combined"),
        ("Composite.Combined.left", "Composite.Combined.right", "A.Combined.left"),
        ("View Layer.Combined", "Background.Combined", "View Layer.DiffCol"),
        ("ViewLayer.Combined", "ViewLayer.AO", "Composite.Denoising Albedo"),
        ("rgba", "diffuse_color", "Noisy_Image"),
        ("RGBA", "RGBA_key", "N"),
        ("C", "AO", "Albedo"),
        ("RGB_color", "GI", "Diffuse"),
        ("", "left", "Composite.Combined"),
    ],
)
@pytest.mark.parametrize("as_parts", [False, True])
def test_s16_the_finished_picture_is_the_default(names, as_parts):
    if as_parts:
        order = sorted(enumerate(names, 1), key=lambda each: each[1])
        data = in_parts(*(exr_part(layer("", LIGHT * at), name or "rgb") for at, name in order))
    else:
        data = exr(numbered(*names))
    still = read_still(data)
    assert_array_equal(still.frame.to_array(), LIGHT)
    (note,) = still.notes
    assert f"'{names[0] or 'rgb'}" in note
    assert "--layer" in note


RENDER = exr(
    numbered("", "Set.Combined", "Hero.Combined", "Hero.GlossDir", "key", "KEY") | {"Z": DEPTH}
)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        *[("rgba", 1), ("RGB", 1), ("Set.Combined", 2), ("hero.COMBINED", 3), ("hero", 3)],
        *[("glossdir", 4), ("key", 5), ("KEY", 6)],
    ],
)
def test_s16_a_named_layer(name, place):
    assert_array_equal(pixels(RENDER, layer=name), LIGHT * place)


def test_s16_one_channel_by_name():
    assert_array_equal(pixels(RENDER, layer="Set.Combined.G"), 2 * LIGHT[..., 1])


@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("combined", "any of 'Hero.Combined', 'Set.Combined'"),
        ("Key", "any of 'KEY', 'key'"),
        ("dir", "has 'rgba', 'Z', 'Hero.Combined', 'Hero.GlossDir', 'KEY', 'Set.Combined', 'key'"),
    ],
)
def test_s16_a_wrong_name_lists_the_layers(name, listed):
    with pytest.raises(OptionError, match=re.escape(listed)):
        read_still(RENDER, layer=name)


def test_s16_names_in_a_windows_code_page():
    data = exr(numbered("", "lumi~re", "lumiz")).replace(b"lumi~re", b"lumi\xe8re")
    assert_array_equal(pixels(data), LIGHT)
    assert_array_equal(pixels(data, layer="lumi~re"), LIGHT * 2)


def test_s16_stereo_views():
    channels = numbered("", "left", "diffuse.left")
    parts = [
        exr_part(layer("", LIGHT), "rgba_right", view="right"),
        exr_part({"Z": DEPTH}, "depth_left", view="left"),
        exr_part(layer("", LIGHT * 2), "rgba_left", view="left"),
    ]
    for data in [exr(channels, multiView=["right", "left"]), in_parts(*parts)]:
        assert "view 'right'" in read_still(data).notes[0]
        assert_array_equal(pixels(data, layer="right"), LIGHT)
        assert_array_equal(pixels(data, layer="Left"), LIGHT * 2)


def test_s16_parts_whose_layers_share_a_name():
    data = in_parts(*(exr_part(layer("lit.", LIGHT * at), f"take{at}") for at in (1, 2)))
    assert_array_equal(pixels(data, layer="take2.lit"), LIGHT * 2)
    assert_array_equal(pixels(data, layer="take2"), LIGHT * 2)


@pytest.mark.parametrize("sky", [1e10, np.inf, np.nan, 0])
@pytest.mark.parametrize("name", ["Z", "ViewLayer.Depth.Z", "depth.Y"])
def test_s16_depth_is_spread_from_black_to_white(name, sky):
    depth = DEPTH.copy()
    depth[:20] = sky
    still = read_still(exr(numbered("") | {name: depth}), layer=name)
    assert still.frame.colour.transfer == "srgb"
    assert_allclose(still.frame.to_array()[-1], np.linspace(0, 1, 48), atol=0.01)
    assert "40 is shown as black, 50 as white" in still.notes[1]


@pytest.mark.parametrize(("name", "roles"), [("N", "XYZ"), ("Normal", "RGB"), ("bent", "xyz")])
def test_s16_normals_look_like_a_normal_map(name, roles):
    normals = np.random.default_rng(1).normal(size=(32, 48, 3)).astype(np.float32)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    data = exr(layer(f"{name}.", normals, roles))
    assert np.abs(shown(data) - 255 * (normals + 1) / 2).max() <= 1


def test_s16_motion_has_two_channels_and_ids_are_integers():
    ids = np.arange(32 * 48, dtype=np.uint32).reshape(32, 48) // 512
    data = exr(numbered("") | {"forward.u": DEPTH, "forward.v": DEPTH[:, ::-1], "id": ids})
    motion = pixels(data, layer="forward")
    assert_allclose(motion[..., 0], motion[:, ::-1, 1])
    assert np.ptp(motion[..., 0]) > 0.1
    assert_array_equal(pixels(data, layer="id"), ids / 2)


def test_s16_a_deep_part_does_not_cost_the_flat_ones():
    samples = np.empty((32, 48), object)
    samples.fill(np.ones(2, np.float32))
    how = {"type": OpenEXR.deepscanline, "compression": OpenEXR.ZIPS_COMPRESSION}
    data = in_parts(exr_part({"Z": samples}, "deep", **how), exr_part({"RGB": LIGHT}, "flat"))
    assert_array_equal(pixels(data), LIGHT)
    with pytest.raises(UnsupportedError, match="deep"):
        read_still(data, layer="deep")


@pytest.fixture
def thin_bands(monkeypatch):
    monkeypatch.setattr(exr_channels, "_BAND_SAMPLES", 1)


@pytest.mark.usefixtures("thin_bands")
@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize(
    "storage",
    [{}, tiles(20), {"lineOrder": OpenEXR.DECREASING_Y}],
    ids=["lines", "tiled", "upward"],
)
def test_s16_bands_give_what_the_library_gives_whole(compression, storage, tmp_path):
    is_tall = re.search("DWAB|256|LJ2K", compression)
    light = scene(270 if is_tall and "tiles" not in storage else 45, 30).astype(np.float16)
    frame = window(-7, -13, 22, len(light) - 14)
    header = {"compression": getattr(OpenEXR, compression), **storage}
    header |= {"dataWindow": frame, "displayWindow": frame}
    channels = layer("a.", light / 2) | layer("b.", light)
    parts = [exr_part(layer("", light * 2), "first", **header), exr_part(channels, "2", **header)]
    for data in [exr(channels, **header), in_parts(*parts)]:
        (path := tmp_path / "a.exr").write_bytes(data)
        whole = OpenEXR.File(str(path)).parts[-1].channels["b"].pixels
        assert_array_equal(pixels(path, layer="b"), whole, strict=True)


@pytest.mark.usefixtures("thin_bands")
def test_s16_bands_of_subsampled_channels():
    data = luminance_chroma(LIGHT, [0.2126, 0.7152, 0.0722])
    assert_allclose(pixels(data, layer="Y"), LIGHT @ [0.2126, 0.7152, 0.0722], rtol=1e-5)
    assert pixels(data, layer="RY").shape == (32, 48)


@pytest.mark.parametrize("lost", [10, 5000])
def test_a_truncated_render_is_an_error(lost):
    with pytest.raises(InputError, match="truncated or damaged"):
        read_still(RENDER[:-lost])


def test_s16_only_the_chosen_layer_is_held_or_counted(monkeypatch):
    monkeypatch.setattr(exr_channels, "_BAND_SAMPLES", 1 << 18)
    plane = np.ones((400, 400), np.float16)
    channels = dict.fromkeys(
        [*"RGBA", *(f"aov{at}.{c}" for at in range(22) for c in "RGBA")], plane
    )
    data = exr(channels, compression=OpenEXR.RLE_COMPRESSION)
    assert still_size(data, max_pixels=plane.size).memory < 20 * plane.nbytes
    tracemalloc.start()
    try:
        assert pixels(data, max_pixels=plane.size).shape == (400, 400, 3)
        assert tracemalloc.get_traced_memory()[1] < 15 * plane.nbytes  # of 92
    finally:
        tracemalloc.stop()
    with pytest.raises(LimitError):
        read_still(data, max_pixels=plane.size - 1, layer="aov3")


@pytest.mark.parametrize("as_parts", [False, True])
def test_a_render_whose_offset_table_was_never_written(as_parts):
    parts = exr_part(layer("", LIGHT), "rgb"), exr_part(layer("", 2 * LIGHT), "key")
    data = bytearray(in_parts(*parts) if as_parts else exr(numbered("", "key")))
    start = PlainExr(io.BytesIO(data)).tables_start
    first_chunk = int.from_bytes(data[start : start + 8], "little")
    data[start:first_chunk] = bytes(first_chunk - start)
    assert_array_equal(pixels(data), LIGHT)
    assert_array_equal(pixels(data, layer="key"), 2 * LIGHT)
    with pytest.raises(InputError, match="truncated or damaged"):
        read_still(data[: len(data) // 3])
