"""Scene light, finished HDR or SDR (cases S10, S11, S13 and S14)."""

import io
import struct
from pathlib import Path

import colour
import imagecodecs
import numpy as np
import pytest
from PIL import Image

from tests.stills.files import chart, codes, exr, icc_profile, npy, png, png_with_profile, tiff
from tonewave import OptionError, tonemap
from tonewave.media import VideoReader, map_file, map_still, probe, read_still

INPUTS = Path(__file__).with_name("inputs")
decode_srgb, encode_srgb = colour.models.eotf_sRGB, colour.models.eotf_inverse_sRGB
SRGB_PROFILE = imagecodecs.cms_profile("srgb")
LINEAR_PROFILE = icc_profile(lambda signal: signal, "ITU-R BT.709")


def result(source, **told):
    """The undithered codes, the method and the notes."""
    mapped = map_still(read_still(source, **told), {"dither": False})
    shown = np.asarray(Image.open(io.BytesIO(mapped.data))).astype(int)
    return shown, mapped.report.method, " ".join(mapped.notes)


def distance(source, reference, **told):
    return np.abs(result(source, **told)[0] - result(reference)[0]).max()


def chart_with_white():
    signal = chart()
    signal[:8, :8] = 1
    return signal


LINEAR_INTEGERS = {
    "png gamma": lambda light: png(codes(light), gAMA=struct.pack(">I", 100_000)),
    "png 8 bits": lambda light: png(codes(light, 8), gAMA=struct.pack(">I", 100_000)),
    "png cicp": lambda light: png(codes(light), cICP=bytes([1, 8, 0, 1])),
    "png limited": lambda light: png(
        np.rint((16 + 219 * light) * 256).astype(np.uint16), cICP=bytes([1, 8, 0, 0])
    ),
    "png profile": lambda light: png_with_profile(codes(light), LINEAR_PROFILE),
    "tiff profile": lambda light: tiff(codes(light), iccprofile=LINEAR_PROFILE),
    "jpeg xl": lambda light: imagecodecs.jpegxl_encode(codes(light), lossless=True, effort=1),
    "avif": lambda light: imagecodecs.avif_encode(
        codes(light, 12), 100, speed=10, bitspersample=12, primaries=1, transfer=8
    ),
}


@pytest.mark.parametrize("kind", LINEAR_INTEGERS)
def test_s10_integers_tagged_linear_are_only_converted(kind):
    signal = chart_with_white()
    data = LINEAR_INTEGERS[kind](decode_srgb(signal))
    shown, method, notes = result(data)
    assert method == "sdr" and "--transfer linear" in notes
    assert (shown[:8, :8] == 255).all()
    assert np.abs(shown - signal * 255).max() <= (6 if kind == "png 8 bits" else 1)
    assert result(data, transfer="linear")[1:] == ("scene", "")


def test_s10_inputs():
    assert set(np.unique(result(INPUTS / "linear_gama1_white.png")[0])) == {0, 255}
    stored = imagecodecs.imread(INPUTS / "linear_gama1.png")
    shown = result(INPUTS / "linear_gama1.png")[0]
    assert np.abs(shown - 255 * encode_srgb(stored / 255)).max() <= 1


def test_s11_linear_white_gives_what_pq_gives():
    night = INPUTS / "night_linear_float.tif"
    assert distance(night, INPUTS / "night_pq.png", linear_white=203) <= 1
    assert distance(night, INPUTS / "night_pq.png") > 50
    assert "--linear-white" in result(night)[2]
    assert probe(night, linear_white=203)["linear_white"] == 203


@pytest.mark.parametrize(
    "store",
    [
        npy,
        tiff,
        lambda light: tiff(light, iccprofile=SRGB_PROFILE),
        lambda light: exr({"RGB": light}),
        lambda light: imagecodecs.jpegxl_encode(light, lossless=True, effort=1),
        lambda light: tiff(codes(light)),
        lambda light: png(codes(light), gAMA=struct.pack(">I", 100_000)),
    ],
)
def test_s11_in_any_format(store):
    light = (chart() * np.geomspace(0.05, 1, 48)[:, None]).astype(np.float32)
    pq = png(codes(colour.models.eotf_inverse_ST2084(light * 1000)), cICP=bytes([1, 16, 0, 1]))
    assert distance(store(light), pq, linear_white=1000) <= 1


def test_a_white_that_cannot_apply_is_noted_or_refused():
    for name in ("ref_sdr.png", "night_pq.png"):
        assert distance(INPUTS / name, INPUTS / name, linear_white=80) == 0
        assert "--linear-white had no effect" in result(INPUTS / name, linear_white=80)[2]
    with pytest.raises(OptionError, match="linear_white"):
        read_still(INPUTS / "ref_hdr.exr", transfer="pq", linear_white=80)


