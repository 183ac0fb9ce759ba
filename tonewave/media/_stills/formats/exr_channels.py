"""Some of an OpenEXR file's channels, without ever holding the rest.

The bindings decode every channel of every part. So a part's chunks are copied, a band of rows at
a time, into small files of their own, and only the wanted channels of each are kept.
"""

import io
import math
import struct
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from tonewave._errors import InputError
from tonewave.media._stills.formats.exr_header import (
    DAMAGED,
    PlainExr,
    open_exr,
    packed,
    window_shape,
)
from tonewave.media._stills.picture import Samples, read_exactly

# The rows in a chunk of scanlines, by the number of its compression.
_CHUNK_ROWS = dict(enumerate([1, 1, 1, 16, 32, 16, 32, 32, 32, 256, 256, 32, 256, 1]))
_BAND_SAMPLES = 1 << 21  # little memory, yet enough that opening each band costs nothing
_TABLE_PIECE = 1 << 16  # entries that are looked at together, before any limit is checked
_MAGIC, _VERSION, _TILED, _LONG_NAMES = b"\x76\x2f\x31\x01", 2, 0x200, 0x400


class Channels:
    """The channels `names` of one part. `headers` are those of all parts, from the library."""

    def __init__(
        self, file: PlainExr, headers: list[dict[str, Any]], part: int, names: Collection[str]
    ) -> None:
        self._file, self._headers, self._part, self._names = file, headers, part, names
        self._header = header = headers[part]
        self._height, self._width = window_shape(header["dataWindow"])
        self._top = int(header["dataWindow"][0][1])
        self._tiles = header.get("tiles") if "tile" in str(header.get("type", "tile")) else None
        tiles, compression = self._tiles, header["compression"].value
        self._chunk_rows = int(tiles.ySize) if tiles else _CHUNK_ROWS.get(compression, 0)
        self._chunks_across = math.ceil(self._width / tiles.xSize) if tiles else 1
        has_others = len(headers) > 1 or len(names) < len(header["channels"])
        self._in_bands = has_others and self._chunk_rows > 0 and self._has_table()

    def sample_count(self) -> int:
        """The most that is held at once."""
        if not self._in_bands:
            return sum(_sample_count(header) for header in self._headers)
        band = _sample_count(self._header, rows=min(self._band_rows(), self._height))
        return self._height * self._width * len(self._names) + band

    def read(self) -> dict[str, Samples]:
        """Nothing else refers to the planes, so dropping one frees it."""
        if not self._in_bands:
            return self._decoded(self._file, len(self._headers), self._part)
        steps = {channel.name: channel.ySampling for channel in self._header["channels"]}
        planes: dict[str, Samples] = {}
        for first in range(0, self._height, rows := self._band_rows()):
            band = self._band(first, min(first + rows, self._height))
            for name, strip in self._decoded(band, 1, 0).items():
                if name not in planes:
                    shape = self._height // steps[name], strip.shape[1]
                    planes[name] = np.empty(shape, strip.dtype)
                planes[name][first // steps[name] :][: len(strip)] = strip
        return planes

    def _decoded(self, file: PlainExr | io.BytesIO, count: int, part: int) -> dict[str, Samples]:
        parts = open_exr(file).parts
        if len(parts) != count:  # The library leaves out parts that it cannot decode.
            raise InputError(DAMAGED)
        channels = parts[part].channels
        return {name: channels[name].pixels for name in self._names}

    def _has_table(self) -> bool:
        """A render that was stopped leaves zeros there. The library then finds the chunks."""
        count = math.ceil(self._height / self._chunk_rows) * self._chunks_across
        with suppress(InputError):  # Damage is reported after the limits are checked.
            for first in range(0, count, _TABLE_PIECE):
                if not all(self._offsets(first, min(_TABLE_PIECE, count - first))):
                    return False
        return True

    def _band_rows(self) -> int:
        """Whole chunks, and whole rows of every subsampled channel."""
        channels = self._header["channels"]
        unit = math.lcm(self._chunk_rows, *(int(channel.ySampling) for channel in channels))
        return unit * max(1, _BAND_SAMPLES // (unit * self._width * len(channels)))

    def _band(self, first: int, end: int) -> io.BytesIO:
        """A single-part file of these rows, counted from the top of the data window."""
        skipped = first // self._chunk_rows
        count = math.ceil((end - first) / self._chunk_rows) * self._chunks_across
        offsets = self._offsets(skipped * self._chunks_across, count)
        head = self._band_header(first, end)
        band, table = io.BytesIO(), []
        band.write(head + bytes(8 * count))
        largest = band.tell() + self._file.file.seek(0, io.SEEK_END)
        for offset in offsets:
            table.append(band.tell())
            band.writelines(self._chunk(offset, skipped))
            if band.tell() > largest:  # Chunks that overlap.
                raise InputError(DAMAGED)
        band.seek(len(head))
        band.write(struct.pack(f"<{count}Q", *table))
        return band

    def _band_header(self, first: int, end: int) -> bytes:
        attributes = dict(self._file.headers[self._part].used)
        attributes.pop(b"chunkCount", None)
        (left, _), (right, _) = self._header["dataWindow"]
        window = struct.pack("<4i", left, self._top + first, right, self._top + end - 1)
        attributes |= {b"dataWindow": (b"box2i", window), b"lineOrder": (b"lineOrder", b"\0")}
        if self._tiles:  # One level: a mipmap's largest comes first in its table.
            size = struct.pack("<IIx", self._tiles.xSize, self._tiles.ySize)
            attributes[b"tiles"] = b"tiledesc", size
        flags = _VERSION | _LONG_NAMES | (_TILED if self._tiles else 0)
        return _MAGIC + struct.pack("<I", flags) + packed(attributes) + b"\0"

    def _offsets(self, first: int, count: int) -> tuple[int, ...]:
        earlier = self._file.headers[: self._part]
        if any(b"chunkCount" not in header.used for header in earlier):
            raise InputError(DAMAGED)
        before = sum(int.from_bytes(header.used[b"chunkCount"][1], "little") for header in earlier)
        self._seek(self._file.tables_start + 8 * (before + first))
        return struct.unpack(f"<{count}Q", self._read(8 * count))

    def _chunk(self, offset: int, tile_rows_skipped: int) -> tuple[bytes, bytes]:
        """Its heading and its content, as a band holds them."""
        self._seek(offset + 4 * self._file.is_multi_part)  # past the part's number
        layout = "<5i" if self._tiles else "<2i"  # where it lies, then its size
        heading = list(struct.unpack(layout, self._read(struct.calcsize(layout))))
        if self._tiles:
            heading[1] -= tile_rows_skipped
        return struct.pack(layout, *heading), self._read(heading[-1])

    def _seek(self, offset: int) -> None:
        if not self._file.tables_start <= offset <= self._file.seek(0, io.SEEK_END):
            raise InputError(DAMAGED)
        self._file.seek(offset)

    def _read(self, size: int) -> bytes:
        try:
            return read_exactly(self._file.file, size)
        except InputError:
            raise InputError(DAMAGED) from None


def _sample_count(header: dict[str, Any], rows: int | None = None) -> int:
    height, width = window_shape(header["dataWindow"])
    tile = header["tiles"].xSize * header["tiles"].ySize if "tiles" in header else 0
    return max((rows or height) * width, int(tile)) * len(header["channels"])
