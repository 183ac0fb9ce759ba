"""Exif: the orientation and the colour on the way in, and a short list of tags on the way out."""

from collections.abc import Mapping
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base, Interop

from tonewave._light import icc
from tonewave.colour._primaries import PRIMARIES, Chromaticities, is_usable
from tonewave.media._stills.colour_names import ADOBE_RGB
from tonewave.media._stills.picture import Picture, Tags

DAMAGED_EXIF_NOTE = "the Exif data is damaged, so what cannot be read of it is ignored"

# Only these are carried over. Maker notes, comments and XMP can hide a location, and thumbnails,
# sizes and colour tags would describe the input.
_MAIN_TAGS = (Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright)
_CAPTURE_TAGS = (
    Base.DateTimeOriginal,
    Base.OffsetTimeOriginal,
    Base.SubsecTimeOriginal,
    Base.ExposureTime,
    Base.FNumber,
    Base.ISOSpeedRatings,
    Base.ExposureBiasValue,
    Base.FocalLength,
    Base.FocalLengthIn35mmFilm,
    Base.LensMake,
    Base.LensModel,
)
_JPEG_SEGMENT_BYTES = 65_533
_ENTRY_BYTES = 12
# Values of ColorSpace. The one for Adobe RGB is not in the standard, but some cameras write it.
_SRGB, _ADOBE_RGB, _UNCALIBRATED = 1, 2, 0xFFFF
_ADOBE_RGB_INDEX, _SRGB_INDEX = "R03", "R98"  # DCF's "option file" and "basic file"
_USUAL_GAMMA, _SAME_GAMMA, _PLAUSIBLE_GAMMAS = 2.2, 0.01, (1.0, 3.0)
_SAME_CHROMATICITY = 0.005  # Cameras round them to two or three places.


class _Named(NamedTuple):
    """A colour space that is not sRGB."""

    primaries: Chromaticities
    gamma: float


def consult_exif(picture: Picture, exif: bytes | BinaryIO | None = None) -> None:
    """Give a picture the colour that its Exif names, unless it has a better word of its own.

    Damage, and disagreement, are noted. `exif` is a block or a TIFF file, else the picture's.
    """
    exif = exif or picture.exif
    if not exif:
        return
    try:
        parsed = _parse(exif)
        if isinstance(exif, bytes) and not _is_whole(exif, parsed):
            picture.notes.append(DAMAGED_EXIF_NOTE)
        capture = parsed.get_ifd(IFD.Exif)
        interop = parsed.get_ifd(IFD.Interop) if IFD.Interop in capture else {}
        index = str(interop.get(Interop.InteropIndex, "")).strip("\0 ")
        picture.is_from_camera = bool(capture.get(Base.ISOSpeedRatings))
        named = _named_colour(parsed, capture, index)
    except Exception:  # Pillow raises many kinds, and damaged metadata must not cost the picture.
        if DAMAGED_EXIF_NOTE not in picture.notes:
            picture.notes.append(DAMAGED_EXIF_NOTE)
        return
    if picture.colour.ndim == 3 and picture.colour.dtype.kind == "u":
        _weigh(picture, named, capture.get(Base.ColorSpace), index)


def orientation_of(exif: bytes | None) -> int:
    try:
        return checked_orientation(_parse(exif).get(Base.Orientation))
    except Exception:  # As above.
        return 1


def checked_orientation(value: object) -> int:
    return int(value) if isinstance(value, int) and 1 <= value <= 8 else 1


def exif_for_output(exif: bytes | BinaryIO | None, *, keep_location: bool) -> bytes:
    """The block to write, from a block or a TIFF file; empty if there is nothing to keep."""
    try:
        source, kept = _parse(exif), Image.Exif()
        kept.update({tag: source[tag] for tag in _MAIN_TAGS if tag in source})
        capture = source.get_ifd(IFD.Exif)
        if details := {tag: capture[tag] for tag in _CAPTURE_TAGS if tag in capture}:
            kept[IFD.Exif] = details
        if keep_location and (location := source.get_ifd(IFD.GPSInfo)):
            kept[IFD.GPSInfo] = location
        block = kept.tobytes() if kept else b""
    except Exception:  # As above.
        return b""
    return block if len(block) <= _JPEG_SEGMENT_BYTES else b""


