"""Windows bitmaps."""

from typing import BinaryIO

from PIL.BmpImagePlugin import BmpImageFile

from tonewave.media._stills.formats.simple import header_of
from tonewave.media._stills.picture import Header


def read_header(file: BinaryIO) -> Header:
    return header_of(BmpImageFile(file))
