"""TIFF's colour spaces, sample types, pages and channel stacks (cases S16 and S17)."""

import zlib

import colour
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from tests.stills import files
from tests.stills.files import STORED_AS, chart, codes, pixels, scene, shown, signal, tiff, written
from tests.stills.tiff_files import BODY_AT, LONG, RATIONAL, SHORT, fractions, one_strip, packed
from tonewave import InputError, LimitError, OptionError, UnsupportedError
from tonewave.media import read_still

CHART = chart()
RGB8, PLATES = codes(CHART, 8), scene().transpose(2, 0, 1)


def grey(array, **how):
    return tiff(array, photometric="minisblack", **how)


def pages(*each):
    def write(file):
        with tifffile.TiffWriter(file) as writer:
            for samples, how in each:
                writer.write(samples, photometric="rgb", metadata=None, **how)

    return written(write)


def test_s17_logl():
    light = scene()[..., 1]
    log = (256 * (np.log2(light) + 64)).astype(int)
    planes = np.stack([log >> 8, log & 255], axis=1).astype(np.uint8)
    body = np.pad(planes, ((0, 0), (0, 0), (1, 0)), constant_values=48).tobytes()
    data = one_strip(body, (32, 48, 1), 16, 32844, compression=34676, tags={339: (SHORT, 2)})
    assert_allclose(pixels(data), light, rtol=0.002)


