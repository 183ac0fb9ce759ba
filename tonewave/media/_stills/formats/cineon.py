"""Kodak's Cineon: a film negative's printing density, as three 10-bit codes in each word."""

import struct
from typing import BinaryIO

import numpy as np

from tonewave._errors import UnsupportedError
from tonewave.media._stills.formats.raw import read_samples
from tonewave.media._stills.picture import SDR_WHITE, Header, Picture, Tags, read_exactly, strips

_HEADER = "4xI184xBB2x2xBxII472xBBBxI"
_EXIF_ORIENTATIONS = dict(enumerate([1, 4, 2, 3, 5, 6, 8, 7]))
_LEFT_JUSTIFIED_WORDS, _UNDEFINED = 5, 0xFFFF_FFFF
# Kodak's reference codes. Each is 0.002 in density, on a negative whose gamma is 0.6.
_BLACK, _WHITE, _CODES_PER_DECADE = 95, 685, 0.6 / 0.002
_NOTE = "film density is made linear with Kodak's usual black and white, codes 95 and 685"


def read_header(file: BinaryIO) -> Header:
    order = ">" if file.read(1) == b"\x80" else "<"
    file.seek(0)
    fields = struct.unpack(order + _HEADER, read_exactly(file, struct.calcsize(order + _HEADER)))
    start, orientation, channels, depth, width, height, interleave, packing, signed, padding = (
        fields
    )
    is_usual = (channels, depth, interleave, packing & 0x7F, signed) == (
        3,
        10,
        0,
        _LEFT_JUSTIFIED_WORDS,
        0,
    )
    if not is_usual or padding not in (0, _UNDEFINED):
        raise UnsupportedError("Cineon files are supported only as 10-bit RGB in 32-bit words")

    def decode() -> Picture:
        file.seek(start)
        words = read_samples(file, (height, width, 1), np.dtype(order + "u4"))
        exposure = 10 ** ((np.arange(1024) - _WHITE) / _CODES_PER_DECADE)
        light = ((exposure - exposure[_BLACK]) / (1 - exposure[_BLACK])).clip(0)
        colour = np.empty((height, width, 3), np.float32)
        for rows in strips(height, width):
            colour[rows] = light[words[rows] >> np.array([22, 12, 2], np.uint8) & 1023]
        return Picture(
            colour=colour,
            tags=Tags("linear", linear_white=SDR_WHITE),
            orientation=_EXIF_ORIENTATIONS.get(orientation, 1),
            notes=[_NOTE],
        )

    return Header(width, height, decode)
