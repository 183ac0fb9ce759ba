"""JPEG, through Pillow, which unlike libjpeg alone refuses a truncated file."""

import io
from contextlib import suppress
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image, JpegImagePlugin

from tonewave._light.icc import convert_to_srgb
from tonewave.media._stills.exif import consult_exif, orientation_of
from tonewave.media._stills.formats.jpeg_segments import take_metadata
from tonewave.media._stills.picture import (
    Header,
    Picture,
    Samples,
    Tags,
    full_scale,
    read_whole,
    strips,
    upright_aspect,
)

# The namespaces of ISO 21496-1, of Adobe and Ultra HDR, and of Apple (two).
_GAIN_MAP_MARKS = (
    b"urn:iso:std:iso:ts:21496",
    b"ns.adobe.com/hdr-gain-map",
    b"ns.apple.com/HDRGainMap",
    b"aux:hdrgainmap",
)


def read_header(file: BinaryIO) -> Header:
    data = read_whole(file)
    # Apple marks only the second image, so the first one's segments are not enough.
    has_gain_map = any(mark in data for mark in _GAIN_MAP_MARKS)
    bare = io.BytesIO(data)
    metadata = take_metadata(bare)
    # Not Image.open, which has a pixel limit of its own.
    image = JpegImagePlugin.JpegImageFile(bare)

    def decode() -> Picture:
        samples, icc = to_samples(image), metadata.icc
        is_cmyk = image.mode == "CMYK"
        picture = cmyk_picture(samples, icc) if is_cmyk else Picture(colour=samples, icc=icc)
        picture.exif, picture.has_gain_map = metadata.exif, has_gain_map
        picture.notes += metadata.notes
        picture.orientation = orientation_of(picture.exif)
        across, down = image.info.get("jfif_density", (1, 1))
        picture.pixel_aspect = upright_aspect(down, across, picture.orientation)
        consult_exif(picture)
        return picture

    return Header(image.width, image.height, decode, pixel_bytes=len(image.getbands()) + 1)


def to_samples(image: Image.Image) -> Samples:
    """A writable copy. In one piece, Pillow would make two more on the way."""
    width, height = image.size
    channels = len(image.getbands())
    samples = np.empty((height, width, channels)[: 2 + (channels > 1)], np.uint8)
    for rows in strips(height, width):
        samples[rows] = np.asarray(image.crop((0, rows.start, width, rows.stop)))
    return samples


def cmyk_picture(inks: Samples, icc: bytes | None) -> Picture:
    if icc and icc[16:20] == b"CMYK":
        with suppress(imagecodecs.CmsError, ValueError):
            return Picture(colour=convert_to_srgb(icc, inks), tags=Tags("srgb"))
    colour, white = np.empty((*inks.shape[:2], 3), inks.dtype), full_scale(inks)
    for rows in strips(*inks.shape[:2]):
        colour[rows] = (white - inks[rows, :, :3]) * (1 - inks[rows, :, 3:] / white)
    notes = [f"CMYK without a {'usable ' if icc else ''}profile: colours are approximate"]
    return Picture(colour=colour, tags=Tags("srgb"), notes=notes)
