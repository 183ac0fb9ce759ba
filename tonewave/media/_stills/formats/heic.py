"""HEIC. libheif joins tiles, crops and turns."""

import io
from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from tonewave.media._stills.formats import heic_tiles
from tonewave.media._stills.formats.boxes import Items
from tonewave.media._stills.formats.heif import heif_header, picture_of, transformed
from tonewave.media._stills.picture import Header, Picture, Samples, widen


def read_header(file: BinaryIO) -> Header:
    return heif_header(file, _decode)


def _decode(data: bytes, items: Items) -> Picture:
    if len(items) > heic_tiles.MOST_ITEMS:
        samples = heic_tiles.joined(Items(io.BytesIO(data)), lambda tile: _samples(_open(tile)))
        picture = picture_of(transformed(samples, items))
        if items.has_alpha():
            picture.notes.append("the file has too many tiles for its alpha, which is left out")
        return picture
    heif = _open(data)
    picture = picture_of(_samples(heif))
    picture.premultiplied = heif.premultiplied_alpha
    return picture


def _open(data: bytes) -> Any:
    return pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)


def _samples(heif: Any) -> Samples:
    samples = np.array(heif[heif.primary_index])
    return widen(samples, 8 if samples.itemsize == 1 else heif.info["bit_depth"])
