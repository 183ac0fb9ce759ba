"""PBM, PGM, PPM and PAM, binary or plain. Pillow and FFmpeg each lose some depths."""

import math
import re
from typing import BinaryIO, NamedTuple

import numpy as np

from tonewave._errors import InputError, UnsupportedError
from tonewave.media._stills.formats.jpeg import cmyk_picture
from tonewave.media._stills.formats.raw import read_samples
from tonewave.media._stills.picture import Header, Picture, Samples, remaining, split_alpha, strips

_LONGEST_HEADER = 1 << 16
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,10})"
_END = rb"(?:#[^\r\n]*+)?\s"
_PLAIN, _BITMAPS, _COLOURED = (b"P1", b"P2", b"P3"), (b"P1", b"P4"), (b"P3", b"P6")


class _Layout(NamedTuple):
    start: int  # of the pixels
    width: int
    height: int
    channels: int
    white: int
    is_cmyk: bool = False


def read_header(file: BinaryIO) -> Header:
    head = file.read(_LONGEST_HEADER)
    kind = head[:2]
    layout = _pam_layout(head) if kind == b"P7" else _layout(head)
    if not 0 < layout.white <= 0xFFFF:
        raise InputError(f"its largest value is {layout.white}, and must be from 1 to 65535")
    if not 0 < layout.channels <= 4:
        raise UnsupportedError(f"PAM files with {layout.channels} channels are not supported")

    def decode() -> Picture:
        file.seek(layout.start)
        samples = (
            _plain(file.read(), kind, layout) if kind in _PLAIN else _binary(file, kind, layout)
        )
        if kind in _BITMAPS:
            samples ^= 1  # A set bit is ink.
        _stretch(samples, layout.white)
        colour, alpha = split_alpha(samples)
        picture = (
            cmyk_picture(samples, None) if layout.is_cmyk else Picture(colour=colour, alpha=alpha)
        )
        if re.match(rb"\s*P[1-7]\s", file.read(16)):
            picture.notes.append("the file holds several pictures, and only the first is used")
        return picture

    return Header(layout.width, layout.height, decode)


def _layout(head: bytes) -> _Layout:
    is_bitmap = head[:2] in _BITMAPS
    header = re.match(rb"P\d" + _NUMBER * (2 if is_bitmap else 3) + _END, head)
    if not header:
        raise InputError("its header is not a size and a largest value")
    channels, white = 3 if head[:2] in _COLOURED else 1, 1 if is_bitmap else int(header[3])
    return _Layout(header.end(), int(header[1]), int(header[2]), channels, white)


def _pam_layout(head: bytes) -> _Layout:
    end = re.search(rb"^ENDHDR[ \t\r]*\n", head, re.MULTILINE)
    text = head[: end.start()] if end else b""
    fields = dict(re.findall(rb"^[ \t]*([A-Z]+)[ \t]+(\w{1,20})", text, re.MULTILINE))
    numbers = [fields.get(name, b"") for name in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")]
    if not end or not all(number.isdigit() for number in numbers):
        raise InputError("its header lacks a size, a depth or a largest value")
    width, height, channels, white = map(int, numbers)
    is_cmyk = channels == 4 and fields.get(b"TUPLTYPE") == b"CMYK"
    return _Layout(end.end(), width, height, channels, white, is_cmyk)


def _binary(file: BinaryIO, kind: bytes, layout: _Layout) -> Samples:
    stored = np.dtype(">u2" if layout.white > 255 else "u1")
    shape = (
        layout.height,
        -(-layout.width // 8) if kind in _BITMAPS else layout.width,
        layout.channels,
    )
    # The header ends with one byte, but CRLF is common. Only the length tells LF from a pixel.
    has_spare = remaining(file) > math.prod(shape) * stored.itemsize
    file.seek(layout.start - 1)
    if not (file.read(2) == b"\r\n" and has_spare):
        file.seek(layout.start)
    samples = read_samples(file, shape, stored)
    return np.unpackbits(samples, axis=1, count=layout.width) if kind in _BITMAPS else samples


def _plain(text: bytes, kind: bytes, layout: _Layout) -> Samples:
    text = re.sub(rb"#[^\r\n]*", b"", text).partition(b"P")[0].strip()
    if re.search(rb"[^\d\s]", text):
        raise InputError("its pixels are not all whole numbers")
    if kind in _BITMAPS:  # Its digits need no space between them.
        values: Samples = np.frombuffer(text.translate(None, b" \t\r\n\v\f"), np.uint8) - ord("0")
    else:
        values = np.fromstring(text, np.uint32, sep=" ")
    shape = layout.height, layout.width, layout.channels
    if len(values) < math.prod(shape):
        raise InputError("it ends too soon")
    values = np.minimum(values[: math.prod(shape)], layout.white)
    return values.astype(np.uint16 if layout.white > 255 else np.uint8).reshape(shape)


def _stretch(samples: Samples, white: int) -> None:
    """In place, so that `white` is the largest value of the type."""
    if white != (top := np.iinfo(samples.dtype).max):
        stretched = np.linspace(0, top, white + 1).round().astype(samples.dtype)
        for rows in strips(*samples.shape[:2]):
            samples[rows] = stretched.take(samples[rows], mode="clip")
