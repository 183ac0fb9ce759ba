"""Colour that is named by Exif or by OpenEXR attributes, and tags that disagree (case S14)."""

import io

import colour
import imagecodecs
import numpy as np
import OpenEXR
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from PIL.ExifTags import IFD, Base

from tests.stills import files
from tests.stills.files import chart, codes, exr, exr_part, pillow, scene, shown, written
from tests.stills.heif_files import coded, found_box, heif, with_code_points
from tonewave import Options
from tonewave.media import VideoReader, map_still, read_still

SRGB = colour.models.eotf_sRGB
SDR, LIGHT = chart(64, 64), scene()
SPACES = {
    "ap0": "ACES2065-1",
    "ap1": "ACEScg",
    "rec709": "ITU-R BT.709",
    "p3d65": "P3-D65",
    "rec2020": "ITU-R BT.2020",
    "adobergb": "Adobe RGB (1998)",
}
ENCODINGS = {
    "lin": lambda light: light,
    **dict.fromkeys(["srgb", "srgbe"], colour.models.eotf_inverse_sRGB),
    **{f"g{n}": lambda light, n=n: light ** (10 / n) for n in (18, 22, 24, 26)},
    "pq": lambda light: colour.models.eotf_inverse_ST2084(203 * light),
    "hlg": lambda light: colour.models.eotf_inverse_BT2100_HLG(203 * light),
    "acescct": colour.models.log_encoding_ACEScct,
}


def stored(light, space):
    curve, gamut = space.split("_")[:2]
    if "xyz" in gamut:
        light = colour.RGB_to_XYZ(light, "ITU-R BT.709") * (48 / 52.37 if curve == "g26" else 1)
    else:
        light = colour.RGB_to_RGB(light, "ITU-R BT.709", SPACES[gamut], "Bradford")
    return ENCODINGS[curve](light).astype(np.float32)


def numbers(gamut):
    space = colour.RGB_COLOURSPACES[SPACES[gamut]]
    return tuple(map(float, [*space.primaries.ravel(), *space.whitepoint]))


def assert_scene(data):
    assert np.abs(shown(data) - shown(exr({"RGB": LIGHT}))).max() <= 2


def error(data, expected=SDR):
    return np.abs(shown(data) - 255 * expected).mean()


def notes(data):
    return " ".join(read_still(data).notes)


@pytest.mark.parametrize(
    "space",
    [
        *(f"lin_{gamut}" for gamut in [*SPACES, "ciexyzd65"]),
        *("srgb_rec709", "g24_rec709", "g22_rec709", "g18_rec709", "srgb_ap1", "g22_ap1"),
        *("srgb_p3d65", "g22_adobergb", "acescct_ap1"),
    ],
)
def test_s14_scene_ids(space):
    data = exr({"RGB": stored(LIGHT, space)}, colorInteropID=f"{space}_scene")
    assert_scene(data)
    assert not notes(data) or "carried on past white" in notes(data)


@pytest.mark.parametrize(
    "name",
    [
        *(f"{space}_display" for space in ["srgb_rec709", "g24_rec709", "g22_rec709"]),
        *(f"{curve}_p3d65_display" for curve in ["srgb", "srgbe", "pq", "g26", "lin"]),
        *(f"{curve}_rec2020_display" for curve in ["pq", "hlg", "lin"]),
        *("g22_adobergb_display", "g26_xyzd65_display", "pq_xyzd65_display"),
        *("lin_rec709_display", "srgb_rec709_scene", "g18_rec709_scene"),
    ],
)
def test_s14_finished_pictures_keep_their_look(name):
    data = exr({"RGB": stored(SRGB(SDR), name)}, colorInteropID=name)
    assert np.abs(shown(data) - 255 * SDR).max() <= 2


@pytest.mark.parametrize("name", ["srgbe_p3d65_display", "lin_rec2020_display"])
def test_s14_finished_highlights_are_mapped_as_pq_is(name):
    pq = files.png(codes(stored(LIGHT, "pq_rec2020")), cICP=bytes([9, 16, 0, 1]))
    assert (
        np.abs(shown(exr({"RGB": stored(LIGHT, name)}, colorInteropID=name)) - shown(pq)).max() <= 2
    )


