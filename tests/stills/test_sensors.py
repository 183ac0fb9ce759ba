"""A sensor's counts are stretched, and photographs are not (case S12)."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from PIL.ExifTags import IFD, Base

from tests.stills.files import chart, codes, npy, png, tiff
from tests.stills.test_light import INPUTS, result
from tonewave import Session
from tonewave.media import VideoReader, map_still, read_still

SHAPE = (64, 96)


def noise(deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, SHAPE)


def thermal(offset=7000, span=300, seed=0):
    """A ramp from left to right."""
    return np.rint(offset + np.linspace(0, span, SHAPE[1]) + noise(2, seed)).astype(np.uint16)


def grey_tiff(samples):
    return tiff(samples, photometric="minisblack")


def assert_stretched(data):
    shown, _, notes = result(data)
    ramp = np.median(shown[..., 0], axis=0)
    assert ramp[-5] - ramp[4] >= 100
    assert "stretched" in notes and "--transfer" in notes


def test_s12_input():
    shown, _, notes = result(INPUTS / "thermal16.tif")
    assert np.ptp(np.percentile(shown, [2, 98])) >= 100 and "stretched" in notes
    assert np.ptp(result(INPUTS / "thermal16.tif", transfer="srgb")[0]) <= 2


@pytest.mark.parametrize(
    "store",
    [
        grey_tiff,
        png,
        npy,
        Image.fromarray,
        lambda counts: png(counts, sRGB=b"\0"),
        lambda counts: png(counts, gAMA=(100_000).to_bytes(4)),
        lambda counts: tiff(np.dstack([counts] * 3)),
        lambda counts: imagecodecs.jpegxl_encode(counts, lossless=True, effort=1),
        lambda counts: imagecodecs.avif_encode(counts >> 4, 100, speed=10, bitspersample=12),
        lambda counts: npy(counts.astype(np.int16) - 7100),
        lambda counts: grey_tiff((counts / 25).astype(np.float32)),  # kelvins
        lambda counts: grey_tiff((counts / 25 - 300).astype(np.float32)),  # a frost, in Celsius
        lambda counts: grey_tiff((counts / 25 - 286).astype(np.float32)),  # a thaw
    ],
)
def test_s12_in_any_format(store):
    assert_stretched(store(thermal()))


@pytest.mark.parametrize(("offset", "span"), [(29_300, 2500), (60_000, 60), (100, 3900), (20, 200)])
def test_s12_wherever_the_band_lies(offset, span):
    assert_stretched(grey_tiff(thermal(offset, span)))


@pytest.mark.parametrize(
    "fault",
    [
        (np.s_[::7, ::5], 65535),
        (np.s_[::7, ::5], 16383),
        (np.s_[::7, ::5], 3),
        (np.s_[:, 40], 1),
        (np.s_[:20], 0),
        (np.s_[30:36, 40:46], 40_000),
    ],
    ids=["saturated", "hot", "dead", "dead column", "masked", "a flame"],
)
def test_s12_faults_and_small_hot_things_do_not_take_the_range(fault):
    counts = thermal()
    counts[fault[0]] = fault[1]
    assert_stretched(grey_tiff(counts))


def test_signed_counts_have_a_scale_whatever_curve_is_given():
    data = npy(thermal().astype(np.int16))
    assert (result(data, transfer="srgb")[0] == result(data)[0]).all()
    assert (read_still(data, transfer="linear").frame.to_array() == thermal()).all()


def night():
    signal = chart(*SHAPE) * 0.01
    signal[30:35, 40:45] = 0.9
    return signal


PHOTOGRAPHS = {
    "ordinary": chart(*SHAPE),
    "dark": chart(*SHAPE) * 0.12,
    "foggy": 0.6 + chart(*SHAPE) * 0.12,
    "night with a lamp": night(),
    "flat with noise": 0.46 * (1 + np.dstack([noise(0.01)] * 3)),
    "constant": np.full((*SHAPE, 3), 0.3),
    "8 bits, widened": np.rint(chart(*SHAPE) * 12) / 255,
}


@pytest.mark.parametrize("is_grey", [False, True])
@pytest.mark.parametrize("name", PHOTOGRAPHS)
def test_photographs_are_not_stretched(name, is_grey):
    samples = codes(PHOTOGRAPHS[name][..., 0] if is_grey else PHOTOGRAPHS[name])
    assert (read_still(png(samples)).frame.to_array() == samples).all()


@pytest.mark.parametrize("signal", [chart(*SHAPE) * 0.01, 0.6 + chart(*SHAPE) * 0.04])
def test_colour_or_a_tag_speaks_for_a_photograph_however_faint(signal):
    signal = signal - 0.002
    for data in (png(codes(signal)), png(codes(signal[..., 0]), sRGB=b"\0")):
        assert "stretched" not in result(data)[2]


def test_a_film_speed_speaks_for_a_foggy_photograph_but_not_for_a_black_one():
    exif = Image.Exif()
    exif[IFD.Exif] = {Base.ISOSpeedRatings: 100}
    block, fog = exif.tobytes()[6:], thermal(40_000, 2500)
    assert (read_still(png(fog, eXIf=block)).frame.to_array() == fog).all()
    assert_stretched(png(thermal(100, 2500), eXIf=block))


def passing_heat():
    """The background stays, while something warm comes and goes."""
    for number in range(6):
        counts = thermal(seed=number)
        counts[:16, :24] += np.uint16(number % 2 * 900)
        yield grey_tiff(counts)


def test_a_sequence_of_counts_does_not_flicker(tmp_path):
    for number, data in enumerate(passing_heat()):
        (tmp_path / f"{number}.tif").write_bytes(data)
    with VideoReader(tmp_path / "%d.tif") as reader:
        means = [frame.to_array()[32:].mean() / 257 for frame in reader]
        assert len(reader.notes) == 1 and "stretched" in reader.notes[0]
    assert len(means) == 6 and np.ptp(means) < 0.3


def test_a_photograph_that_fades_in_is_never_stretched(tmp_path):
    stored = [codes(chart(*SHAPE)[..., 0] * gain) for gain in (0.02, 0.3, 0.6, 1)]
    for number, samples in enumerate(stored):
        (tmp_path / f"{number}.png").write_bytes(png(samples))
    with VideoReader(tmp_path / "%d.png") as reader:
        assert np.array_equal([frame.to_array() for frame in reader], stored)


def test_counts_in_a_session_do_not_flicker_until_the_scene_changes():
    state, means = None, []
    for data in [*passing_heat(), grey_tiff(thermal(offset=9000))]:
        with Session(state=state) as session:
            mapped = map_still(read_still(data), session=session)
            state = session.state()
        means.append(np.asarray(Image.open(io.BytesIO(mapped.data)))[32:].mean())
    assert np.ptp(means) < 1 and 100 < means[0] < 155
