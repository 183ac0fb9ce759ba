"""What holds for every format: detection, limits and damage (cases S7 and S8)."""

import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from tests.stills import files
from tests.stills.examples import EXAMPLES
from tonewave import InputError, LimitError, OptionError, UnsupportedError
from tonewave.media import StillOutput, read_still
from tonewave.media._io.sniff import sniff
from tonewave.media._stills.reading import still_size


@pytest.fixture(params=EXAMPLES, scope="module")
def example(request):
    return request.param, bytes(EXAMPLES[request.param]())


@pytest.mark.parametrize("name", ["no extension", "Été à 100%.MP4", "-x.PNG"])
def test_s7_content_decides(example, name, tmp_path):
    format, data = example
    (tmp_path / name).write_bytes(data)
    still = read_still(tmp_path / name)
    assert (still.format, still.frame.width, still.frame.height) == (format, 96, 64)
    assert np.array_equal(still.frame.to_array(), files.pixels(memoryview(data)))


def test_s8_the_limit_is_exact(example):
    format, data = example
    size = still_size(data, max_pixels=96 * 64)
    assert (size.format, size.width, size.height) == (format, 96, 64)
    for read in (still_size, read_still):
        with pytest.raises(LimitError, match="96x64, over the limit of 6,143 pixels"):
            read(data, max_pixels=96 * 64 - 1)


def test_the_estimate_of_memory_follows_the_samples_and_the_output():
    def bytes_a_pixel(data, **output):
        return still_size(data, output=StillOutput(**output)).memory / (96 * 64)

    signal = files.chart(64, 96)
    grey, deep = files.png(files.codes(signal[..., 0], 8)), files.png(files.codes(signal))
    floats = files.npy(signal.astype(np.float32))
    assert 8 < bytes_a_pixel(grey) < 15 < bytes_a_pixel(deep) < bytes_a_pixel(floats)
    assert bytes_a_pixel(grey, format="avif") > 29  # as measured
    assert bytes_a_pixel(floats, max_width=95) > bytes_a_pixel(floats)


def enlarged(format):
    """The example, with a header that claims 60,000 pixels a side (16,383 for WebP)."""
    data = bytes(EXAMPLES[format]())
    boxed = struct.pack(">II", 96, 64), struct.pack(">II", 60_000, 60_000)
    old, new = {
        "radiance": (b"-Y 64 +X 96", b"-Y 60000 +X 60000"),
        "pfm": (b"96 64", b"60000 60000"),
        "netpbm": (b"96 64", b"60000 60000"),
        "jxr": (struct.pack(">HH", 95, 63), struct.pack(">HH", 60_000, 60_000)),
        "bmp": (struct.pack("<II", 96, 64), struct.pack("<II", 60_000, 60_000)),
        **dict.fromkeys(["gif", "tga"], (struct.pack("<HH", 96, 64), b"\x60\xea" * 2)),
        "npy": (b"(64, 96, 3), }      ", b"(60000, 60000, 3), }"),
        "jpeg": (struct.pack(">HH", 64, 96), struct.pack(">HH", 60_000, 60_000)),
        "webp": (struct.pack("<HH", 96, 64), struct.pack("<HH", 16_383, 16_383)),
    }.get(format, boxed)
    assert old in data
    return data.replace(old, new)


@pytest.mark.parametrize("format", sorted(EXAMPLES.keys() - {"exr", "tiff", "dng", "jxl"}))
def test_s8_a_huge_claim_is_refused_before_allocating(format):
    data = enlarged(format)
    read_still(EXAMPLES[format]())  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="250,000,000 pixels"):
            read_still(data)
        assert tracemalloc.get_traced_memory()[1] < 4e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.9])
def test_truncation_is_one_line_and_no_noise(example, share, capfd):
    _, data = example
    with pytest.raises(InputError) as raised:
        read_still(data[: int(len(data) * share)])
    assert str(raised.value).isprintable()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "head",
    [
        b"\0\0\0\x18ftypisom\0\0\2\0isomiso2",
        b"\0\0\0\x14ftypqt  \0\0\0\0qt  ",
        b"\0\0\0\x1cftypavis\0\0\0\0avifmsf1mif1",
        b"\x1a\x45\xdf\xa3",
        b"\x47\x40\x11\x10\0\nFORMAT=32-bit_rle_rgbe",
        b"#EXTM3U\nclip.ts\n",
        b"ffconcat version 1.0\nfile clip.mp4\n",
    ],
)
def test_video_and_playlists_are_not_stills(head):
    assert sniff(head) is None
    with pytest.raises(UnsupportedError, match="not a still"):
        read_still(head)


def test_missing_empty_and_folder(tmp_path):
    for source, cause in [
        (tmp_path / "a", "No such file"),
        (b"", "empty"),
        (tmp_path, "directory"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_still(source)


def test_a_bad_override_names_itself():
    with pytest.raises(OptionError, match="transfer"):
        read_still(EXAMPLES["pfm"](), transfer="loud")


def test_the_light_modules_load_no_codecs():
    program = (
        "import sys\n"
        "from tonewave.media import StillOutput, StillOutput\n"
        "from tonewave.media._io import atomic, sniff\n"
        "assert not {'numpy', 'PIL', 'av', 'imagecodecs'} & sys.modules.keys()\n"
        "from tonewave.media import StillOutput, read_still, map_still\n"
        "assert 'av' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
