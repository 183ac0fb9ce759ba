"""What AVIF and HEIC share: the choice of a picture, and its colour and metadata."""

import struct
from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from tonewave._errors import InputError
from tonewave._light.cicp import tags_from_cicp
from tonewave.media._stills.exif import DAMAGED_EXIF_NOTE, consult_exif
from tonewave.media._stills.formats import heif_colour
from tonewave.media._stills.formats.boxes import Items
from tonewave.media._stills.formats.heif_colour import CodePoints
from tonewave.media._stills.formats.layer_names import find_numbered
from tonewave.media._stills.picture import RANGE_UNUSED, Header, Picture, Samples, Tags, split_alpha

Decoder = Callable[[bytes, Items], Picture]  # from the file's bytes to the upright pixels

_TIFF_HEADERS = (b"II*\0", b"MM\0*")


def heif_header(file: BinaryIO, decoder: Decoder) -> Header:
    return _header(Items(file), decoder)


def picture_of(samples: Samples) -> Picture:
    colour, alpha = split_alpha(samples)
    return Picture(colour=colour, alpha=alpha)


def transformed(samples: Samples, items: Items) -> Samples:
    """A view that is cropped, turned and mirrored as the container asks."""
    for name, body in items.transforms():
        samples = _transformed(samples, name, body)
    return samples


def exif_in_box(body: bytes) -> bytes:
    """The content starts with the offset of the TIFF header, which writers get wrong or omit."""
    stated = body[4 + int.from_bytes(body[:4]) :]
    starts = [at for header in _TIFF_HEADERS if (at := body.find(header)) >= 0]
    if stated.startswith(_TIFF_HEADERS) or not starts:
        return stated or body
    return body[min(starts) :]


def _header(items: Items, decoder: Decoder) -> Header:
    def named(name: str) -> Header:
        pictures = items.pictures()
        chosen = list(pictures)[find_numbered(name, list(pictures.values()))]
        return _header(items.choosing(chosen), decoder)

    def decode(range: str | None = None) -> Picture:
        """Exif's orientation is not applied: in these formats only the container's counts."""
        picture, codes = _decode(items, decoder, range)
        profiles = (body for body in items.properties(b"colr") if body[:4] in (b"prof", b"rICC"))
        picture.icc = next((body[4:] for body in profiles), None)
        if picture.icc == b"":
            picture.notes.append("the ICC profile is empty, so it is ignored")
        if not (codes and codes.is_graded):
            if picture.icc:
                codes = None  # Beside a profile, the code points are there for the matrix.
            elif picture.colour.itemsize == 1:  # Its own header has a video encoder's defaults.
                codes = heif_colour.in_container(items)
        picture.tags = tags_from_cicp(codes.primaries, codes.transfer) if codes else Tags()
        picture.has_gain_map = items.has_gain_map()
        picture.notes[:0] = _choice_notes(items)
        try:
            picture.exif = (body := items.exif()) and exif_in_box(body)
        except InputError:
            picture.notes.append(DAMAGED_EXIF_NOTE)
        consult_exif(picture)
        return picture

    return Header(
        *items.size(), decode, 4 * items.largest_item(), named, decode, _pixel_bytes(items)
    )


def _pixel_bytes(items: Items) -> int:
    """Twice the picture's own, since decoders hold its planes too."""
    depths = b"".join(body[5:] for body in items.properties(b"pixi"))
    return 8 if depths and max(depths) <= 8 else 16


def _decode(items: Items, decoder: Decoder, range: str | None) -> tuple[Picture, CodePoints | None]:
    stated, coded = heif_colour.in_container(items), heif_colour.in_bitstream(items)
    notes = [RANGE_UNUSED] if range and not stated else []
    if not (stated and (coded or range)):
        picture = decoder(items.for_decoder(None), items)
        picture.notes += notes
        return picture, stated or coded
    coded = coded or stated
    codes = heif_colour.reconciled(stated, coded, notes)

    def decoded(*, is_full_range: bool) -> Picture:
        box = codes._replace(is_full_range=is_full_range).as_box()
        return decoder(items.for_decoder(box), items)

    may_be_full = stated.is_full_range or coded.is_full_range
    picture = decoded(is_full_range=range == "full" if range else may_be_full)
    if stated.is_full_range != coded.is_full_range and not range:
        # Cameras get the container wrong. Some encoders never set their own flag, but then
        # the pixels show it.
        is_full = coded.is_full_range or heif_colour.exceeds_limited_range(
            picture.colour, codes.matrix
        )
        if not is_full:
            del picture
            picture = decoded(is_full_range=False)
        notes.append(heif_colour.disagreement("range", coded_wins=is_full == coded.is_full_range))
    picture.notes += notes
    return picture, codes


def _choice_notes(items: Items) -> list[str]:
    notes, pictures = [], list(items.pictures())
    if len(pictures) > 1 and items.chosen in pictures:
        used = f"picture {pictures.index(items.chosen) + 1} of {len(pictures)}"
        is_primary = items.chosen == items.primary
        primary = f"{used}, the primary one, is used; --layer picks another by its number"
        notes.append(primary if is_primary else f"{used} is used")
    if items.has_sequence():
        which = "primary" if items.chosen == items.primary else "chosen"
        notes.append(f"the file holds a sequence too; only its {which} picture is used")
    return notes


def _transformed(samples: Samples, name: bytes, body: bytes) -> Samples:
    if name == b"irot":
        return np.rot90(samples, body[0] & 3)
    if name == b"imir":
        return np.flip(samples, axis=body[0] & 1)
    # The clean aperture: a size, and an offset from the centre, as four fractions.
    terms = struct.unpack(">4IiIiI", body)
    if not all(terms[1::2]):
        return samples
    width, height, across, down = (terms[at] / terms[at + 1] for at in range(0, 8, 2))
    left = max(0, round((samples.shape[1] - width) / 2 + across))
    top = max(0, round((samples.shape[0] - height) / 2 + down))
    cropped = samples[top : top + round(height), left : left + round(width)]
    return cropped if cropped.size else samples
