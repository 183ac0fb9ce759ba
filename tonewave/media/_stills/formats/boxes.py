"""The boxes of HEIF and AVIF files (ISO 23008-12): what they say about each picture."""

import copy
import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from tonewave._errors import InputError
from tonewave.media._stills.picture import read_exactly, read_whole, remaining

_LARGEST_META = 1 << 24
_PICTURES = {b"hvc1", b"av01", b"grid", b"iden", b"iovl"}
_METADATA = re.compile(rb"(infe(?:\x02.{7}|\x03.{9}))(?:Exif|mime)", re.DOTALL)  # an entry's type
_EMPTY_PROFILE = re.compile(rb"(\0\0\0\x0c)colr(?:prof|rICC)")
_ALPHA = re.compile(rb"auxiliary:alpha|auxid:1\0")
_SEQUENCE_BRANDS = {b"avis", b"msf1", b"hevc", b"hevx"}


class _Entry(NamedTuple):
    kind: bytes
    name: str
    is_hidden: bool


class _Place(NamedTuple):
    is_in_meta: bool
    base: int
    extent_count: int
    field_sizes: tuple[int, int, int]  # of each extent's index, offset and length
    extents: bytes


def walk(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Each box's type and content length, with the file at the start of that content."""
    while remaining(file) >= 8:
        size, name = struct.unpack(">I4s", file.read(8))
        length = _number(file, 8) - 16 if size == 1 else size - 8 if size else remaining(file)
        if length < 0:
            raise InputError("a box is shorter than its header")
        end = file.tell() + min(length, remaining(file))
        yield name, length
        file.seek(end)


class Items:
    """The file's items: coded pictures, grids of them, and metadata. One picture is `chosen`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.seek(0)
        length = next((length for name, length in walk(file) if name == b"meta"), None)
        if length is None or length > _LARGEST_META:
            raise InputError("it has no usable list of pictures")
        self._meta_span = slice(file.tell(), file.tell() + length)
        self._meta = dict(_children(read_exactly(file, length)[4:]))
        primary, version = self._full_box(b"pitm")
        self.primary = self.chosen = _number(primary, 4 if version else 2)
        self._properties = self._read_properties()
        self._entries = dict(self._read_entries())
        self._references = list(self._read_references())
        self._places = dict(self._read_places())

    def __len__(self) -> int:
        return len(self._entries)

    def choosing(self, item: int) -> "Items":
        other = copy.copy(self)
        other.chosen = item
        return other

    def pictures(self) -> dict[int, str]:
        """Those meant to be seen, with their names: not tiles, thumbnails, alpha or gain maps."""
        parts = set()
        gain_mapped = set(self._all(b"tmap"))
        for kind, source, targets in self._references:
            if kind in (b"thmb", b"auxl"):
                parts.add(source)
            elif kind == b"dimg":  # A gain map's item is made of a whole picture, and the map.
                parts.update(targets[1:] if source in gain_mapped else targets)
        return {
            item: entry.name
            for item, entry in self._entries.items()
            if item == self.primary
            or (entry.kind in _PICTURES and not entry.is_hidden and item not in parts)
        }

    def has_sequence(self) -> bool:
        self._file.seek(0)
        with suppress(InputError):  # Junk may follow the last box.
            return any(name == b"moov" for name, _ in walk(self._file))
        return False

    def inputs(self) -> list[int]:
        """The tiles that the chosen picture is made of, if it is a grid."""
        found = (
            to for kind, item, to in self._references if (kind, item) == (b"dimg", self.chosen)
        )
        return next(found, [])

    @property
    def first_tile(self) -> int:
        return next(iter(self.inputs()), self.chosen)

    def has_alpha(self) -> bool:
        planes = (
            item for kind, item, to in self._references if kind == b"auxl" and self.chosen in to
        )
        return any(_ALPHA.search(body) for item in planes for body in self._of(item, b"auxC"))

    def exif(self) -> bytes | None:
        """The chosen picture's. Some writers do not say whose it is."""
        owners = {item: targets for kind, item, targets in self._references if kind == b"cdsc"}
        found = [item for item in self._all(b"Exif") if self.chosen in owners.get(item, ())]
        if not found and self.chosen == self.primary:
            found = self._all(b"Exif")
        return self.data(found[0]) if found else None

    def for_decoder(self, code_points: bytes | None) -> bytes:
        """The file as one picture, the chosen one, with this `nclx` and with no Exif or XMP.

        Decoders refuse a file over damaged metadata, and take a sequence before its picture.
        Every change keeps its length, so offsets still hold.
        """
        data = io.BytesIO(read_whole(self._file))
        meta, primary = data.getvalue()[self._meta_span], self._meta[b"pitm"]
        chosen = primary[:4] + self.chosen.to_bytes(4 if primary[0] else 2)
        meta = meta.replace(b"pitm" + primary[: len(chosen)], b"pitm" + chosen)
        listing = b"iinf" + self._meta.get(b"iinf", b"")
        meta = meta.replace(listing, _METADATA.sub(rb"\1skip", listing))
        for body in self._of(self.chosen, b"colr") + self._of(self.first_tile, b"colr"):
            if code_points and body.startswith(b"nclx") and len(body) >= len(code_points):
                meta = meta.replace(b"colr" + body[: len(code_points)], b"colr" + code_points)
        meta = _EMPTY_PROFILE.sub(rb"\1freefree", meta)
        data.seek(self._meta_span.start)
        data.write(meta)
        _hide_sequence(data, b"avif" if self.properties(b"av1C") else b"heic")
        return data.getvalue()

    def properties(self, name: bytes) -> list[bytes]:
        """The contents of the chosen picture's properties of one type, else its first tile's."""
        return self._of(self.chosen, name) or self._of(self.first_tile, name)

    def transforms(self) -> list[tuple[bytes, bytes]]:
        """Crop, rotation and mirror, in the order in which they apply."""
        found = self._properties.get(self.chosen, [])
        return [(name, body) for name, body in found if name in (b"clap", b"irot", b"imir")]

    def size(self) -> tuple[int, int]:
        sizes = self._of(self.chosen, b"ispe")
        if not sizes or len(sizes[0]) < 12:
            raise InputError("it does not give the picture's size")
        width, height = struct.unpack_from(">II", sizes[0], 4)
        return width, height

    def largest_item(self) -> int:
        """In pixels: tiles and alpha planes state sizes of their own."""
        sizes = (body for item in self._properties for body in self._of(item, b"ispe"))
        return max(int.from_bytes(body[4:8]) * int.from_bytes(body[8:12]) for body in sizes)

    def has_gain_map(self) -> bool:
        kinds = (body for item in self._properties for body in self._of(item, b"auxC"))
        return bool(self._all(b"tmap")) or any(b"hdrgainmap" in kind for kind in kinds)

    def data(self, item: int) -> bytes:
        """An item's bytes. Items said to be in other files are left there."""
        if (place := self._places.get(item)) is None:
            return b""
        source = io.BytesIO(self._meta.get(b"idat", b"")) if place.is_in_meta else self._file
        source.seek(0)
        data, whole, table = bytearray(), remaining(source), io.BytesIO(place.extents)
        for _ in range(place.extent_count):
            _index, offset, length = (_number(table, size) for size in place.field_sizes)
            source.seek(min(place.base + offset, whole))
            data += read_exactly(source, length or remaining(source))
            if len(data) > whole:
                raise InputError("an item is larger than the file")
        return bytes(data)

    def _all(self, kind: bytes) -> list[int]:
        return [item for item, entry in self._entries.items() if entry.kind == kind]

    def _of(self, item: int, wanted: bytes) -> list[bytes]:
        return [body for name, body in self._properties.get(item, []) if name == wanted]

    def _full_box(self, name: bytes) -> tuple[BinaryIO, int]:
        body = self._meta.get(name, b"")
        return io.BytesIO(body[4:]), int.from_bytes(body[:1])

    def _read_properties(self) -> dict[int, list[tuple[bytes, bytes]]]:
        boxes = _children(self._meta.get(b"iprp", b""))
        listed = _children(dict(boxes).get(b"ipco", b""))
        properties: dict[int, list[tuple[bytes, bytes]]] = {}
        for body in (body for name, body in boxes if name == b"ipma"):
            table = io.BytesIO(body)
            version, is_wide = _number(table, 1), _number(table, 3) & 1
            for _ in range(_number(table, 4)):
                found = properties.setdefault(_number(table, 4 if version else 2), [])
                for _ in range(_number(table, 1)):
                    index = _number(table, 2) & 0x7FFF if is_wide else _number(table, 1) & 0x7F
                    found += listed[index - 1 : index] if index else []
        return properties

    def _read_places(self) -> Iterator[tuple[int, _Place]]:
        table, version = self._full_box(b"iloc")
        sizes = _number(table, 2)
        offset_size, length_size, base_size = (sizes >> shift & 15 for shift in (12, 8, 4))
        fields, id_size = (
            (sizes & 15 if version else 0, offset_size, length_size),
            4 if version == 2 else 2,
        )
        for _ in range(_number(table, id_size)):
            item, method = _number(table, id_size), _number(table, 2 if version else 0) & 15
            other_file, base = _number(table, 2), _number(table, base_size)
            count = _number(table, 2)
            extents = table.read(count * sum(fields))
            if not other_file and method <= 1:
                yield item, _Place(bool(method), base, count, fields, extents)

    def _read_entries(self) -> Iterator[tuple[int, _Entry]]:
        listing, version = self._full_box(b"iinf")
        listing.seek(4 if version else 2, 1)
        for _, body in _children(listing.read()):
            id_end = 8 if body[:1] == b"\3" else 6
            name = body[id_end + 6 :].partition(b"\0")[0].decode(errors="replace")
            is_hidden = bool(int.from_bytes(body[:4]) & 1)
            yield int.from_bytes(body[4:id_end]), _Entry(body[id_end + 2 :][:4], name, is_hidden)

    def _read_references(self) -> Iterator[tuple[bytes, int, list[int]]]:
        """Each one's type, the item that it is from, and those that it is to."""
        references, version = self._full_box(b"iref")
        size = 4 if version else 2
        for kind, body in _children(references.read()):
            starts = range(size + 2, len(body), size)
            targets = [int.from_bytes(body[at : at + size]) for at in starts]
            yield kind, int.from_bytes(body[:size]), targets


def _hide_sequence(data: BinaryIO, still_brand: bytes) -> None:
    data.seek(0)
    with suppress(InputError):  # Junk may follow the last box.
        for name, length in walk(data):
            start = data.tell()
            if name == b"ftyp":
                brands = (brand for (brand,) in struct.iter_unpack("4s", data.read(length & ~3)))
                changed = b"".join(still_brand if b in _SEQUENCE_BRANDS else b for b in brands)
                data.seek(start)
                data.write(changed)
            elif name == b"moov":
                data.seek(start - 4)
                data.seek(start - (4 if data.read(4) == name else 12))  # A 64-bit size follows it.
                data.write(b"free")


def _children(content: bytes) -> list[tuple[bytes, bytes]]:
    stream = io.BytesIO(content)
    return [(name, read_exactly(stream, length)) for name, length in walk(stream)]


def _number(stream: BinaryIO, size: int) -> int:
    return int.from_bytes(read_exactly(stream, size))
