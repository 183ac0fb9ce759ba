"""PFM, TIFF and NumPy files (case S4)."""

import struct

import colour
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from tests.stills.files import STORED_AS, chart, codes, npy, pixels, scene, shown, tiff, written
from tonewave import UnsupportedError
from tonewave.media import read_still


@pytest.mark.parametrize(("order", "scale"), [("<", "-1.0"), (">", "1")])
@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize("newline", ["\n", "\r\n", " \n"])
def test_s4_pfm(order, scale, grey, newline):
    light = scene()[..., 0] if grey else scene()
    header = newline.join(["Pf" if grey else "PF", "# a comment", "48 32", scale, ""])
    assert_array_equal(pixels(header.encode() + light[::-1].astype(f"{order}f4").tobytes()), light)


def test_pfm_whose_first_byte_looks_like_a_newline():
    body = b"\n\0\x80\x3f"
    assert pixels(b"Pf\n1 1\n-1\n" + body).tobytes() == body


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f4", "<f8"])
@pytest.mark.parametrize(
    "how", [{}, {"tile": (16, 16), "compression": "zlib"}, {"bigtiff": True, "compression": "lzw"}]
)
def test_s4_float_tiff(dtype, how):
    light = scene().astype(dtype)
    still = read_still(tiff(light, **how))
    assert still.frame.colour.transfer == "linear"
    assert_array_equal(still.frame.to_array(), light)


def test_s4_planar_and_grey_tiff():
    light = scene()
    assert_array_equal(pixels(tiff(light.transpose(2, 0, 1), planarconfig="separate")), light)
    assert_array_equal(pixels(tiff(light[..., 0], photometric="minisblack")), light[..., 0])


@pytest.mark.parametrize("orientation", STORED_AS)
def test_s4_16_bit_tiff_is_upright(orientation):
    stored = STORED_AS[orientation](codes(chart()))
    still = read_still(tiff(stored, extratags=[(274, "H", 1, orientation)]))
    assert_array_equal(still.frame.to_array(), codes(chart()))
    assert still.frame.colour.transfer == "srgb"
    assert "--transfer" in still.notes[0]


@pytest.mark.parametrize("kind", ["assocalpha", "unassalpha"])
def test_tiff_alpha(kind):
    stored = np.dstack([scene() * (0.5 if kind == "assocalpha" else 1), np.full((32, 48), 0.5)])
    frame = read_still(tiff(stored.astype(np.float32), extrasamples=[kind])).frame
    assert_allclose(frame.to_array(), scene())
    assert (frame.alpha == 128).all()


def test_palette_inverted_and_cmyk_tiff():
    index = np.arange(256, dtype=np.uint8).reshape(16, 16)
    palette = np.random.default_rng(0).integers(0, 256, (3, 256), np.uint16)
    data = tiff(index, photometric="palette", colormap=palette * 257)
    assert_array_equal(pixels(data), palette.T[index])
    assert_array_equal(pixels(tiff(index, photometric="miniswhite")), 255 - index)
    cyan = np.full((4, 4, 4), (255, 0, 0, 0), np.uint8)
    assert_array_equal(pixels(tiff(cyan, photometric="separated"))[0, 0], (0, 255, 255))


def test_logluv_tiff():
    xyz = colour.RGB_to_XYZ(scene(), "ITU-R BT.709").astype(np.float32)
    log = 256 * (np.log2(xyz[..., 1]) + 64)
    uv = 410 * colour.xy_to_Luv_uv(colour.XYZ_to_xy(xyz))
    planes = np.stack([log // 256, log % 256, uv[..., 0], uv[..., 1]], axis=1).astype(np.uint8)
    literals = np.pad(planes, ((0, 0), (0, 0), (1, 0)), constant_values=48)
    how = {"shape": xyz.shape, "dtype": "int16", "compression": "zlib", "rowsperstrip": 32}
    data = tiff(iter([literals.tobytes()]), **how)
    for tag, old, new in [(259, 8, 34676), (262, 2, 32845)]:  # compression and colour space
        data = data.replace(*(struct.pack("<HHII", tag, 3, 1, value) for value in (old, new)))
    assert np.abs(shown(data) - shown(npy(scene()))).mean() < 2


def behind_a_preview(samples, photometric, *, nested):
    def write(file):
        with tifffile.TiffWriter(file) as writer:
            preview = np.zeros((8, 12, 3), np.uint8)
            writer.write(preview, subfiletype=1, subifds=int(nested), metadata=None)
            writer.write(samples, photometric=photometric, metadata=None)

    return written(write)


@pytest.mark.parametrize("nested", [False, True])
def test_a_tiffs_preview_is_passed_over(nested):
    assert_array_equal(pixels(behind_a_preview(scene(), "rgb", nested=nested)), scene())


def test_camera_raw_is_not_taken_for_its_preview():
    nikon = behind_a_preview(np.zeros((32, 48), np.uint16), "cfa", nested=True)
    plain = tiff(np.zeros((8, 12, 3), np.uint8))
    directory = plain[8 : 14 + 12 * plain[8]]
    canon = plain[:4] + len(plain).to_bytes(4, "little") + b"CR\2\0" + plain[12:] + directory
    still = read_still(nikon)
    assert still.frame.width == 48 and "camera raw" in still.notes[0]
    with pytest.raises(UnsupportedError, match="camera raw"):
        read_still(canon)


def test_a_tiff_cannot_draw_on_another_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = codes(chart())[..., 0]
    (tmp_path / "other.ome.tif").write_bytes(tiff(own * 0 + 7, photometric="minisblack"))
    description = (
        '<?xml version="1.0"?><OME UUID="urn:uuid:1"><Image ID="Image:0"><Pixels ID="Pixels:0" '
        'DimensionOrder="XYZCT" Type="uint16" SizeX="48" SizeY="32" SizeZ="1" SizeC="1" SizeT="1">'
        '<TiffData IFD="0" PlaneCount="1"><UUID FileName="other.ome.tif">urn:uuid:2</UUID>'
        "</TiffData></Pixels></Image></OME>"
    )
    data = tiff(own, photometric="minisblack", description=description, metadata=None)
    assert_array_equal(pixels(data), own)


@pytest.mark.parametrize(
    "store",
    [
        np.asarray,
        np.asfortranarray,
        lambda light: light.astype(">f8"),
        lambda light: light.transpose(2, 0, 1).copy(),
        lambda light: np.dstack([light, np.ones((32, 48))]),
    ],
    ids=["plain", "column-major", "big doubles", "channels first", "alpha"],
)
def test_s4_npy(store):
    assert_array_equal(pixels(npy(store(scene()))), scene(), strict=True)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([[{"pickled": True}]]), "object"),
        (np.zeros((4, 4), np.int64), "int64"),
        (np.zeros(9), "shape"),
        (np.zeros((5, 6, 7)), "shape"),
    ],
)
def test_other_arrays_are_refused_by_name(array, cause):
    with pytest.raises(UnsupportedError, match=cause):
        read_still(npy(array))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1)])
def test_an_array_may_be_a_batch_of_one(axes, order):
    batch = np.asarray(scene().transpose(axes)[None], order=order)
    assert_array_equal(pixels(npy(batch)), scene(), strict=True)