def test_s13_inputs():
    hot, encoded = INPUTS / "float_srgb_one_hot_pixel.tif", INPUTS / "float_srgb_encoded_hdr.tif"
    shown, _, notes = result(hot)
    assert (np.abs(shown - result(INPUTS / "ref_sdr.png")[0]).max(axis=2) > 1).sum() == 1
    assert "clipped" in notes
    notes = result(encoded)[2]
    assert "linear light" in notes and "--transfer srgb" in notes
    assert distance(encoded, INPUTS / "ref_hdr.exr", transfer="srgb") <= 1


@pytest.mark.parametrize("value", [1.6, 1e4, np.inf, np.nan])
@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_s13_scattered_hot_pixels_do_not_flip_the_reading(value, dtype):
    signal = chart(96, 144).astype(dtype)
    signal[5::30, 7::50] = signal[40:42, 40:42] = value
    assert result(tiff(signal, iccprofile=SRGB_PROFILE))[1] == "sdr"


def test_s13_a_small_sun_is_light_even_where_two_strips_meet():
    light = chart(600, 512).astype(np.float32)
    light[511:514, 100:103] = 50
    assert read_still(tiff(light, iccprofile=SRGB_PROFILE)).frame.colour.transfer == "linear"


def test_s13_many_values_a_little_over_1_are_noted():
    _, method, notes = result(tiff((chart() * 1.6).astype(np.float32), iccprofile=SRGB_PROFILE))
    assert method == "sdr" and "--transfer linear" in notes


@pytest.mark.parametrize(
    ("transfer", "encode"), [("srgb", encode_srgb), ("gamma22", lambda light: light ** (1 / 2.2))]
)
def test_s13_a_curve_carries_on_past_white_in_files_and_arrays_alike(transfer, encode):
    light = (chart() * np.geomspace(0.05, 20, 48)[:, None]).astype(np.float32)
    signal, expected = encode(light).astype(np.float32), tonemap(light, dither=False)
    before = signal.copy()
    assert np.abs(result(npy(signal), transfer=transfer)[0] - expected).max() <= 1
    with pytest.warns(UserWarning, match="past white"):
        found = tonemap(signal, transfer=transfer, dither=False)
    assert np.abs(found.astype(int) - expected).max() <= 1
    assert (signal == before).all()


def test_s13_a_sequence_is_read_one_way(tmp_path):
    for number, gain in enumerate([1, 1, 4, 1]):
        light = (chart() * gain).astype(np.float32)
        (tmp_path / f"{number}.tif").write_bytes(tiff(light, iccprofile=SRGB_PROFILE))
    with VideoReader(tmp_path / "%d.tif") as reader:
        assert [frame.colour.transfer for frame in reader] == ["linear"] * 4


def test_s14_inputs():
    marked, bare = INPUTS / "pq8_with_srgb_chunk.png", INPUTS / "pq8_bare.png"
    shown, method, notes = result(marked, transfer="pq")
    assert method == "graded" and "--primaries bt709" in notes
    assert (shown == result(bare, transfer="pq")[0]).all()
    assert read_still(marked, transfer="pq", primaries="bt709").frame.colour.primaries == "bt709"


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
@pytest.mark.parametrize(
    "store",
    [
        lambda signal: png(codes(signal), gAMA=struct.pack(">I", 45455)),
        lambda signal: png(codes(signal), cICP=bytes([1, 13, 0, 1])),
        lambda signal: png_with_profile(codes(signal), SRGB_PROFILE),
        lambda signal: tiff(signal.astype(np.float32), iccprofile=SRGB_PROFILE),
        lambda signal: imagecodecs.jpegxl_encode(codes(signal), lossless=True, effort=1),
        lambda signal: imagecodecs.avif_encode(
            codes(signal, 12), 100, speed=10, bitspersample=12, primaries=1, transfer=13
        ),
    ],
)
def test_s14_a_transfer_overrides_a_writers_defaults(store, transfer):
    tagged = png(codes(chart()), cICP=bytes([9, {"pq": 16, "hlg": 18}[transfer], 0, 1]))
    assert distance(store(chart()), tagged, transfer=transfer) <= 2


def test_s14_primaries_that_somebody_chose_are_kept():
    p3, narrow_pq = (png(codes(chart()), cICP=bytes([*tags, 0, 1])) for tags in ([12, 13], [1, 16]))
    assert read_still(p3, transfer="pq").frame.colour.primaries == "p3"
    assert read_still(narrow_pq, transfer="hlg").frame.colour.primaries == "bt709"


def test_overrides_for_video_are_noted_on_a_still():
    notes = map_file(INPUTS / "ref_sdr.png", io.BytesIO(), matrix="bt709").notes
    assert len(notes) == 1 and notes[0].endswith("stills: matrix")


@pytest.mark.filterwarnings("error")
def test_floats_that_overshoot_a_curve_that_was_named_give_no_warning():
    assert tonemap(np.full((8, 8, 3), 1.1, np.float32), transfer="srgb").min() == 255