def test_s14_white_luminance_scales_a_displays_light():
    header = {"colorInteropID": "lin_rec709_display", "whiteLuminance": 406.0}
    assert error(exr({"RGB": SRGB(SDR).astype(np.float32) / 2}, **header)) < 1


@pytest.mark.parametrize(
    ("attribute", "name", "space"),
    [
        ("arnold/color_space", "ACEScg", "lin_ap1"),
        ("arnold/color_space", "ACES - ACES2065-1", "lin_ap0"),
        ("arnold/color_space", "linear", "lin_rec709"),
        ("arnold/color_space", "scene-linear Rec.709-sRGB", "lin_rec709"),
        ("arnold/color_space", "scene-linear DCI-P3 D65", "lin_p3d65"),
        ("oiio:ColorSpace", "lin_rec2020", "lin_rec2020"),
        ("oiio:ColorSpace", "Utility - Linear - Adobe RGB", "lin_adobergb"),
        ("nuke/colorspace", "Linear Rec.709 (sRGB)", "lin_rec709"),
        ("rs/colorSpace", "acescg", "lin_ap1"),
        ("vrayInfo/colorSpace", "Linear Rec.2020", "lin_rec2020"),
        ("colorSpace", "sRGB Encoded AP1", "srgb_ap1"),
        ("colorInteropID", "studio:lin_ap1_scene", "lin_ap1"),
        ("acesImageContainerFlag", 1, "lin_ap0"),
        ("nuke/input/colorspace", "ACEScg", "lin_rec709"),
    ],
)
def test_s14_programs_own_attributes(attribute, name, space):
    data = exr({"RGB": stored(LIGHT, space)}, **{attribute: name})
    assert_scene(data)
    assert not notes(data) or "carried on past white" in notes(data)


@pytest.mark.parametrize(
    ("header", "space"),
    [
        ({"colorInteropID": "lin_ap1_scene", "chromaticities": numbers("rec709")}, "lin_ap1"),
        ({"colorInteropID": "lin_rec709_scene", "chromaticities": numbers("ap0")}, "lin_rec709"),
        ({"colorInteropID": "lin_p3d65_scene", "arnold/color_space": "ACEScg"}, "lin_p3d65"),
        ({"arnold/color_space": "ACEScg", "chromaticities": numbers("rec709")}, "lin_ap1"),
        ({"oiio:ColorSpace": "lin_rec709", "chromaticities": numbers("ap0")}, "lin_ap0"),
        ({"acesImageContainerFlag": 1, "chromaticities": numbers("rec709")}, "lin_ap0"),
    ],
)
def test_s14_stale_attributes_give_way_with_a_note(header, space):
    data = exr({"RGB": stored(LIGHT, space)}, **header)
    assert_scene(data)
    assert all(word in notes(data) for word in ["disagree", *header])


@pytest.mark.parametrize("gamut", SPACES)
def test_s14_attributes_that_agree_need_no_note(gamut):
    header = {"colorInteropID": f"lin_{gamut}_scene", "oiio:ColorSpace": "Linear"}
    assert not notes(exr({"RGB": LIGHT}, chromaticities=numbers(gamut), **header))


@pytest.mark.parametrize("name", ["unknown", "lin_egamut_scene", "ACEScg_graded", "data", "Raw"])
def test_s14_other_names_are_noted(name):
    data = exr({"RGB": LIGHT}, colorInteropID=name)
    assert_scene(data)
    assert ("data" if name == "Raw" else name) in notes(data)


def test_s14_later_parts_have_the_first_parts_colour():
    first = exr_part({"Z": LIGHT[..., 0]}, "depth", **{"arnold/color_space": "ACEScg"})
    second = exr_part({"RGB": stored(LIGHT, "lin_ap1")}, "beauty")
    assert_scene(written(OpenEXR.File([first, second]).write))


@pytest.mark.parametrize(
    "name", ["pq_rec2020_display", "srgb_ap1_scene", "lin_p3d65_display", "g26_p3d65_display"]
)
def test_s14_overrides_act_on_the_stored_values(name):
    values = SDR.astype(np.float32)
    tagged, plain = (
        read_still(exr({"RGB": values}, **header), transfer="hlg", primaries="bt709")
        for header in ({"colorInteropID": name}, {})
    )
    assert (
        map_still(tagged, Options(dither=False)).data
        == map_still(plain, Options(dither=False)).data
    )


