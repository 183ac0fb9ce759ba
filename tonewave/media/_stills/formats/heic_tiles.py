"""A HEIC picture decoded tile by tile, each as a small file of its own.

libheif refuses a file of many items, which a 200-megapixel photo with small tiles or a gain map
is. Its bindings can lift that limit only by lifting all its others, for the whole process.
"""

import struct
from collections.abc import Callable

import numpy as np

from tonewave._errors import InputError
from tonewave.media._stills.formats.boxes import Items
from tonewave.media._stills.picture import Samples

MOST_ITEMS = 1000  # that libheif takes


def joined(items: Items, decode: Callable[[bytes], Samples]) -> Samples:
    """The chosen picture as it is coded: not yet cropped or turned, and without alpha."""
    width, height = items.size()
    tiles = items.inputs()
    colour = items.properties(b"colr")
    first = decode(_alone(items.choosing(items.first_tile), colour))
    tall, wide = first.shape[:2]
    layout = items.data(items.chosen) if tiles else b""
    rows, columns = (int.from_bytes(layout[at : at + 1]) + 1 for at in (2, 3))
    if rows * columns != max(len(tiles), 1) or rows * tall < height or columns * wide < width:
        raise InputError("its tiles do not cover the picture")
    whole = np.empty((height, width, *first.shape[2:]), first.dtype)
    for index, tile in enumerate(tiles or [items.chosen]):
        place = whole[index // columns * tall :, index % columns * wide :][:tall, :wide]
        if place.size:
            samples = decode(_alone(items.choosing(tile), colour)) if index else first
            if samples.shape != first.shape:
                raise InputError("its tiles differ in size")
            place[:] = samples[: place.shape[0], : place.shape[1]]
    return whole


def _alone(tile: Items, colour: list[bytes]) -> bytes:
    properties = [
        _box(name, body) for name in (b"hvcC", b"ispe") for body in tile.properties(name)[:1]
    ]
    properties += [_box(b"colr", body) for body in colour if body.startswith(b"nclx")][:1]
    uses = struct.pack(">4xIHB", 1, 1, len(properties)) + bytes(range(1, len(properties) + 1))
    data = tile.data(tile.chosen)
    head = _box(b"ftyp", b"heic\0\0\0\0mif1heic")
    meta = _box(
        b"meta",
        bytes(4),
        _box(b"hdlr", bytes(8), b"pict", bytes(13)),
        _box(b"pitm", struct.pack(">4xH", 1)),
        _box(b"iloc", struct.pack(">4xBxHH2xHII", 0x44, 1, 1, 1, len(head) + 8, len(data))),
        _box(
            b"iinf", struct.pack(">4xH", 1), _box(b"infe", struct.pack(">B3xH2x4sx", 2, 1, b"hvc1"))
        ),
        _box(b"iprp", _box(b"ipco", *properties), _box(b"ipma", uses)),
    )
    return head + _box(b"mdat", data) + meta


def _box(name: bytes, *content: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, content)), name) + b"".join(content)
