"""WebP; the first frame of an animation."""

import struct
from typing import BinaryIO

from PIL import WebPImagePlugin

from tonewave._errors import InputError
from tonewave.media._stills.exif import consult_exif, orientation_of
from tonewave.media._stills.formats.jpeg import to_samples
from tonewave.media._stills.picture import ANIMATION_NOTE, Header, Picture, split_alpha


def read_header(file: BinaryIO) -> Header:
    def decode() -> Picture:
        file.seek(0)
        image = WebPImagePlugin.WebPImageFile(file)
        colour, alpha = split_alpha(to_samples(image))
        icc, exif = image.info.get("icc_profile"), image.info.get("exif")
        picture = Picture(
            colour=colour, alpha=alpha, icc=icc, exif=exif, orientation=orientation_of(exif)
        )
        if image.is_animated:
            picture.notes.append(ANIMATION_NOTE)
        consult_exif(picture)
        return picture

    return Header(*_size(file.read(30).ljust(30, b"\0")), decode)


def _size(head: bytes) -> tuple[int, int]:
    """Read here, because Pillow reserves the canvas as it opens the file."""
    match head[12:16]:
        case b"VP8X":
            width, height = (int.from_bytes(head[at : at + 3], "little") + 1 for at in (24, 27))
            return width, height
        case b"VP8L":
            bits = int.from_bytes(head[21:25], "little")
            return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
        case b"VP8 ":
            width, height = struct.unpack_from("<HH", head, 26)
            return width & 0x3FFF, height & 0x3FFF
    raise InputError("it has no picture chunk")
