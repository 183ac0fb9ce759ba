"""HEIF files put together box by box, from the coded pictures of simple ones."""

import struct
from typing import NamedTuple


def box(name, *content):
    return struct.pack(">I4s", 8 + sum(map(len, content)), name) + b"".join(content)


def found_box(data, name):
    at = data.index(name) - 4
    return data[at : at + int.from_bytes(data[at : at + 4])]


class Item(NamedTuple):
    kind: bytes
    data: bytes
    properties: tuple = ()
    name: str = ""
    hidden: bool = False


def coded(simple, **changes):
    """The picture of a file that holds nothing else."""
    kind, configuration = (b"av01", b"av1C") if b"av1C" in simple else (b"hvc1", b"hvcC")
    names = (configuration, b"ispe", b"pixi", b"colr")
    properties = tuple(found_box(simple, name) for name in names)
    return Item(kind, found_box(simple, b"mdat")[8:], properties)._replace(**changes)


def grid(tile, columns, rows, width, height):
    size = box(b"ispe", struct.pack(">4xII", width, height))
    layout = struct.pack(">2x2B2H", rows - 1, columns - 1, width, height)
    return Item(b"grid", layout, (size, *tile.properties[2:]))


def heif(items, primary=1, references=(), brands=None, after=b""):
    """Items count from 1. A reference is its type, its item and the items that it points to."""
    is_avif = any(item.kind == b"av01" for item in items)
    brands = brands or (b"avifmif1miaf" if is_avif else b"heicmif1miaf")
    head = box(b"ftyp", brands[:4], bytes(4), brands)
    listed = list(dict.fromkeys(each for item in items for each in item.properties))
    entries, uses, places, content = [], [], [], b""
    for number, item in enumerate(items, 1):
        entry = struct.pack(">B2xBH2x4s", 2, item.hidden, number, item.kind)
        entries.append(box(b"infe", entry, item.name.encode(), b"\0"))
        indices = bytes(listed.index(each) + 1 for each in item.properties)
        uses.append(struct.pack(">HB", number, len(indices)) + indices)
        places.append((number, len(content), len(item.data)))
        content += item.data
    links = [
        box(kind, struct.pack(f">{2 + len(to)}H", item, len(to), *to))
        for kind, item, to in references
    ]

    def meta(start):
        extents = [struct.pack(">H2xHII", n, 1, start + at, size) for n, at, size in places]
        table = box(b"ipma", struct.pack(">4xI", len(items)), *uses)
        return box(
            b"meta",
            bytes(4),
            box(b"hdlr", bytes(8), b"pict", bytes(13)),
            box(b"pitm", struct.pack(">4xH", primary)),
            box(b"iloc", struct.pack(">4xBxH", 0x44, len(items)), *extents),
            box(b"iinf", struct.pack(">4xH", len(items)), *entries),
            box(b"iref", bytes(4), *links) if links else b"",
            box(b"iprp", box(b"ipco", *listed), table),
        )

    return head + meta(len(head) + len(meta(0)) + 8) + box(b"mdat", content) + after


def with_code_points(data, **changes):
    """The container's `nclx` changed, and the coded picture left alone."""
    changed, start = bytearray(data), data.index(b"nclx") + 4
    for name, value in changes.items():
        if name == "full":
            changed[start + 6] = 0x80 * value
        else:
            at = start + 2 * ["primaries", "transfer", "matrix"].index(name)
            struct.pack_into(">H", changed, at, value)
    return bytes(changed)
