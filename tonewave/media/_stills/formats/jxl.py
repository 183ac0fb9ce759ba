"""JPEG XL. libjxl applies the orientation, and blends layers."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import imagecodecs
import numpy as np

from tonewave._errors import InputError
from tonewave._light import icc
from tonewave._light.cicp import TRANSFERS
from tonewave.colour._primaries import is_usable
from tonewave.media._stills.exif import consult_exif
from tonewave.media._stills.formats import libjxl
from tonewave.media._stills.formats.boxes import walk
from tonewave.media._stills.formats.heif import exif_in_box
from tonewave.media._stills.formats.jpeg import cmyk_picture
from tonewave.media._stills.formats.layer_names import find_numbered
from tonewave.media._stills.picture import (
    Header,
    Picture,
    Samples,
    Tags,
    full_scale,
    split_alpha,
    strips,
)

_D65, _BT2020, _RELATIVE_COLORIMETRIC = 1, 9, 1
_TRANSFER_CODES = {name: code for code, name in TRANSFERS.items()}
_GRADED = ("pq", "hlg")
_LARGEST_EXIF = 1 << 20


@dataclass(frozen=True)
class _Request:
    """A file, and the picture that is wanted of it."""

    data: bytes
    info: libjxl.BasicInfo
    extras: list[libjxl.ExtraChannel]
    frames: list[libjxl.Frame]  # of an animation; otherwise, the layers
    chosen: int | None = None  # None for all the layers together, or the first frame

    @property
    def shape(self) -> tuple[int, int]:
        whole = self.info if self.chosen is None else self.frames[self.chosen]
        return whole.height, whole.width

    def plates(self, kind: int) -> list[int]:
        return [index for index, extra in enumerate(self.extras) if extra.kind == kind]


def read_header(file: BinaryIO) -> Header:
    data = file.read()
    with libjxl.decoding(data, pixels=False) as decoder:
        decoder.advance(libjxl.BASIC_INFO)
        info = decoder.basic_info()
        extras = [decoder.extra_channel(index) for index in range(info.extra_channels)]

    def named(name: str) -> Header:
        frames = _frames(data, info)
        chosen = find_numbered(name, [frame.name for frame in frames])
        request = _Request(data, info, extras, frames, chosen)
        height, width = request.shape
        return Header(width, height, lambda: _decode(request), max(samples, width * height * depth))

    def decode() -> Picture:
        return _decode(_Request(data, info, extras, _frames(data, info)))

    depth = info.colour_channels + info.extra_channels
    samples = info.width * info.height * depth
    return Header(info.width, info.height, decode, samples, named)


def _frames(data: bytes, info: libjxl.BasicInfo) -> list[libjxl.Frame]:
    with libjxl.decoding(data, pixels=False, blend_layers=bool(info.have_animation)) as decoder:
        decoder.advance(libjxl.BASIC_INFO)
        return list(decoder.frames())


def _decode(request: _Request) -> Picture:
    data, info = request.data, request.info
    with libjxl.decoding(
        data,
        pixels=True,
        blend_layers=request.chosen is None or bool(info.have_animation),
        blend_spots=not _prints_own_spots(request),
    ) as decoder:
        decoder.advance(libjxl.BASIC_INFO)
        decoder.advance(libjxl.COLOUR_ENCODING)
        decoder.skip_frames(request.chosen or 0)
        if info.uses_original_profile or decoder.encoding(libjxl.AS_AUTHORED):
            picture = _next_frame(decoder, request, deep=info.bits > 8)
        else:
            picture = _lossy_with_profile(decoder, request)
    picture.was_integers = picture.colour.dtype.kind == "f" and not info.exponent_bits
    picture.notes[:0] = _notes(request)
    if info.have_container:
        _read_boxes(data, picture)
    return picture


def _notes(request: _Request) -> Iterator[str]:
    count, noun = len(request.frames), "frame" if request.info.have_animation else "layer"
    if request.chosen is not None:
        yield f"{noun} {request.chosen + 1} of {count} is used"
    elif count > 1 and noun == "frame":
        yield f"the first of {count} frames is used; --layer picks another by its number"
    elif count > 1:
        yield f"the {count} layers are shown together; --layer picks one"
    if request.plates(libjxl.SPOT_COLOUR):
        yield "spot colours are laid over the picture; their look is approximate"
    shown = sum(len(request.plates(kind)[:1]) for kind in (libjxl.ALPHA, libjxl.BLACK))
    if others := len(request.extras) - shown - len(request.plates(libjxl.SPOT_COLOUR)):
        yield f"extra channels that are not colour, such as depth, are left out: {others}"


def _prints_own_spots(request: _Request) -> bool:
    """libjxl takes the first three channels for red, green and blue, whatever they are."""
    return bool(request.plates(libjxl.BLACK)) or request.info.colour_channels == 1


def _next_frame(decoder: libjxl.Decoder, request: _Request, *, deep: bool) -> Picture:
    info = request.info
    tags, profile = _tags(decoder.encoding(libjxl.AS_DECODED)), decoder.icc(libjxl.AS_DECODED)
    # Lossy coding goes from a press's profile to light, which has the black in it already.
    is_for_inks = (decoder.icc(libjxl.AS_AUTHORED) or b"")[16:20] == b"CMYK"
    is_printed = is_for_inks and not info.uses_original_profile
    black = [] if is_printed else request.plates(libjxl.BLACK)[:1]
    spots = request.plates(libjxl.SPOT_COLOUR) if _prints_own_spots(request) else []
    is_float = tags.transfer == "linear" or (info.exponent_bits and tags.transfer not in _GRADED)
    dtype = "float32" if is_float and not black else "uint16" if deep else "uint8"
    shape = (*request.shape, info.colour_channels + bool(info.alpha_bits))
    plates = {index: np.empty(request.shape, dtype) for index in black + spots}
    colour, alpha = split_alpha(decoder.next_frame(shape, dtype, plates))
    if black and colour.ndim == 3:
        inks = np.dstack([colour, plates.pop(black[0])])
        # Zero is full ink here.
        picture = cmyk_picture(np.invert(inks, out=inks), profile if is_for_inks else None)
    else:
        picture = Picture(colour=colour, tags=tags, icc=profile)
    picture.alpha, picture.premultiplied = alpha, bool(info.alpha_premultiplied)
    for index in spots:
        _print_spot(picture, plates[index], request.extras[index].spot_colour[:])
    return picture


def _print_spot(picture: Picture, plate: Samples, ink: Sequence[float]) -> None:
    if picture.colour.ndim == 2:
        picture.colour, picture.icc = np.dstack([picture.colour] * 3), None
    colour, white = picture.colour, full_scale(plate)
    for rows in strips(*plate.shape):
        cover = (plate[rows, :, None] / white * ink[3]).clip(0, 1)
        mixed = colour[rows] * (1 - cover) + cover * white * np.clip(ink[:3], 0, 1)
        colour[rows] = mixed if colour.dtype.kind == "f" else np.rint(mixed)


def _lossy_with_profile(decoder: libjxl.Decoder, request: _Request) -> Picture:
    """libjxl cannot decode these into their ICC profile, so ask for a wide space like it."""
    profile, is_grey = decoder.icc(libjxl.AS_AUTHORED) or b"", request.info.colour_channels == 1
    transfer = (icc.describe(profile, is_grey=is_grey) or Tags()).transfer
    # Without code points the encoder took PQ or HLG for just another curve, so we must undo it.
    by_curve = transfer in _GRADED and not icc.has_code_points(profile)
    wanted = "linear" if by_curve else transfer if transfer in (*_GRADED, "linear") else "srgb"
    decoder.prefer(
        libjxl.ColourEncoding(
            colour_space=int(is_grey),
            white_point=_D65,
            primaries=_BT2020,
            transfer=_TRANSFER_CODES[wanted],
            rendering_intent=_RELATIVE_COLORIMETRIC,
        )
    )
    picture = _next_frame(decoder, request, deep=True)
    if by_curve and picture.tags.transfer == "linear":
        icc.undo_curve(profile, picture.colour)
        picture.tags = Tags(transfer, picture.tags.primaries)
    return picture


def _tags(encoding: libjxl.ColourEncoding | None) -> Tags:
    if encoding is None:
        return Tags()
    primaries = (*encoding.primaries_xy, *encoding.white_xy)
    return Tags(TRANSFERS.get(encoding.transfer), primaries if is_usable(primaries) else None)


def _read_boxes(data: bytes, picture: Picture) -> None:
    stream, is_from_jpeg = io.BytesIO(data), False
    try:
        for name, length in walk(stream):
            picture.has_gain_map |= name == b"jhgm"
            is_from_jpeg |= name == b"jbrd"
            if name == b"Exif" and length <= _LARGEST_EXIF:
                picture.exif = exif_in_box(stream.read(length))
            elif name == b"brob" and length > 4 and stream.read(4) == b"Exif" and not picture.exif:
                packed = stream.read(min(length - 4, _LARGEST_EXIF))
                unpacked = imagecodecs.brotli_decode(packed, out=_LARGEST_EXIF)
                picture.exif = exif_in_box(bytes(unpacked))
    except (InputError, imagecodecs.BrotliError):
        picture.notes.append("the file's metadata is damaged, so it is ignored")
    stated = picture.tags, picture.icc
    if is_from_jpeg and picture.tags.transfer == "srgb":  # libjxl's word for a JPEG with no profile
        picture.tags, picture.icc = Tags(), None
    consult_exif(picture)
    if not (picture.tags.transfer or picture.icc):
        picture.tags, picture.icc = stated
