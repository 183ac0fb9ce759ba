"""HEIF collections, printing plates, JPEG XL layers and damaged metadata (cases S16 and S17)."""

import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.stills import files
from tests.stills.files import chart, codes, pillow, pixels, shown, signal, written
from tests.stills.heif_files import Item, box, coded, grid, heif
from tests.stills.jxl_files import ALPHA, BLACK, DEPTH, jxl
from tonewave import OptionError
from tonewave.media import read_still

PICTURE = chart(64, 64)
SHOTS = [PICTURE, PICTURE[::-1], chart(64, 96)[:, ::-1]]
EXIF = files.exif_with(Make="Maker")


def simple(format, picture, **how):
    if format == "heic":
        return files.heic(picture, 8, **how)
    return pillow(
        codes(picture, 8), format, quality=95, subsampling="4:4:4" if format == "avif" else 0, **how
    )


def assert_shows(data, picture, **how):
    still = read_still(data, **how)
    assert_allclose(signal(still), picture, atol=0.05)
    return " ".join(still.notes)


def test_s16_a_burst_from_libheif():
    burst = pillow_heif.HeifFile()
    for shot in SHOTS:
        burst.add_from_pillow(Image.fromarray(codes(shot, 8)))
    data = written(lambda file: burst.save(file, quality=95, primary_index=1))
    assert "picture 2 of 3, the primary one" in assert_shows(data, SHOTS[1])
    assert assert_shows(data, SHOTS[2], layer="3") == "picture 3 of 3 is used"


@pytest.mark.parametrize("format", ["heic", "avif"])
def test_s16_tiles_and_thumbnails_are_not_pictures_of_a_collection(format):
    first, second, wide = (coded(simple(format, shot)) for shot in SHOTS)
    items = [first, first, grid(first, 2, 1, 128, 64), second, wide._replace(name="Wide")]
    exif = Item(b"Exif", bytes(4) + EXIF[6:])
    references = [(b"dimg", 3, [1, 2]), (b"thmb", 4, [5]), (b"cdsc", 6, [5])]
    data = heif([*items, exif], 3, references)
    assert "picture 1 of 2" in assert_shows(data, np.hstack([PICTURE, PICTURE]))
    assert_shows(data, SHOTS[2], layer="2")
    assert b"Maker" in read_still(data, layer="wide")._exif
    with pytest.raises(OptionError, match=r"has '1', '2 \(Wide\)'"):
        read_still(data, layer="3")


@pytest.mark.parametrize("format", ["heic", "avif"])
def test_s16_a_sequence_beside_the_primary_picture(format):
    brands = b"avifavismsf1mif1" if format == "avif" else b"heicmsf1hevcmif1"
    data = heif([coded(simple(format, PICTURE))], brands=brands, after=box(b"moov"))
    assert "sequence" in assert_shows(data, PICTURE)


def test_s17_more_tiles_than_libheif_takes():
    tiles = [coded(files.heic(shot, **files.hdr_tags(16)), hidden=True) for shot in SHOTS[:2]]
    whole = grid(tiles[0], 3, 2, 180, 100)
    whole = whole._replace(properties=(*whole.properties, box(b"irot", b"\1")))
    references = [(b"dimg", 1, range(2, 8))]
    few, many = (heif([whole, *tiles * count], 1, references) for count in (3, 600))
    assert_array_equal(pixels(many), pixels(few))
    assert read_still(many).frame.colour.transfer == "pq"


def inks():
    return codes(np.dstack([PICTURE * 0.6, PICTURE[::-1, ::-1, 0] * 0.8]), 8)


def printed(inks):
    return (1 - inks[..., :3] / 255) * (1 - inks[..., 3:] / 255)


