"""Faults that fuzzing found (see fuzz/stills.py), and a seeded sample of the same damage."""

import struct
import tracemalloc
import warnings

import numpy as np
import pytest

from tests.stills import files
from tests.stills.examples import EXAMPLES, VARIANTS
from tonewave import InputError
from tonewave.media import read_still


def test_a_damaged_png_does_not_leak_its_pixels():
    whole = files.png(files.codes(np.random.default_rng(0).random((300, 300, 3))))
    damaged = whole[:-900] + bytes(888) + whole[-12:]
    read_still(whole)
    tracemalloc.start()
    try:
        for _ in range(5):
            with pytest.raises(InputError):
                read_still(damaged)
        assert tracemalloc.get_traced_memory()[0] < 300 * 300 * 6
    finally:
        tracemalloc.stop()


def test_a_faulty_transparency_chunk_is_ignored():
    samples = files.codes(files.chart())
    assert np.array_equal(files.pixels(files.png(samples, tRNS=b"\0")), samples)


def test_a_tiff_size_with_several_values_is_explained():
    data = files.tiff(files.scene(), tile=(16, 16))
    tile_width = (struct.pack("<HHI", 322, kind, count) for kind, count in [(4, 1), (3, 2)])
    with pytest.raises(InputError, match="not single numbers"):
        read_still(data.replace(*tile_width))


@pytest.mark.parametrize(
    ("tag", "kind", "value", "cause"),
    [(273, 2, ord("a"), "not single numbers"), (273, 2, 0, "disagree"), (277, 3, 0, "zero")],
    ids=["offsets as text", "no offsets", "no channels"],
)
def test_impossible_tiff_tags_are_explained(tag, kind, value, cause):
    data = bytearray(files.tiff(files.codes(files.chart(), 8)))
    struct.pack_into("<HHII", data, data.index(struct.pack("<HH", 258, 3)), 258, 3, 1, 8)  # depth
    struct.pack_into("<HHII", data, data.index(struct.pack("<H", tag), 10), tag, kind, 1, value)
    with pytest.raises(InputError, match=cause):
        read_still(data)


def test_damaged_exif_raises_no_warning():
    exif = files.exif_with(Make="A long maker's name")[6:-8]
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert files.convert(files.png(files.codes(files.chart()), eXIf=exif)).size == (48, 32)
    assert caught == []


@pytest.mark.parametrize("format", EXAMPLES)
def test_damaged_headers_give_a_picture_or_an_input_error(format, capfd):
    random, refused = np.random.default_rng(0), 0
    for seed in [EXAMPLES[format](), *VARIANTS.get(format, list)()]:
        for _ in range(40):
            data = np.frombuffer(seed, np.uint8).copy()
            data[random.integers(0, min(len(data), 300), 3)] = random.integers(0, 256, 3)
            try:
                read_still(data.tobytes(), max_pixels=100_000)
            except InputError as error:
                assert str(error).isprintable()
                refused += 1
    assert refused
    assert capfd.readouterr() == ("", "")
