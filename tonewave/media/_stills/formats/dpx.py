"""DPX (SMPTE ST 268): its orientation and colour codes, which FFmpeg ignores."""

import struct
from typing import BinaryIO

from tonewave._errors import UnsupportedError
from tonewave.colour._primaries import Chromaticities
from tonewave.media._stills.formats.dpx_samples import (
    UNDEFINED,
    Element,
    check_support,
    read_samples,
)
from tonewave.media._stills.picture import (
    Header,
    Picture,
    Tags,
    read_exactly,
    read_whole,
    split_alpha,
    upright_aspect,
    widen,
)

_HEADER_SIZE = 1664
_IMAGE_AT, _IMAGE = 768, "HHII4xI4xI4xBBBBHH4xI"
_ASPECT_AT = 1628
_EXIF_ORIENTATIONS = dict(enumerate([1, 2, 4, 3, 5, 6, 8, 7]))

_LINEAR = 2
_TRANSFERS = {_LINEAR: "linear", 10: "gamma28", 17: "pq", 19: "hlg", 22: "srgb"}
_TRANSFERS |= dict.fromkeys([5, 6, 7, 8, 9, 14, 15, 16], "bt709")
_UNREAD_TRANSFERS = {1: "printing density", 3: "logarithmic", 13: "ADX density", 21: "gamma 2.6"}
_ICTCP = (18, 20)
_PRIMARIES: dict[int, str | Chromaticities] = {
    **dict.fromkeys([5, 6], "bt709"),
    **dict.fromkeys([7, 10], "bt601-625"),
    **dict.fromkeys([8, 9], "bt601-525"),
    14: "bt2020",
    15: "p3",
    16: "dci-p3",
    17: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.32168, 0.33767),
    18: "aces-ap0",
}


def read_header(file: BinaryIO) -> Header:
    head = read_exactly(file, _HEADER_SIZE)
    order = ">" if head.startswith(b"SDPX") else "<"
    image = Element(*struct.unpack_from(order + _IMAGE, head, _IMAGE_AT))
    check_support(image)
    if image.transfer in _ICTCP:
        raise UnsupportedError("DPX files with ICtCp samples are not supported")

    def decode() -> Picture:
        colour, alpha = split_alpha(read_samples(bytearray(read_whole(file)), image, order))
        picture = Picture(colour=colour, alpha=alpha)
        is_limited = image.is_limited and not image.is_ycbcr
        if image.depth in (10, 12):
            if is_limited:  # Limited range gains bits by shifting, and full range by stretching.
                colour <<= 16 - image.depth
            else:
                widen(colour, image.depth)
            if alpha is not None:
                widen(alpha, image.depth)
        transfer, picture.doubt = _transfer(image)
        primaries = _PRIMARIES.get(image.colorimetry)
        picture.tags = Tags(transfer, primaries, "limited" if is_limited else None)
        picture.orientation = _EXIF_ORIENTATIONS.get(image.orientation, 1)
        if UNDEFINED not in (pixel := struct.unpack_from(order + "II", head, _ASPECT_AT)):
            picture.pixel_aspect = upright_aspect(pixel[0], pixel[1], picture.orientation)
        if image.elements > 1:
            picture.notes.append("only the first of the file's image elements is used")
        return picture

    return Header(image.width, image.height, decode)


def _transfer(image: Element) -> tuple[str | None, str | None]:
    """Its name, or else why the file's word is not taken."""
    if name := _UNREAD_TRANSFERS.get(image.transfer):
        return None, f"the file's transfer ({name}) is not supported"
    # Linear light needs 16 bits. FFmpeg long wrote this code for everything, in both fields.
    is_habit = image.depth < 16 or (image.depth == 16 and image.colorimetry == _LINEAR)
    if image.transfer == _LINEAR and is_habit:
        return None, "the file is tagged linear, as many that are not linear are"
    return _TRANSFERS.get(image.transfer), None