def cmyk_profile():
    """A press whose inks are the opposites of sRGB's primaries."""
    import colour

    corners = np.indices((11,) * 4).reshape(4, -1).T * 255 / 10
    d50 = colour.CCS_ILLUMINANTS["CIE 1931 2 Degree Standard Observer"]["D50"]
    lab = colour.XYZ_to_Lab(colour.sRGB_to_XYZ(printed(corners) ** 2, d50), d50)
    table = np.rint(lab * [2.55, 1, 1] + [0, 128, 128]).clip(0, 255).astype(np.uint8).tobytes()
    identity = (np.eye(3) * 65536).astype(">i4").tobytes()
    lut = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 11, 0]) + identity
    lut += bytes(range(256)) * 4 + table + bytes(range(256)) * 3
    header = bytearray(files.icc_profile(np.square)[:128])
    white = b"XYZ " + bytes(4) + header[68:80]
    header[:4], header[12:24] = struct.pack(">I", 176 + len(lut)), b"prtrCMYKLab "
    tags = struct.pack(">I4sII4sII", 2, b"wtpt", 156, 20, b"A2B0", 176, len(lut))
    return bytes(header) + tags + white + lut


def cmyk_jpeg(**how):
    image = Image.frombytes("CMYK", (64, 64), inks().tobytes())
    return written(lambda file: image.save(file, "jpeg", quality=98, **how))


@pytest.mark.parametrize("has_profile", [False, True])
def test_s16_cmyk_loses_no_plate(has_profile):
    profile = cmyk_profile() if has_profile else None
    frame = ("", 255 - inks(), (0, 0))
    for data in [
        cmyk_jpeg(icc_profile=profile),
        jxl(frame, extras=[BLACK], icc=profile),
        jxl(frame, extras=[BLACK], icc=profile, lossy=True),
    ]:
        assert np.abs(shown(data) - 255 * printed(inks()) ** (1 + has_profile)).mean() < 3
        assert ("approximate" in " ".join(read_still(data).notes)) != has_profile


def test_s16_cmyk_with_alpha_and_depth():
    alpha = codes(PICTURE[..., 0], 8)
    samples = np.dstack([255 - inks()[..., :3], alpha, alpha.T, 255 - inks()[..., 3]])
    data = jxl(("", samples, (0, 0)), extras=[ALPHA, DEPTH, BLACK])
    assert "left out: 1" in assert_shows(data, printed(inks()))
    assert_array_equal(read_still(data).frame.alpha, alpha)


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_s16_spot_colours_are_printed(channels):
    plate, ink = np.zeros((64, 64), np.uint8), (1.0, 0.4, 0.0, 1.0)
    plate[:32] = 255
    samples = np.dstack([np.full((64, 64, channels), 204, np.uint8), plate])
    data = jxl(("", samples, (0, 0)), extras=[BLACK, ink] if channels == 4 else [ink])
    paper = 0.64 if channels == 4 else 0.8
    assert "spot" in assert_shows(data, np.where(plate[..., None], ink[:3], paper))


def test_s16_jpeg_xl_layers():
    ground, patch = codes(PICTURE, 8), codes(chart(10, 20)[::-1], 8)
    data = jxl(("Ground", ground, (0, 0)), ("Logo", patch, (5, 7)))
    together = ground.copy()
    together[7:17, 5:25] = patch
    assert "2 layers" in assert_shows(data, together / 255)
    assert_array_equal(pixels(data, layer="1"), ground)
    assert_array_equal(pixels(data, layer="logo"), patch)
    with pytest.raises(OptionError, match=r"'1 \(Ground\)', '2 \(Logo\)'"):
        read_still(data, layer="sky")


def test_s16_jpeg_xl_frames():
    data = jxl(*(("", codes(shot, 8), (0, 0)) for shot in SHOTS[:2]), animated=True)
    assert "first of 2 frames" in assert_shows(data, SHOTS[0])
    assert_shows(data, SHOTS[1], layer="2")


def segment(marker, body):
    return bytes([0xFF, marker]) + struct.pack(">H", len(body) + 2) + body


