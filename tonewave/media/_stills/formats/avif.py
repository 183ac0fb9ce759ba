"""AVIF. The decoder joins tiles, but leaves cropping and turning to us."""

import os
from typing import BinaryIO

import imagecodecs

from tonewave._errors import InputError
from tonewave.media._stills.formats.boxes import Items
from tonewave.media._stills.formats.heif import heif_header, picture_of, transformed
from tonewave.media._stills.picture import Header, Picture, widen

_TWELVE_BIT = 0x20


def read_header(file: BinaryIO) -> Header:
    return heif_header(file, _decode)


def _decode(data: bytes, items: Items) -> Picture:
    configurations = items.properties(b"av1C")
    if not configurations or len(configurations[0]) < 4:
        raise InputError("it has no AV1 picture")
    samples = imagecodecs.avif_decode(data, 0, numthreads=os.cpu_count())
    is_twelve_bit = configurations[0][2] & _TWELVE_BIT
    depth = 8 if samples.itemsize == 1 else 12 if is_twelve_bit else 10
    return picture_of(widen(transformed(samples, items), depth))
