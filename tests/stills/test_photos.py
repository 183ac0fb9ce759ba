"""PQ, HLG and SDR photos: tags, profiles, orientation and gain maps (cases S5 and S6)."""

import io
import struct
import zlib

import colour
import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.stills import files
from tests.stills.files import (
    STORED_AS,
    avif,
    chart,
    codes,
    hdr_tags,
    heic,
    icc_profile,
    pillow,
    png,
    shown,
    signal,
)
from tonewave.media import map_still, read_still

CODE_POINTS = {"pq": 16, "hlg": 18}
CURVES = {
    "pq": lambda value: colour.models.eotf_ST2084(value) / 10_000,
    "hlg": colour.models.oetf_inverse_BT2100_HLG,
}
SRGB = colour.models.eotf_sRGB
# Lossy JPEG XL keeps what the eye sees, and not a channel a hundred times darker than the others.
MUTED = 0.35 + 0.3 * chart()


def assert_recognised(data, transfer, picture, tolerance=0.02):
    still = read_still(data)
    assert (still.frame.colour.transfer, still.frame.colour.primaries) == (transfer, "bt2020")
    assert_allclose(signal(still), picture, atol=tolerance)
    assert still.notes == ()


@pytest.mark.parametrize("transfer", CODE_POINTS)
class TestCodePoints:
    def test_s5_png(self, transfer):
        data = png(codes(chart()), cICP=bytes([9, CODE_POINTS[transfer], 0, 1]), sRGB=b"\0")
        assert_recognised(data, transfer, chart(), 1e-5)

    @pytest.mark.parametrize("depth", [8, 10, 12])
    def test_s5_avif(self, transfer, depth):
        assert_recognised(avif(chart(), CODE_POINTS[transfer], depth), transfer, chart())

    def test_s5_tiled_heic_is_whole(self, transfer):
        data = heic(chart(150, 200), tile_size=64, **hdr_tags(CODE_POINTS[transfer]))
        assert b"grid" in data
        assert_recognised(data, transfer, chart(150, 200))

    @pytest.mark.parametrize("distance", ["0", "0.3"])
    def test_s5_jpeg_xl(self, transfer, distance, tmp_path):
        source = png(codes(MUTED), cICP=bytes([9, CODE_POINTS[transfer], 0, 1]))
        data = files.through_ffmpeg(source, tmp_path / "a.jxl", "-distance", distance)
        assert_recognised(data, transfer, MUTED)

    def test_s5_tags_in_the_bitstream_alone(self, transfer):
        code = CODE_POINTS[transfer]
        for data in [avif(chart(), code), heic(chart(64, 64), **hdr_tags(code))]:
            found = read_still(data.replace(b"colr", b"free")).frame.colour
            assert (found.transfer, found.primaries) == (transfer, "bt2020")


@pytest.mark.parametrize("transfer", CURVES)
class TestProfiles:
    def test_s5_in_each_format(self, transfer):
        profile, picture = icc_profile(CURVES[transfer]), chart(64, 64)
        for data in [
            files.png_with_profile(codes(picture), profile),
            files.tiff(codes(picture), iccprofile=profile),
            pillow(codes(picture, 8), "jpeg", icc_profile=profile, quality=98, subsampling=0),
            pillow(codes(picture, 8), "avif", icc_profile=profile, quality=98, speed=10),
            pillow(codes(picture, 8), "webp", icc_profile=profile, lossless=True),
            heic(picture, icc_profile=profile),
        ]:
            assert_recognised(data, transfer, picture)

    @pytest.mark.parametrize("distance", ["0", "0.3"])
    @pytest.mark.parametrize("coded", [False, True])
    def test_s5_in_jpeg_xl(self, transfer, distance, coded, tmp_path):
        profile = icc_profile(CURVES[transfer], cicp=coded and [9, CODE_POINTS[transfer], 0, 1])
        source = files.png_with_profile(codes(MUTED), profile)
        data = files.through_ffmpeg(source, tmp_path / "a.jxl", "-distance", distance)
        assert_recognised(data, transfer, MUTED)

    def test_s5_however_the_profile_says_it(self, transfer):
        curve = CURVES[transfer]
        sdr_white = curve(0.58 if transfer == "pq" else 0.76)
        for profile in [
            icc_profile(SRGB, "sRGB", cicp=[9, CODE_POINTS[transfer], 0, 1]),
            icc_profile(curve, as_grid=True),
            icc_profile(lambda value: curve(value) / sdr_white),
            icc_profile(lambda value: value**3.3, name=f"Rec. 2100 {transfer.upper()}"),
        ]:
            assert_recognised(files.png_with_profile(codes(chart()), profile), transfer, chart())


