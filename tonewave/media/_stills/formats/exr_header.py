"""An OpenEXR file's headers, and the file with the attributes that we do not use blanked out.

The bindings convert every attribute, and refuse the whole file over one that they cannot: a path
in a Windows code page, a frame rate of 0/0, a key code out of range. So text is read here.
"""

import os
import re
import struct
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import OpenEXR

from tonewave._errors import InputError
from tonewave.media._stills.picture import read_exactly
from tonewave.media._stills.quiet import no_openexr_messages

DAMAGED = "it is truncated or damaged"
MULTI_PART = 0x1000

_USED = {
    *(b"channels", b"compression", b"lineOrder", b"tiles", b"chunkCount", b"type", b"version"),
    *(b"dataWindow", b"displayWindow", b"screenWindowCenter", b"screenWindowWidth", b"name"),
    *(b"pixelAspectRatio", b"chromaticities", b"whiteLuminance", b"acesImageContainerFlag"),
}
_HEADING = re.compile(rb"([^\0]{1,255})\0([^\0]{1,255})\0(.{4})", re.DOTALL)  # name, type and size
_CHANNEL = re.compile(rb"([^\0]{1,255})(\0.{16})", re.DOTALL)  # name, then type and sampling
_LONGEST_HEADING = 516
_LONGEST_TEXT = 256  # Names are short; manifests and logs are not.
_FILLER = b"_"  # a name, and a type that the library passes over


@dataclass
class StoredHeader:
    """One part's attributes."""

    used: dict[bytes, tuple[bytes, bytes]] = field(default_factory=dict)  # each type and value
    texts: dict[str, str] = field(default_factory=dict)  # of a list of strings, the first


class PlainExr:
    """What the library reads from. The headers keep their lengths, so offsets still hold."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.seek, self.tell = file.seek, file.tell
        file.seek(0)
        self._head = bytearray(read_exactly(file, 8))
        self.is_multi_part = bool(struct.unpack("<4xI", self._head)[0] & MULTI_PART)
        self.headers: list[StoredHeader] = []
        while self.is_multi_part or not self.headers:
            header = _read_header(file)
            if (length := file.tell() - len(self._head)) == 1:  # An empty one ends the list.
                break
            self.headers.append(header)
            self._head += _padded(header, length)
        self.tables_start = file.tell()
        file.seek(0)

    def read(self, size: int = -1, /) -> bytes:
        start = self.file.tell()
        data = self.file.read(size)
        plain = bytes(self._head[start : start + len(data)])
        return plain + data[len(plain) :] if plain else data


def open_exr(file: PlainExr | BinaryIO, **how: Any) -> Any:
    file.seek(0)
    try:
        with no_openexr_messages():
            return OpenEXR.File(file, separate_channels=True, **how)
    except (RuntimeError, ValueError) as error:
        raise InputError(DAMAGED) from error


def window_shape(window: Any) -> tuple[int, int]:
    (left, top), (right, bottom) = window
    return int(bottom) - int(top) + 1, int(right) - int(left) + 1


def packed(attributes: dict[bytes, tuple[bytes, bytes]]) -> bytes:
    return b"".join(
        b"%b\0%b\0%b%b" % (name, kind, len(value).to_bytes(4, "little"), value)
        for name, (kind, value) in attributes.items()
    )


def _read_header(file: BinaryIO) -> StoredHeader:
    header = StoredHeader()
    while not (ahead := file.read(_LONGEST_HEADING)).startswith(b"\0"):
        if not (heading := _HEADING.match(ahead)):
            raise InputError(DAMAGED)
        file.seek(heading.end() - len(ahead), os.SEEK_CUR)
        name, kind, size = heading.groups()
        value = read_exactly(file, int.from_bytes(size, "little"))
        if name == b"channels":
            header.used[name] = kind, _readable_channels(value)
        elif name == b"name":
            header.used[name] = kind, _readable(value)
        elif name in _USED:
            header.used[name] = kind, value
        elif kind in (b"string", b"stringvector"):
            text = value if kind == b"string" else value[4:][: int.from_bytes(value[:4], "little")]
            header.texts[name.decode("latin-1")] = text[:_LONGEST_TEXT].decode(errors="replace")
    file.seek(1 - len(ahead), os.SEEK_CUR)
    return header


def _readable(name: bytes) -> bytes:
    """Of the same length. The stand-in sorts after letters, as the bytes that it replaces do."""
    return re.sub("[\udc80-\udcff]", "~", name.decode(errors="surrogateescape")).encode()


def _readable_channels(listing: bytes) -> bytes:
    """Samples are stored in the order of their channels' names, so that must not change."""
    names = sorted({entry[1] for entry in _CHANNEL.finditer(listing)})
    if (readable := [_readable(name) for name in names]) != sorted(set(readable)):
        raise InputError("its channels' names are not UTF-8, and cannot be told apart")
    return _CHANNEL.sub(lambda entry: _readable(entry[1]) + entry[2], listing)


def _padded(header: StoredHeader, length: int) -> bytes:
    kept = packed(header.used)
    if spare := length - 1 - len(kept):
        size = spare - len(packed({_FILLER: (_FILLER, b"")}))
        kept += packed({_FILLER: (_FILLER, bytes(size))})
    return kept + b"\0"