def test_s14_an_override_undoes_a_stale_srgb_name():
    data = exr({"RGB": LIGHT}, **{"oiio:ColorSpace": "sRGB"})
    assert_array_equal(files.pixels(data, transfer="linear"), LIGHT)


def exif(space=0xFFFF, index=None, gamut=None, gamma=None):
    block = Image.Exif()
    block[IFD.Exif] = {Base.ColorSpace: space} | ({Base.Gamma: gamma} if gamma else {})
    if index:
        block[IFD.Exif][IFD.Interop] = {1: index}
    if gamut:
        block[Base.PrimaryChromaticities], block[Base.WhitePoint] = (
            numbers(gamut)[:6],
            numbers(gamut)[6:],
        )
    return block.tobytes()


def jpeg(signal, **how):
    return pillow(codes(signal, 8), "jpeg", quality=99, subsampling=0, **how)


@pytest.mark.parametrize(
    ("tags", "space"),
    [
        ({"index": "R03"}, "g22_adobergb"),
        ({"space": 2}, "g22_adobergb"),
        ({"gamut": "adobergb", "gamma": 2.2}, "g22_adobergb"),
        ({"gamut": "rec2020", "gamma": 1.8}, "g18_rec2020"),
        ({"space": 1, "index": "R98", "gamut": "adobergb"}, "srgb_rec709"),
    ],
)
def test_s14_exif_names_the_colour(tags, space):
    signal, block = stored(SRGB(SDR), space), exif(**tags)
    avif = pillow(codes(signal, 8), "avif", quality=100, subsampling="4:4:4", speed=10, exif=block)
    for data in [
        jpeg(signal, exif=block),
        pillow(codes(signal, 8), "png", exif=block),
        pillow(codes(signal, 8), "webp", exif=block, lossless=True),
        # Pillow writes no interoperability table in a TIFF.
        *([] if "index" in tags else [pillow(codes(signal, 8), "tiff", exif=block)]),
        imagecodecs.jpegxl_encode_jpeg(jpeg(signal, exif=block)),
        with_code_points(avif, primaries=2, transfer=2),
        with_code_points(files.heic(signal, 8, exif=block), primaries=2, transfer=2),
    ]:
        assert error(data) < 2
        assert not notes(data)


def test_s14_exif_against_a_profile():
    adobe, block = stored(SRGB(SDR), "g22_adobergb"), exif(index="R03")
    matching = files.icc_profile(lambda value: value**2.2, SPACES["adobergb"])
    for signal, profile, note in [
        (adobe, matching, ""),
        (adobe, matching[:200], "the ICC profile is unusable"),
        (SDR, files.icc_profile(SRGB, "sRGB"), "Exif names Adobe RGB"),
    ]:
        data = jpeg(signal, exif=block, icc_profile=profile)
        assert error(data) < 1.2
        assert notes(data).partition(",")[0] == note


@pytest.mark.parametrize(
    ("tags", "note"), [({"space": 1, "index": "R03"}, "both"), ({}, "uncalibrated")]
)
def test_s14_doubtful_exif_is_srgb_with_a_note(tags, note):
    data = jpeg(SDR, exif=exif(**tags))
    assert error(data) < 1
    assert note in notes(data)


def test_s14_overrides_beat_exif():
    still = read_still(jpeg(SDR, exif=exif(index="R03")), transfer="srgb", primaries="bt709")
    assert (still.frame.colour.transfer, still.frame.colour.primaries) == ("srgb", "bt709")
    assert_array_equal(still.frame.to_array(), files.pixels(jpeg(SDR)))


def ranged(format, picture, *, full):
    if format == "heic":
        return files.heic(picture, full_range_flag=int(full), matrix_coefficients=6)
    how = {"range": "full" if full else "limited", "subsampling": "4:4:4"}
    return pillow(codes(picture, 8), "avif", quality=100, speed=10, **how)