@pytest.mark.parametrize("orientation", STORED_AS)
def test_s5_orientation(orientation):
    picture, exif = chart(64, 96), files.exif_with(Orientation=orientation)
    stored = np.ascontiguousarray(STORED_AS[orientation](picture))
    for data in [
        png(codes(stored), eXIf=exif.removeprefix(b"Exif\0\0")),
        pillow(codes(stored, 8), "jpeg", exif=exif, quality=95),
        pillow(codes(stored, 8), "webp", exif=exif, lossless=True),
        pillow(codes(stored, 8), "avif", exif=exif, quality=95, speed=10),
        heic(stored, exif=exif),
    ]:
        assert_allclose(signal(read_still(data)), picture, atol=0.04)


@pytest.mark.parametrize("orientation", [1, 3, 6])
def test_s5_jpeg_xl_orientation(orientation):
    stored = np.ascontiguousarray(codes(STORED_AS[orientation](chart()), 8))
    source = pillow(stored, "jpeg", exif=files.exif_with(Orientation=orientation), quality=95)
    data = imagecodecs.jpegxl_encode_jpeg(source)
    assert_allclose(signal(read_still(data)), chart(), atol=0.04)


def test_avif_clean_aperture():
    data = bytearray(pillow(codes(chart(), 8), "avif", quality=95, speed=10, icc_profile=bytes(28)))
    # Turn the profile's box, which is as long, into a crop of 20x10 that is 4 right of centre.
    at = data.index(b"colrprof")
    data[at : at + 36] = struct.pack(">4s8i", b"clap", 20, 1, 10, 1, 4, 1, 0, 1)
    table = data.index(b"ipma") + 15
    for index in range(table, table + data[table - 1]):
        data[index] |= 0x80  # A crop must be marked essential.
    assert_allclose(signal(read_still(data)), chart()[11:21, 18:38], atol=0.04)


def test_float_jpeg_xl_is_scene_linear():
    still = read_still(imagecodecs.jpegxl_encode(files.scene(), lossless=True))
    assert still.frame.colour.transfer == "linear"
    assert_array_equal(still.frame.to_array(), files.scene())


def test_s5_a_png_may_signal_pq_by_its_profiles_name():
    fallback = zlib.compress(files.icc_profile(np.square))
    data = files.png(files.codes(files.chart()), iCCP=b"ITUR_2100_PQ_FULL\0\0" + fallback)
    tags = read_still(data).frame.colour
    assert (tags.transfer, tags.primaries) == ("pq", "bt2020")


def test_narrow_range_png():
    narrow = np.rint(256 * (16 + 219 * chart())).astype(np.uint16)
    full = shown(png(codes(chart()), cICP=bytes([9, 16, 0, 1])))
    assert np.abs(shown(png(narrow, cICP=bytes([9, 16, 0, 0]))) - full).max() <= 1


def stored_in(space, encode):
    light = colour.RGB_to_RGB(SRGB(chart()), "sRGB", space, "Bradford")
    return codes(encode(light))


