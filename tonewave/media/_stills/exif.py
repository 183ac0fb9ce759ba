"""Exif: the orientation on the way in, and a short list of tags on the way out."""

from typing import BinaryIO

from PIL import Image
from PIL.ExifTags import IFD, Base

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


def orientation_of(exif: bytes | None) -> int:
    try:
        return checked_orientation(_parse(exif).get(Base.Orientation))
    except Exception:  # Pillow raises many kinds, and damaged metadata must not cost the picture.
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


def _parse(exif: bytes | BinaryIO | None) -> Image.Exif:
    parsed = Image.Exif()
    if exif is None or isinstance(exif, bytes):
        parsed.load(exif or b"")
    else:
        exif.seek(0)
        parsed.load_from_fp(exif)
    return parsed
