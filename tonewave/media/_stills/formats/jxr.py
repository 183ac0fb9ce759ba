"""JPEG XR (ITU-T T.832), in which Windows, Xbox and NVIDIA save HDR screenshots.

Its container is a TIFF directory under another magic number.
"""

import io
from collections.abc import Mapping
from typing import Any, BinaryIO
from uuid import UUID

import numpy as np
from PIL.ExifTags import Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from tonewave._errors import InputError
from tonewave._light import icc
from tonewave.media._stills.exif import checked_orientation, consult_exif, exif_for_output
from tonewave.media._stills.formats import jxr_codestream as codestream
from tonewave.media._stills.formats.jpeg import cmyk_picture
from tonewave.media._stills.formats.jxr_codestream import Model, numbered_format
from tonewave.media._stills.picture import (
    Header,
    Picture,
    Samples,
    Tags,
    read_exactly,
    read_whole,
    remaining,
    split_alpha,
    upright_aspect,
)

_TRANSFORMATION, _ALPHA_OFFSET, _ALPHA_SIZE = 0xBC02, 0xBCC2, 0xBCC3
_DENSITIES = 0xBC82, 0xBC83
_EXIF_ORIENTATIONS = {1: 4, 2: 2, 3: 3, 4: 6, 5: 7, 6: 5, 7: 8}
_PREMULTIPLIED = (
    *map(numbered_format, (0x10, 0x17, 0x1A)),
    UUID("3cc4a650-a527-4d37-a916-3142c7ebedba").bytes_le,
)
_TIFF_MAGIC = b"II*\0"
_SCRGB_WHITE = 80  # nits
_XBOX_NAMESPACE = b"ns.microsoft.com/gamedvr"
_ST_2084 = 2084  # as an Exif colour space, which an Xbox writes
_ONE_CODE = 1 / 255
# Lossy coding smears a cut-out's edge into its blank surround, so this much of it may differ.
_SMEARED_PERCENT = 10


def read_header(file: BinaryIO) -> Header:
    tags = ImageFileDirectory_v2(_TIFF_MAGIC + read_exactly(file, 8)[4:])
    file.seek(tags.next or 0)
    tags.load(file)
    file.seek(_number(tags, codestream.IMAGE_OFFSET))
    coding = codestream.coding_of(read_exactly(file, codestream.HEADER_SIZE))

    def decode() -> Picture:
        samples = codestream.decode(
            _stream(file, tags, codestream.IMAGE_OFFSET, codestream.IMAGE_SIZE)
        )
        profile = _bytes(tags, Base.InterColorProfile) or None
        if coding.model == Model.CMYK:
            picture = cmyk_picture(samples[..., :4], profile)
            picture.alpha = samples[..., 4] if coding.has_alpha else None
        else:
            colour, alpha = split_alpha(samples)
            picture = Picture(colour=colour, alpha=alpha, icc=profile)
            picture.tags = _colour_tags(tags, coding, picture)
        if _number(tags, _ALPHA_OFFSET) and not coding.has_alpha:
            picture.alpha = _separate_alpha(_stream(file, tags, _ALPHA_OFFSET, _ALPHA_SIZE), coding)
        pixel_format = _bytes(tags, codestream.PIXEL_FORMAT)
        picture.premultiplied = coding.premultiplied or pixel_format in _PREMULTIPLIED
        _drop_leftover_alpha(picture)
        # As in Windows, the codestream's own copy of the transformation is not consulted.
        turn = _EXIF_ORIENTATIONS.get(_number(tags, _TRANSFORMATION))
        picture.orientation = turn or checked_orientation(tags.get(Base.Orientation))
        across, down = (tags.get(tag) for tag in _DENSITIES)
        if isinstance(across, float) and isinstance(down, float):
            picture.pixel_aspect = upright_aspect(down, across, picture.orientation)
        as_tiff = io.BytesIO(_TIFF_MAGIC + read_whole(file)[4:])
        picture.exif = exif_for_output(as_tiff, keep_location=True)
        consult_exif(picture, as_tiff)
        if tags.next:
            picture.notes.append("the file holds several pictures, and only the first is used")
        return picture

    return Header(coding.width, coding.height, decode)


def _number(tags: Mapping[int, Any], tag: int) -> int:
    value = tags.get(tag)
    if isinstance(value, bytes):
        return int.from_bytes(value[:1])
    return max(value, 0) if isinstance(value, int) else 0


def _bytes(tags: Mapping[int, Any], tag: int) -> bytes:
    match tags.get(tag):
        case bytes(value) | (bytes(value),):
            return value
    return b""


def _stream(file: BinaryIO, tags: Mapping[int, Any], offset_tag: int, size_tag: int) -> bytes:
    """jxrlib does not notice an early end, so the stated size is the only check."""
    start, size = _number(tags, offset_tag), _number(tags, size_tag)
    file.seek(start)
    left = remaining(file)
    # jxrlib's encoder gives the size of the whole file as that of the alpha.
    return read_exactly(file, left if size in (0, start + left) else size)


def _separate_alpha(stream: bytes, picture: codestream.Coding) -> Samples:
    coding = codestream.coding_of(stream)
    if (coding.width, coding.height, coding.model) != (picture.width, picture.height, Model.GREY):
        raise InputError("its alpha does not fit its picture")
    return codestream.decode(stream)[..., 0]


def _colour_tags(tags: Mapping[int, Any], coding: codestream.Coding, picture: Picture) -> Tags:
    if picture.colour.dtype.kind == "f":  # Floats, fixed point and RGBE are scRGB by definition.
        described = picture.icc and icc.describe(picture.icc, is_grey=picture.colour.ndim == 2)
        if described and described.transfer in ("pq", "hlg"):
            return described
        primaries = described.primaries if described else None
        return Tags("linear", primaries or "bt709", linear_white=_SCRGB_WHITE)
    is_xbox = _XBOX_NAMESPACE in _bytes(tags, Base.XMLPacket)
    is_ten_bit = coding.depth == codestream.Depth.RGB101010
    if (is_xbox and is_ten_bit) or _number(tags, Base.ColorSpace) == _ST_2084:
        return Tags("pq", "bt2020")
    return Tags()


def _drop_leftover_alpha(picture: Picture) -> None:
    """A screenshot's alpha is whatever a game left in its buffer, which the screen did not show.

    So scRGB keeps straight alpha only as a cut-out has it: clear over a blank surround.
    """
    if picture.alpha is None or picture.premultiplied or picture.colour.dtype.kind != "f":
        return
    if picture.alpha.min() >= 1 - _ONE_CODE:
        picture.alpha = None
        return
    step = max(1, int((picture.alpha.size / 1e6) ** 0.5))
    hidden = picture.colour[::step, ::step][picture.alpha[::step, ::step] < _ONE_CODE]
    if hidden.size:
        variation = np.abs(hidden.astype(np.float32) - np.median(hidden, axis=0))
        if np.percentile(variation, 100 - _SMEARED_PERCENT) < _ONE_CODE:
            return
    picture.alpha = None
    picture.notes.append("the alpha channel looks like a screenshot's leftovers, so it is ignored")