@pytest.mark.parametrize("as_grid", [False, True])
@pytest.mark.parametrize(
    ("space", "power"), [("Display P3", None), ("Adobe RGB (1998)", 2.2), ("ProPhoto RGB", 1.8)]
)
def test_sdr_profiles_come_out_as_their_srgb_original(space, power, as_grid):
    decode = (lambda value: value**power) if power else SRGB
    encode = (lambda light: light ** (1 / power)) if power else colour.models.eotf_inverse_sRGB
    data = files.png_with_profile(
        stored_in(space, encode), icc_profile(decode, space, as_grid=as_grid)
    )
    assert np.abs(shown(data) - 255 * chart()).mean() < 1


def test_png_gamma_and_chromaticities():
    numbers = [0.3127, 0.329, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06]
    data = png(
        stored_in("Display P3", lambda light: light**0.6),
        gAMA=struct.pack(">I", 60_000),
        cHRM=struct.pack(">8I", *(round(number * 1e5) for number in numbers)),
    )
    assert np.abs(shown(data) - 255 * chart()).mean() < 1


def test_grey_profile():
    grey = chart()[..., 0]
    data = files.png_with_profile(
        codes(SRGB(grey) ** (1 / 1.8)), imagecodecs.cms_profile("gray", gamma=1.8)
    )
    assert np.abs(shown(data) - 255 * grey[..., None]).mean() < 1


def test_a_display_profile_on_linear_floats_does_not_clip_them():
    still = read_still(files.tiff(files.scene(), iccprofile=icc_profile(SRGB, "Display P3")))
    assert (still.frame.colour.transfer, still.frame.colour.primaries) == ("linear", "p3")


def test_damaged_metadata_does_not_cost_the_picture():
    data = pillow(codes(chart(), 8), "jpeg", icc_profile=bytes(200), exif=b"Exif\0\0II*\0\xff")
    assert "ICC profile" in read_still(data).notes[0]
    assert np.abs(shown(data) - 255 * chart()).mean() < 3


def test_overrides_beat_the_tags():
    data = files.png_with_profile(codes(chart()), icc_profile(lambda value: value**1.8))
    still = read_still(data, transfer="hlg", primaries="p3")
    assert (still.frame.colour.transfer, still.frame.colour.primaries) == ("hlg", "p3")
    assert_array_equal(still.frame.to_array(), codes(chart()))


def test_png_palette_and_alpha():
    rgba = codes(np.dstack([chart(), chart()[..., 0]]), 8)
    for image in [Image.fromarray(rgba).convert(mode) for mode in ["RGBA", "LA", "P", "1"]]:
        data = files.written(lambda file, image=image: image.save(file, "png"))
        expected = Image.open(io.BytesIO(data)).convert("RGB" if image.mode == "1" else "RGBA")
        assert np.abs(shown(data) - expected).max() <= 1


def ultra_hdr(base, profile):
    gain = Image.new("L", (12, 8), 200)
    xmp = b'<x:xmpmeta><rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"/>'
    how = {"quality": 98, "subsampling": 0, "icc_profile": profile, "xmp": xmp}
    return pillow(codes(base, 8), "mpo", save_all=True, append_images=[gain], **how)


def with_tone_map_item(data):
    """Retype the Exif item: a `tmap` item is what marks an ISO gain map."""
    assert data.index(b"Exif") < data.index(b"mdat")
    return data.replace(b"Exif", b"tmap", 1)


@pytest.mark.parametrize("format", ["jpeg", "heic", "avif"])
def test_s6_gain_map_photos_give_the_sdr_rendition_and_say_so(format):
    base = stored_in("Display P3", colour.models.eotf_inverse_sRGB) / 65535
    how = {"icc_profile": icc_profile(SRGB, "Display P3"), "exif": files.exif_with(Make="A")}
    if format == "jpeg":
        data = ultra_hdr(base, how["icc_profile"])
    elif format == "heic":
        data = with_tone_map_item(heic(base, 8, **how))
    else:
        data = with_tone_map_item(
            pillow(codes(base, 8), "avif", quality=99, subsampling="4:4:4", **how)
        )
    mapped = map_still(read_still(data))
    assert mapped.report.method == "sdr"
    assert "SDR rendition" in mapped.notes[0]
    assert np.abs(shown(data) - 255 * chart()).mean() < 2
