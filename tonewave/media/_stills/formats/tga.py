"""Truevision TGA."""

from typing import BinaryIO

from PIL.TgaImagePlugin import TgaImageFile

from tonewave.media._stills.formats.simple import header_of
from tonewave.media._stills.picture import Header


def read_header(file: BinaryIO) -> Header:
    return header_of(TgaImageFile(file))