@pytest.mark.parametrize("format", ["heic", "avif"])
@pytest.mark.parametrize("full", [False, True])
def test_s14_a_container_with_the_wrong_range(format, full):
    picture = SDR.copy()
    picture[:8], picture[-8:] = 0, 1
    clean = ranged(format, picture, full=full)
    data = with_code_points(clean, full=not full)
    assert error(data, picture) < 1.5
    assert "disagree on the range; the coded picture" in notes(data)
    assert "disagree" not in notes(clean)


@pytest.mark.parametrize("format", ["heic", "avif"])
def test_s14_a_bitstream_with_the_wrong_range(format, tmp_path):
    """Full-range greys, passed to the encoder as if they were limited."""
    grey = np.tile(np.linspace(0, 255, 64).round(), (64, 1))
    planes = np.stack([grey, *np.full((2, 64, 64), 128)]).astype(np.uint8)
    source = b"YUV4MPEG2 W64 H64 F1:1 C444 XCOLORRANGE=LIMITED\nFRAME\n" + planes.tobytes()
    tags = ["-vf", "setparams=colorspace=smpte170m:color_trc=iec61966-2-1:color_primaries=bt709"]
    if format == "avif":
        data = files.through_ffmpeg(
            source, tmp_path / "a.avif", *tags, "-crf", "0", "-cpu-used", "8"
        )
    else:
        movie = files.through_ffmpeg(
            source, tmp_path / "a.mp4", *tags, "-c:v", "libx265", "-crf", "4", "-tag:v", "hvc1"
        )
        item = coded(ranged("heic", SDR, full=True))
        properties = (found_box(movie, b"hvcC"), item.properties[1], item.properties[3])
        data = heif([item._replace(data=found_box(movie, b"mdat")[8:], properties=properties)])
    data = with_code_points(data, full=True)
    assert error(data, grey[..., None] / 255) < 1
    assert "disagree on the range; the container" in notes(data)


def test_s14_hdr_in_the_bitstream_beats_a_containers_default():
    avif = imagecodecs.avif_encode(
        codes(SDR, 10), 95, speed=10, bitspersample=10, primaries=9, transfer=16, matrix=9
    )
    for clean in [avif, files.heic(SDR, **files.hdr_tags(16))]:
        data = with_code_points(clean, primaries=1, transfer=13, matrix=5)
        assert_array_equal(shown(data), shown(clean))
        assert "primaries and transfer and matrix; the coded picture" in notes(data)


def test_s14_otherwise_the_containers_colour_is_believed():
    data = with_code_points(files.avif(SDR, 16), transfer=18)
    assert read_still(data).frame.colour.transfer == "hlg"
    assert "transfer; the container" in notes(data)


@pytest.mark.parametrize("format", ["heic", "avif"])
@pytest.mark.parametrize("container_is_full", [False, True])
def test_s14_a_range_that_is_given_acts(format, container_is_full):
    grey = np.full((64, 64, 3), 60 / 255)
    data = with_code_points(ranged(format, grey, full=True), full=container_is_full)
    for given, expected in (("Full", 60), ("limited", (60 - 16) * 255 / 219)):
        still = read_still(data, range=given)
        samples = still.frame.to_array()
        assert np.abs(samples / np.iinfo(samples.dtype).max * 255 - expected).max() < 1.5
        assert not still.notes


def test_a_range_acts_on_a_tag_and_is_noted_on_plain_rgb():
    limited = files.png(codes(SDR), cICP=bytes([1, 13, 0, 0]))
    assert read_still(limited, range="full").frame.colour.range == "full"
    still = read_still(jpeg(SDR), range="limited")
    assert still.frame.colour.range == "full" and "--range had no effect" in still.notes[0]


def test_exif_names_a_pillow_images_colour_as_it_does_its_files():
    data = jpeg(SDR, exif=exif(index="R03"))
    assert read_still(Image.open(io.BytesIO(data))).frame.colour == read_still(data).frame.colour


def test_a_sequence_under_a_plain_power_is_read_in_one_way(tmp_path):
    for number, gain in enumerate((1, 4, 1)):
        signal = (gain * SDR).astype(np.float32)
        data = exr({"RGB": signal}, colorInteropID="g18_rec709_scene")
        (tmp_path / f"{number}.exr").write_bytes(data)
    with VideoReader(tmp_path / "%d.exr") as reader:
        assert [frame.colour.linear_white for frame in reader] == [None] * 3
