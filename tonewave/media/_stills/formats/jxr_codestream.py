"""One JPEG XR codestream, decoded by jxrlib in a container of our own.

Given a file as it is, jxrlib prints the tags that it does not know, fails on rotated pictures and
on several pixel formats, and shears 10-bit pictures of odd width. Our container has no other tags,
and names a pixel format of the right size that jxrlib copies without converting.
"""

import struct
from dataclasses import dataclass
from enum import IntEnum
from uuid import UUID

import imagecodecs
import numpy as np

from tonewave._errors import InputError, UnsupportedError
from tonewave.media._stills.picture import Samples, strips, widen

HEADER_SIZE = 20
PIXEL_FORMAT, IMAGE_OFFSET, IMAGE_SIZE = 0xBC01, 0xBCC0, 0xBCC1
_WIDTH, _HEIGHT = 0xBC80, 0xBC81


class Model(IntEnum):
    GREY = 0
    CMYK = 4
    CHANNELS = 6
    RGB = 7
    RGBE = 8


class Depth(IntEnum):
    ONE_IS_WHITE = 0
    U8 = 1
    U16 = 2
    FIXED16 = 3
    HALF = 4
    FIXED32 = 6
    FLOAT = 7
    RGB555 = 8
    RGB101010 = 9
    RGB565 = 10
    ONE_IS_BLACK = 15


def numbered_format(number: int) -> bytes:
    """Most pixel formats' identifiers differ only in their last byte."""
    return UUID(f"6fddc324-4e03-4bfe-b185-3d77768dc9{number:02x}").bytes_le


# By bytes in a sample, and samples in a pixel.
_CARRIERS = {
    (1, 1): numbered_format(0x08),
    (1, 3): numbered_format(0x0D),
    (1, 4): UUID("f5c7ad2d-6a8d-43dd-a7a8-a29935261ae9").bytes_le,
    (1, 5): numbered_format(0x2C),
    (2, 1): numbered_format(0x0B),
    (2, 3): numbered_format(0x15),
    (2, 4): numbered_format(0x16),
    (2, 5): numbered_format(0x2D),
    (4, 1): numbered_format(0x11),
    (4, 3): UUID("e3fed78f-e8db-4acf-84c1-e97f6136b327").bytes_le,
    (4, 4): numbered_format(0x19),
}
_BITMAP = numbered_format(0x05)
_CHANNELS = {Model.GREY: 1, Model.RGB: 3, Model.CMYK: 4, Model.RGBE: 4}
_TYPES = {
    Depth.U8: "u1",
    Depth.U16: "u2",
    Depth.FIXED16: "i2",
    Depth.HALF: "f2",
    Depth.FIXED32: "i4",
    Depth.FLOAT: "f4",
}
_FRACTION_BITS = {Depth.FIXED16: 13, Depth.FIXED32: 24}
# The bits of blue, green and red, from the low end of a word.
_PACKED = {Depth.RGB555: (5, 5, 5), Depth.RGB565: (5, 6, 5), Depth.RGB101010: (10, 10, 10)}
_BITMAPS = (Depth.ONE_IS_WHITE, Depth.ONE_IS_BLACK)


@dataclass(frozen=True)
class Coding:
    """What a codestream's header says. The decoder follows this, whatever the container claims."""

    width: int
    height: int
    model: Model
    depth: Depth
    has_alpha: bool
    premultiplied: bool


def coding_of(stream: bytes) -> Coding:
    if len(stream) < HEADER_SIZE or not stream.startswith(b"WMPHOTO\0"):
        raise InputError("its picture is missing")
    flags, model, depth = stream[10], stream[11] >> 4, stream[11] & 15
    width, height = struct.unpack_from(">HH" if flags & 0x80 else ">II", stream, 12)
    has_alpha = bool(flags & 1)
    if not _is_readable(model, depth, has_alpha):
        name = {1: "Y'CbCr", 2: "Y'CbCr", 3: "Y'CbCr", Model.CHANNELS: "unnamed"}.get(model)
        what = f"{name} channels" if name else f"colour format {model} at depth code {depth}"
        raise UnsupportedError(f"JPEG XR files with {what} are not supported")
    return Coding(width + 1, height + 1, Model(model), Depth(depth), has_alpha, bool(flags & 2))


def _is_readable(model: int, depth: int, has_alpha: bool) -> bool:
    if model == Model.RGB:
        return depth in _TYPES or (depth in _PACKED and not has_alpha)
    if model == Model.GREY:
        return (depth in _TYPES or depth in _BITMAPS) and not has_alpha
    if model == Model.CMYK:
        return depth in (Depth.U8, Depth.U16)
    return model == Model.RGBE and depth == Depth.U8 and not has_alpha


def decode(stream: bytes) -> Samples:
    """Rows, columns and channels: floats, or integers at their type's full scale."""
    coding = coding_of(stream)
    if coding.depth in _BITMAPS:
        return np.where(_decode_as(_BITMAP, stream, coding), np.uint8(255), np.uint8(0))
    if bits := _PACKED.get(coding.depth):
        size = -(-sum(bits) // 8)
        return _unpacked(_decode_as(_CARRIERS[size, 1], stream, coding).view(f"u{size}"), bits)
    stored = np.dtype(_TYPES[coding.depth])
    carrier = _CARRIERS[stored.itemsize, _CHANNELS[coding.model] + coding.has_alpha]
    samples = _decode_as(carrier, stream, coding).view(stored)
    if coding.model == Model.RGBE:
        exponents = samples[..., 3:].astype(np.int16) - (128 + 8)
        return np.asarray(np.ldexp(samples[..., :3], exponents, dtype=np.float32))
    if fraction := _FRACTION_BITS.get(coding.depth):
        return np.asarray(np.multiply(samples, 2.0**-fraction, dtype=np.float32))
    return samples


def _decode_as(pixel_format: bytes, stream: bytes, coding: Coding) -> Samples:
    format_at, directory_at, stream_at = 8, 24, 96
    entries = [
        (PIXEL_FORMAT, 1, 16, format_at),
        (_WIDTH, 4, 1, coding.width),
        (_HEIGHT, 4, 1, coding.height),
        (IMAGE_OFFSET, 4, 1, stream_at),
        (IMAGE_SIZE, 4, 1, len(stream)),
    ]
    head = b"II\xbc\1" + struct.pack("<I16sH", directory_at, pixel_format, len(entries))
    head += b"".join(struct.pack("<HHII", *entry) for entry in entries)
    try:
        samples = imagecodecs.jpegxr_decode(head.ljust(stream_at, b"\0") + stream)
    except imagecodecs.JpegxrError as error:
        raise InputError("it is damaged") from error
    return samples.reshape(coding.height, coding.width, -1)


def _unpacked(words: Samples, bits: tuple[int, int, int]) -> Samples:
    height, width = words.shape[:2]
    samples = np.empty((height, width, 3), np.uint16 if max(bits) > 8 else np.uint8)
    for place, count in enumerate(bits):
        channel = samples[..., 2 - place]
        for rows in strips(height, width):
            channel[rows] = words[rows, :, 0] >> sum(bits[:place]) & (1 << count) - 1
        widen(channel, count)
    return samples
