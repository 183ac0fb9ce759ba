"""JPEG 2000, in a JP2 file or as a bare codestream. Pillow would keep only 8 bits of colour."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs
import numpy as np

from tonewave._errors import InputError, UnsupportedError
from tonewave._light.curves import CINEMA
from tonewave.media._stills.picture import (
    Header,
    Picture,
    Tags,
    full_scale,
    read_exactly,
    read_whole,
    remaining,
    split_alpha,
    widen,
)

_CODESTREAM = b"\xff\x4f\xff\x51"
_SIZES = struct.Struct(">6xHIIII16xH")
_SUBSAMPLINGS = [[(1, 1), chroma, chroma] for chroma in [(2, 1), (2, 2)]]
_ICC_METHODS = (b"\2", b"\3")
_CINEMA_PROFILES = (3, 4)


def read_header(file: BinaryIO) -> Header:
    start, described = _find_codestream(file)
    file.seek(start)
    profile, right, bottom, left, top, channels = _SIZES.unpack(read_exactly(file, _SIZES.size))
    depth = _depth(read_exactly(file, 3 * channels))
    width, height = right - left, bottom - top

    def decode() -> Picture:
        space, has_palette = described.get(b"colr", b""), b"pclr" in described
        # Given the whole file, the decoder applies a profile itself, which would clip HDR.
        icc = space[3:] if space[:1] in _ICC_METHODS and not has_palette else None
        try:
            samples = imagecodecs.jpeg2k_decode(
                read_whole(file)[start if icc else 0 :], planar=False
            )
        except imagecodecs.Jpeg2kError as error:
            raise InputError("it is truncated or damaged") from error
        colour, alpha = split_alpha(samples if has_palette else widen(samples, depth))
        if profile in _CINEMA_PROFILES and not described and channels == 3:
            signal = np.divide(colour, full_scale(colour), dtype=np.float32)
            return Picture(colour=signal, tags=Tags(None, "xyz"), curve=CINEMA, is_for_display=True)
        return Picture(colour=colour, alpha=alpha, icc=icc)

    return Header(width, height, decode)


def _depth(components: bytes) -> int:
    """Each component states its depth less one, and its subsampling across and down."""
    depths, steps = set(components[::3]), list(zip(components[1::3], components[2::3], strict=True))
    if not steps:
        raise InputError("it has no channels")
    faults = {
        "over 4 channels": len(steps) > 4,
        "signed samples, or over 16 bits": max(depths) >= 16,
        "channels of unequal depth": len(depths) > 1,
        "unusual subsampling": set(steps) != {(1, 1)} and steps not in _SUBSAMPLINGS,
    }
    for fault, is_present in faults.items():
        if is_present:
            raise UnsupportedError(f"JPEG 2000 files with {fault} are not supported")
    return max(depths) + 1


def _find_codestream(file: BinaryIO) -> tuple[int, dict[bytes, bytes]]:
    """Where it starts, and the boxes that describe its colour."""
    described: dict[bytes, bytes] = {}
    if file.read(4) == _CODESTREAM:
        return 0, described
    file.seek(0)
    for name, size in _boxes(file):
        if name == b"jp2c":
            return file.tell(), described
        if name in (b"colr", b"pclr"):
            described.setdefault(name, read_exactly(file, size))
    raise InputError("it ends too soon")


def _boxes(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Names and sizes, with the file at each one's content. The header's boxes are included."""
    while remaining(file) > 0:
        size, name = struct.unpack(">I4s", read_exactly(file, 8))
        size = int.from_bytes(read_exactly(file, 8)) - 16 if size == 1 else size - 8
        end = file.tell() + max(size, 0)
        yield name, size
        if name != b"jp2h":
            file.seek(end)
