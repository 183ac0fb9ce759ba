"""Portable float maps, of floats or half floats, in the byte order that the scale's sign gives."""

import math
import re
from typing import BinaryIO

import numpy as np

from tonewave._errors import InputError
from tonewave.media._stills.formats.raw import read_samples
from tonewave.media._stills.picture import Header, Picture, remaining, split_alpha

_GAP = rb"(?:\s|#[^\n]*\n)++"
# A program that prints its scale in the user's locale may write a decimal comma.
_HEADER = re.compile(
    rb"P(?P<kind>F4|[FfHh])%s(?P<width>\d{1,10})(?P<gap>%s)(?P<height>\d{1,10})%s"
    rb"(?P<sign>[-+]?)[\d.,][-+\d.,eE]*(?=\s)" % ((_GAP,) * 3)
)
_LINE_END = re.compile(rb"[ \t\r]*(#[^\n]*)?\n")
_KINDS = {b"F": (3, "f4"), b"f": (1, "f4"), b"F4": (4, "f4"), b"H": (3, "f2"), b"h": (1, "f2")}
_BOTTOM_ROW_FIRST = 4
_PHOTOSHOP_NOTE = "the size is on two lines, as Photoshop writes it, so the top row is read first"


def read_header(file: BinaryIO) -> Header:
    head = file.read(4096)
    header = _HEADER.match(head)
    if not header:
        raise InputError("its header is not a size and a scale")
    width, height = int(header["width"]), int(header["height"])
    channels, sample = _KINDS[header["kind"]]

    def decode() -> Picture:
        shape = height, width, channels
        stored = np.dtype(("<" if header["sign"] == b"-" else ">") + sample)
        file.seek(_first_pixel(file, head, header.end(), math.prod(shape) * stored.itemsize))
        colour, alpha = split_alpha(read_samples(file, shape, stored))
        if b"\n" in header["gap"]:
            return Picture(colour=colour, alpha=alpha, notes=[_PHOTOSHOP_NOTE])
        return Picture(colour=colour, alpha=alpha, orientation=_BOTTOM_ROW_FIRST)

    return Header(width, height, decode)


def _first_pixel(file: BinaryIO, head: bytes, scale_end: int, size: int) -> int:
    """Writers put more than one byte after the scale, and only the length tells it from a pixel."""
    file.seek(0)
    latest = remaining(file) - size
    line_end = _LINE_END.match(head, scale_end)
    start = line_end.end() if line_end and line_end.end() <= latest else scale_end + 1
    if start < latest <= len(head) and re.fullmatch(_GAP, head[start:latest]):
        file.seek(start + size)
        if not file.read().isspace():  # Otherwise the spare bytes are a final newline.
            return latest
    return start