def with_exif(format, body):
    """`body` is as HEIF holds it: an offset, then the block."""
    if format == "jpeg":
        plain = simple(format, PICTURE)
        return plain[:2] + segment(0xE1, b"Exif\0\0" + body[4:]) + plain[2:]
    if format == "jxl":
        return imagecodecs.jpegxl_encode(codes(PICTURE, 8), usecontainer=True) + box(b"Exif", body)
    return heif([coded(simple(format, PICTURE)), Item(b"Exif", body)], 1, [(b"cdsc", 2, [1])])


@pytest.mark.parametrize("format", ["jpeg", "heic", "avif", "jxl"])
@pytest.mark.parametrize(
    "body",
    [b"\0\0", bytes(40), b"\xff" * 40, bytes(4) + EXIF[6:20], b"\0\0\0\0II*\0\xff\xff\xff\x7f"],
    ids=["short", "zeros", "junk", "cut", "far table"],
)
def test_s17_bad_exif_is_a_note(format, body):
    assert "Exif data is damaged" in assert_shows(with_exif(format, body), PICTURE)


@pytest.mark.parametrize("format", ["heic", "avif", "jxl"])
@pytest.mark.parametrize("body", [EXIF, EXIF[6:], bytes(4) + EXIF, b"\0\0\0\6" + EXIF[6:]])
def test_s17_exif_with_the_wrong_offset_is_kept(format, body):
    data = with_exif(format, body)
    assert not assert_shows(data, PICTURE)
    assert files.convert(data).getexif()[271] == "Maker"


@pytest.mark.parametrize("format", ["heic", "avif"])
def test_s17_metadata_past_the_end_of_the_file(format):
    assert "Exif" in assert_shows(with_exif(format, bytes(4) + EXIF[6:])[:-9], PICTURE)
    xmp = Item(b"mime", b"<x:xmpmeta \xff" * 4, name="\0application/rdf+xml")
    data = heif([coded(simple(format, PICTURE)), xmp], 1, [(b"cdsc", 2, [1])])
    assert_shows(data, PICTURE)
    assert_shows(data[:-9], PICTURE)


@pytest.mark.parametrize("format", ["heic", "avif"])
@pytest.mark.parametrize("profile", [b"", b"junk", files.icc_profile(np.square)[:300]], ids=len)
def test_s17_a_bad_profile_is_a_note(format, profile):
    item = coded(simple(format, PICTURE))
    data = heif([item._replace(properties=(*item.properties, box(b"colr", b"prof", profile)))])
    assert "ICC profile" in assert_shows(data, PICTURE)


@pytest.mark.parametrize(
    ("marker", "body", "note"),
    [
        (0xE2, b"ICC_PROFILE\0", "ICC profile"),
        (0xE2, b"ICC_PROFILE\0\1\2" + files.icc_profile(np.square), "ICC profile"),
        (0xE1, b"http://ns.adobe.com/xap/1.0/\0\xff<", ""),
        (0xED, b"Photoshop 3.0\08BIM\4\4", ""),
        (0xE0, b"JFIF", ""),
        (0xEE, b"Adobe", ""),
    ],
    ids=["empty profile", "half a profile", "XMP", "Photoshop", "JFIF", "Adobe"],
)
def test_s17_bad_jpeg_segments(marker, body, note):
    plain = simple("jpeg", PICTURE)
    assert note in assert_shows(plain[:2] + segment(marker, body) + plain[2:], PICTURE)


def test_s17_a_bad_cmyk_profile_is_a_note():
    data = cmyk_jpeg(icc_profile=cmyk_profile()[:400])
    assert "usable profile" in assert_shows(data, printed(inks()))


@pytest.mark.parametrize("tail", [box(b"brob", b"Exif", b"\xff" * 20), b"\0\0\0\2junk"])
def test_s17_bad_jpeg_xl_boxes(tail):
    data = imagecodecs.jpegxl_encode(codes(PICTURE, 8), usecontainer=True) + tail
    assert "damaged" in assert_shows(data, PICTURE)
