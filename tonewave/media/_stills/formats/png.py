"""PNG. libpng decodes the pixels, but does not hand over the chunks that say what they mean."""

import struct
import zlib
from contextlib import suppress
from typing import BinaryIO

import imagecodecs
import numpy as np

from tonewave._errors import InputError
from tonewave._light.cicp import tags_from_cicp
from tonewave._light.png_gamma import described_by_gamma
from tonewave.media._stills.exif import consult_exif, orientation_of
from tonewave.media._stills.picture import (
    ANIMATION_NOTE,
    Header,
    Picture,
    Samples,
    Tags,
    read_exactly,
    read_whole,
    split_alpha,
    upright_aspect,
)

_WANTED = {b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM", b"eXIf", b"tRNS", b"pHYs", b"acTL"}
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type
_LARGEST_PROFILE = 1 << 24
# Before cICP, the W3C had PQ signalled by this name, on a profile that is only a fallback.
_PQ_PROFILE_NAME = b"ITUR_2100_PQ_FULL\0"


def read_header(file: BinaryIO) -> Header:
    name, width, height, depth, kind = struct.unpack(">12x4sIIBB", read_exactly(file, 26))
    if name != b"IHDR" or kind not in _CHANNELS:
        raise InputError("it has no valid header chunk")

    def decode() -> Picture:
        chunks = _chunks(file)
        data, shape = read_whole(file), (height, width, _CHANNELS[kind])
        samples = None
        if b"tRNS" in chunks:
            with suppress(ValueError):  # libpng ignores a faulty one, and then wants no alpha.
                samples = _decode(data, (height, width, _CHANNELS[kind] + 1), depth)
        colour, alpha = split_alpha(_decode(data, shape, depth) if samples is None else samples)
        tags, icc = _colour(chunks)
        exif = chunks.get(b"eXIf")
        orientation = orientation_of(exif)
        density = chunks.get(b"pHYs", b"")
        across, down = int.from_bytes(density[:4]), int.from_bytes(density[4:8])
        picture = Picture(
            colour=colour,
            alpha=alpha,
            tags=tags,
            icc=icc,
            exif=exif,
            orientation=orientation,
            pixel_aspect=upright_aspect(down, across, orientation),
        )
        if int.from_bytes(chunks.get(b"acTL", b"")[:4]) > 1:  # the count of frames
            picture.notes.append(ANIMATION_NOTE)
        consult_exif(picture)
        return picture

    channels = min(_CHANNELS[kind] + 1, 4)  # A tRNS chunk adds alpha.
    return Header(width, height, decode, pixel_bytes=channels * (2 if depth > 8 else 1))


def _decode(data: bytes, shape: tuple[int, int, int], depth: int) -> Samples:
    samples = np.empty(shape if shape[2] > 1 else shape[:2], np.uint16 if depth > 8 else np.uint8)
    try:
        imagecodecs.png_decode(data, out=samples)
    except imagecodecs.PngError:
        # When libpng fails, imagecodecs keeps its reference to the array for ever.
        samples.resize(0, refcheck=False)
        raise
    return samples


def _chunks(file: BinaryIO) -> dict[bytes, bytes]:
    chunks: dict[bytes, bytes] = {}
    at = 8
    while True:
        file.seek(at)
        size, name = struct.unpack(">I4s", read_exactly(file, 8))
        if name == b"IEND":
            return chunks
        if name in _WANTED:
            chunks.setdefault(name, read_exactly(file, size))
        at += 12 + size


def _colour(chunks: dict[bytes, bytes]) -> tuple[Tags, bytes | None]:
    """In the standard's order of precedence: cICP, iCCP, sRGB, then gAMA with cHRM."""
    if len(cicp := chunks.get(b"cICP", b"")) == 4:
        tags = tags_from_cicp(cicp[0], cicp[1], full_range=bool(cicp[3]))
        if tags.transfer:
            return tags, None
    if chunks.get(b"iCCP", b"").startswith(_PQ_PROFILE_NAME):
        return Tags("pq", "bt2020"), None
    if b"iCCP" in chunks:
        with suppress(zlib.error):
            packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
            return Tags(), zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
    if b"sRGB" in chunks:
        return Tags("srgb", "bt709"), None
    stated = chunks.get(b"cHRM", b"")
    white_first = struct.unpack(">8I", stated) if len(stated) == 32 else ()
    power = int.from_bytes(chunks.get(b"gAMA", b"")[:4]) / 1e5
    return described_by_gamma(power, [value / 1e5 for value in white_first])