@pytest.mark.parametrize("orientation", [1, 3, 6])
@pytest.mark.parametrize(("across", "down"), [(1, 1), (2, 1), (2, 2), (4, 2)])
def test_s17_ycbcr(across, down, orientation):
    patches = chart(8, 12).repeat(4, axis=0).repeat(4, axis=1)  # which subsampling leaves whole
    weights = colour.WEIGHTS_YCBCR["ITU-R BT.601"]
    stored = np.rint(255 * colour.RGB_to_YCbCr(patches, weights, out_legal=False) + [0, 128, 128])
    exact = colour.YCbCr_to_RGB((stored - [0, 128, 128]) / 255, weights, in_legal=False)
    stored = STORED_AS[orientation](stored)
    height, width = stored.shape[:2]
    blocks = stored.reshape(height // down, down, width // across, across, 3).swapaxes(1, 2)
    blocks = blocks.reshape(-1, down * across, 3)
    body = np.hstack([blocks[..., 0], blocks[..., 1:].mean(axis=1).round()]).astype(np.uint8)
    tags = {530: (SHORT, [across, down]), 274: (SHORT, orientation)}
    data = one_strip(body.tobytes(), stored.shape, 8, 6, tags=tags)
    assert_allclose(pixels(data).astype(int), 255 * exact, atol=1)


def test_deep_ycbcr_with_its_own_weights_and_levels():
    stored = colour.RGB_to_YCbCr(CHART, out_bits=16, out_legal=True, out_int=True)
    levels = [part for code in (16, 235, 128, 240, 128, 240) for part in (code << 8, 1)]
    tags = {529: (RATIONAL, fractions([0.2126, 0.7152, 0.0722])), 532: (RATIONAL, levels)}
    body = stored.astype("<u2").tobytes()
    data = one_strip(body, CHART.shape, 16, 6, tags=tags | {530: (SHORT, [1, 1])})
    assert_allclose(signal(read_still(data)), CHART, atol=1e-4)


def test_jpeg_old_and_new(capfd):
    jpeg = files.pillow(RGB8, "jpeg", quality=98)
    tags = {512: (SHORT, 1), 513: (LONG, BODY_AT), 514: (LONG, len(jpeg)), 530: (SHORT, [2, 2])}
    old = one_strip(jpeg, RGB8.shape, 8, 6, compression=6, tags=tags)
    for data in (
        old,
        tiff(RGB8, compression="jpeg"),
        files.pillow(RGB8, "tiff", compression="jpeg"),
    ):
        assert abs(pixels(data).astype(int) - RGB8).mean() < 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt", "packbits"])
def test_fax(compression):
    bits = CHART[..., 0] > CHART[..., 1]
    assert_array_equal(pixels(files.pillow(bits, "tiff", compression=compression)), bits * 255)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("photometric", [8, 9])
def test_lab(photometric, bits):
    d50 = colour.CCS_ILLUMINANTS["CIE 1931 2 Degree Standard Observer"]["D50"]
    lab = colour.XYZ_to_Lab(colour.sRGB_to_XYZ(CHART, d50, "Bradford"), d50)
    lab[..., 1:] += 128 * (photometric == 9)
    stored = np.rint(lab * [(2**bits - 1) / 100, 2 ** (bits - 8), 2 ** (bits - 8)]).astype(int)
    data = one_strip(stored.astype(f"<u{bits // 8}").tobytes(), CHART.shape, bits, photometric)
    assert abs(shown(data) - RGB8).max() <= (4 if bits == 8 else 1)


@pytest.mark.parametrize("bits", [2, 4, 10, 12, 14, 24, 32])
def test_s17_odd_and_wide_depths(bits):
    stored = np.rint(CHART * (2**bits - 1))
    body = packed(stored, bits) if bits < 32 else stored.astype("<u4").tobytes()
    data = one_strip(body, CHART.shape, bits, 2)
    assert_allclose(signal(read_still(data)), stored / (2**bits - 1), atol=3e-5)


@pytest.mark.parametrize(
    ("dtype", "offset"), [("i1", -60), ("i2", -1000), ("i4", 10**9), ("u4", 0), ("i8", -(10**12))]
)
def test_s17_signed_and_wide_counts_are_shown_in_order(dtype, offset):
    ramp = np.tile(np.arange(100) + offset, (8, 1)).astype(dtype)
    row = np.atleast_3d(shown(grey(ramp)))[0, :, 0]
    assert (np.diff(row) >= 0).all() and np.ptp(row) > 100 and len(set(row)) > 50


def test_a_maps_gaps_are_transparent():
    heights = np.tile(np.arange(100, 148, dtype=np.int16), (8, 1))
    heights[0] = -32768
    picture = shown(grey(heights, extratags=[(42113, "s", 0, "-32768")]))
    assert not picture[0, :, -1].any()
    assert abs(picture[1:, :, :3] - shown(grey(heights[1:]))).max() <= 2


def test_a_palette_of_8_bit_entries():
    index = np.arange(256, dtype=np.uint8).reshape(16, 16)
    palette = np.random.default_rng(0).integers(0, 256, (3, 256), np.uint16)
    assert_array_equal(
        pixels(tiff(index, photometric="palette", colormap=palette)), palette.T[index]
    )


def test_chromaticities_name_the_gamut():
    adobe = colour.RGB_COLOURSPACES["Adobe RGB (1998)"]
    tags = {
        318: (RATIONAL, fractions(adobe.whitepoint)),
        319: (RATIONAL, fractions(adobe.primaries)),
    }
    expected = colour.RGB_to_RGB(RGB8 / 255, adobe, "sRGB", None, True, True).clip(0, 1)
    picture = shown(one_strip(RGB8.tobytes(), RGB8.shape, 8, 2, tags=tags))
    assert np.median(abs(picture - 255 * expected)) < 1


def test_cmyk_with_alpha():
    inks = np.full((6, 6, 5), (65535, 0, 0, 0, 32896), np.uint16)
    frame = read_still(tiff(inks, photometric="separated", extrasamples=["unassalpha"])).frame
    assert (*frame.to_array()[0, 0], frame.alpha[0, 0]) == (0, 65535, 65535, 128)


def test_a_strip_with_too_much_in_it():
    body = zlib.compress(codes(CHART).tobytes() + bytes(1000))
    assert_array_equal(pixels(one_strip(body, CHART.shape, 16, 2, compression=8)), codes(CHART))
    with pytest.raises(InputError):
        read_still(one_strip(body[:500] + bytes(500), CHART.shape, 16, 2, compression=8))


def test_what_is_not_read_is_named():
    with pytest.raises(UnsupportedError, match="complex"):
        read_still(grey(np.zeros((4, 4), np.complex64)))
    with pytest.raises(UnsupportedError, match="JBIG"):
        read_still(one_strip(bytes(16), (4, 4, 1), 8, 1, compression=34661))


@pytest.mark.parametrize(
    "how", [{"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}, {}]
)
def test_s16_three_plates_are_rgb(how):
    still = read_still(grey(PLATES, metadata={"axes": "CYX"}, **how))
    assert_array_equal(still.frame.to_array(), scene())
    assert not still.notes


def test_plates_have_the_colours_that_the_file_gives():
    tables = [np.outer(tint, np.arange(256)).astype(np.uint8) for tint in np.eye(3)[::-1]]
    imagej = grey(PLATES[::-1], imagej=True, metadata={"axes": "CYX", "LUTs": tables})
    named = {"axes": "CYX", "Channel": {"Color": [0xFFFF, 0xFF00FF, -0xFFFF01]}}
    for data in (imagej, grey(PLATES[::-1], ome=True, metadata=named)):
        assert_array_equal(pixels(data), scene())


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("count", [2, 4, 7])
def test_s16_no_plate_is_lost(count, dtype):
    plates = np.full((count, 8, 8 * count), 100, dtype)
    for at, plate in enumerate(plates):
        plate[:, 8 * at : 8 * at + 8] += 5 * 4**at
    picture = shown(grey(plates, imagej=True, metadata={"axes": "CYX"}))
    patches = picture[4, 4::8]
    assert (patches.max(axis=1) > 100).all() and len({*map(tuple, patches)}) == count


@pytest.mark.parametrize("axes", ["ZCYX", "CZYX"])
def test_a_volume_gives_its_first_slice_and_says_so(axes):
    volume = np.stack([PLATES, PLATES * 2], axis=axes.index("Z"))
    still = read_still(grey(volume, ome=True, metadata={"axes": axes}))
    assert_array_equal(still.frame.to_array(), scene())
    assert "6 pages" in still.notes[0]


@pytest.mark.parametrize("layer", ["2", "channel 2", "Page2", "gfp"])
def test_s16_a_channel_by_name_or_number(layer):
    names = ["DAPI", "GFP", "Cy5"]
    imagej = grey(PLATES, imagej=True, metadata={"axes": "CYX", "Labels": names})
    ome = grey(PLATES, ome=True, metadata={"axes": "CYX", "Channel": {"Name": names}})
    for data in (imagej, ome):
        assert_array_equal(pixels(data, layer=layer), PLATES[1])
        with pytest.raises(OptionError, match="channel 1 to channel 3', 'DAPI', 'GFP', 'Cy5'"):
            read_still(data, layer="4")


def test_pages_are_noted_chosen_and_limited():
    data = pages((RGB8, {}), (scene(40, 90), {"extratags": [(285, "s", 0, "Back")]}))
    [note] = read_still(data, max_pixels=48 * 32).notes
    assert "2 pages" in note and "--layer" in note
    for layer in ("2", "back"):
        assert_array_equal(pixels(data, layer=layer), scene(40, 90))
    with pytest.raises(LimitError, match="90x40"):
        read_still(data, layer="2", max_pixels=48 * 32)
    with pytest.raises(OptionError, match="page 1 to page 2"):
        read_still(data, layer="0")


def test_a_thumbnail_that_is_not_marked_is_passed_over_and_a_pyramid_is_not_noted():
    still = read_still(pages((RGB8[::4, ::4], {}), (scene(), {})))
    assert_array_equal(still.frame.to_array(), scene())
    assert "page 2" in still.notes[0]
    assert not read_still(pages((RGB8, {}), (RGB8[::4, ::4], {"subfiletype": 1}))).notes


def test_bands_beyond_colour_are_noted_and_can_be_chosen():
    bands = np.dstack([scene(), scene()[..., :2] * 3])
    data = grey(bands, planarconfig="contig")
    assert_array_equal(pixels(data), scene())
    assert "2 of the file's 5 channels" in read_still(data).notes[0]
    assert_array_equal(pixels(data, layer="channel 5"), bands[..., 4])