def _named_colour(main: Image.Exif, capture: Mapping[int, Any], index: str) -> _Named | None:
    space = capture.get(Base.ColorSpace)
    if space == _SRGB:
        return None
    if space == _ADOBE_RGB or index == _ADOBE_RGB_INDEX:
        return _Named(ADOBE_RGB, _USUAL_GAMMA)
    white = main.get(Base.WhitePoint, PRIMARIES["bt709"][6:])
    primaries = tuple(map(float, (*main.get(Base.PrimaryChromaticities, ()), *white)))
    if not is_usable(primaries):
        primaries = PRIMARIES["bt709"]
    gamma = float(capture.get(Base.Gamma, _USUAL_GAMMA))
    if not _PLAUSIBLE_GAMMAS[0] <= gamma <= _PLAUSIBLE_GAMMAS[1]:
        gamma = _USUAL_GAMMA
    is_srgb = _alike(primaries, "bt709") and abs(gamma - _USUAL_GAMMA) < _SAME_GAMMA
    return None if is_srgb else _Named(primaries, gamma)


def _weigh(picture: Picture, named: _Named | None, space: object, index: str) -> None:
    """Exif's sRGB is written by default, so it is no rival to a profile or to code points."""
    if named is None:
        if picture.icc or picture.tags.transfer:
            return
        if space == _SRGB and index == _ADOBE_RGB_INDEX:
            picture.notes.append("Exif names both sRGB and Adobe RGB; sRGB is believed")
        elif space == _UNCALIBRATED and index != _SRGB_INDEX:
            picture.notes.append("Exif calls the colour uncalibrated, so sRGB is only a guess")
        return
    title = "Adobe RGB" if _alike(named.primaries, ADOBE_RGB) else "a colour space of its own"
    own = picture.tags if picture.tags.transfer else None
    if picture.icc and not own and not (own := icc.describe(picture.icc, is_grey=False)):
        picture.notes.append("the ICC profile is unusable, so the colour that Exif names is used")
    if own:
        if own.primaries and not _alike(named.primaries, own.primaries):
            rival = "the colour tags are" if picture.tags.transfer else "the ICC profile is"
            picture.notes.append(f"Exif names {title}, but {rival} believed instead")
    elif abs(named.gamma - _USUAL_GAMMA) < _SAME_GAMMA:
        picture.tags, picture.icc = Tags("gamma22", named.primaries), None
    else:
        picture.icc = imagecodecs.cms_profile(
            "rgb", whitepoint=named.primaries[6:], primaries=named.primaries[:6], gamma=named.gamma
        )


def _alike(primaries: Chromaticities, other: str | Chromaticities) -> bool:
    numbers = PRIMARIES[other] if isinstance(other, str) else other
    return bool(np.allclose(primaries, numbers, rtol=0, atol=_SAME_CHROMATICITY))


def _is_whole(block: bytes, parsed: Image.Exif) -> bool:
    """Whether its tables lie inside it. Pillow passes in silence over those that do not."""
    while block.startswith(b"Exif\0\0"):
        block = block[6:]

    def number(at: int, size: int) -> int:
        return int.from_bytes(block[at : at + size], "little" if block[:2] == b"II" else "big")

    tables = [number(4, 4), *filter(None, [parsed.get(IFD.Exif)])]
    return all(at + 2 + _ENTRY_BYTES * number(at, 2) <= len(block) for at in tables)


def _parse(exif: bytes | BinaryIO | None) -> Image.Exif:
    parsed = Image.Exif()
    if exif is None or isinstance(exif, bytes):
        parsed.load(exif or b"")
    else:
        exif.seek(0)
        parsed.load_from_fp(exif)
    return parsed
