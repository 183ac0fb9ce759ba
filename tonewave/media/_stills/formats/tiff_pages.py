"""A TIFF page's tags and samples. tifffile decodes most, and libtiff the rest."""

import math
import struct
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, BinaryIO, TypeAlias

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, DATATYPE, PHOTOMETRIC, PLANARCONFIG

from tonewave._errors import InputError, UnsupportedError
from tonewave.media._stills.exif import checked_orientation, consult_exif, exif_for_output
from tonewave.media._stills.picture import Picture, Samples, read_whole, upright_aspect

# tifffile's, whose attributes hold whatever a damaged file gives them.
Tiff: TypeAlias = Any
Page: TypeAlias = Any

LOG_SPACES = (PHOTOMETRIC.LOGL, PHOTOMETRIC.LOGLUV)
_MOST_PREVIEWS = 16
_RATIONALS = {DATATYPE.RATIONAL: "u4", DATATYPE.SRATIONAL: "i4"}
_DEFLATE = (COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE)
_ONLY_IN_LIBTIFF = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)


def open_tiff(file: BinaryIO) -> Tiff:
    """Use its pages, never its series: OME and the like gather those from files that they name."""
    file.seek(0)
    special: dict[str, Any] = dict.fromkeys(["is_ome", "is_lsm", "is_ndpi", "is_scanimage"], False)
    return tifffile.TiffFile(file, name="still.tif", **special)


def leading_pages(tiff: Tiff) -> Iterator[Page]:
    """The first pages and those nested in the first: wherever a preview's picture may be."""
    first = tiff.pages.first
    others = chain(islice(first.pages or (), _MOST_PREVIEWS), islice(tiff.pages, 1, _MOST_PREVIEWS))
    return chain([first], others)


def numbers(page: Page, name: str, *default: float) -> NDArray[np.float64]:
    """A tag's values, with fractions worked out."""
    tag = page.tags.get(name)
    if tag is None:
        return np.array(default, np.float64)
    if kind := _RATIONALS.get(tag.dtype):
        page.parent.filehandle.seek(tag.valueoffset)
        pairs = page.parent.filehandle.read_array(page.parent.byteorder + kind, 2 * tag.count)
        return np.asarray(pairs[::2] / np.where(pairs[1::2], pairs[1::2], np.inf))
    return np.array(list(tag.value) if isinstance(tag.value, bytes) else tag.value, float).ravel()


def held_samples(page: Page) -> int:
    """How many the decoder will hold. It also checks the page's sizes."""
    sizes = (*page.shaped, page.tilewidth, page.tilelength, page.tiledepth, page.rowsperstrip)
    if not all(
        isinstance(size, int) for size in chain(sizes, page.dataoffsets, page.databytecounts)
    ):
        raise InputError("its sizes are not single numbers")
    if not all(page.shaped) or len(page.dataoffsets) != len(page.databytecounts):
        raise InputError("its sizes are zero or disagree")
    words = 2 if page.bitspersample == 64 else 1
    return words * max(math.prod(page.shaped), math.prod(page.chunks))


def check_whole(page: Page) -> None:
    extents = zip(page.dataoffsets, page.databytecounts, strict=True)
    if any(start + length > page.parent.filehandle.size for start, length in extents):
        raise InputError("it ends too soon")


def add_metadata(picture: Picture, page: Page, file: BinaryIO) -> Picture:
    picture.orientation = checked_orientation(page.tags.valueof("Orientation"))
    across, down = (_density(page, name) for name in ("XResolution", "YResolution"))
    picture.pixel_aspect = upright_aspect(down, across, picture.orientation)
    picture.exif = exif_for_output(file, keep_location=True)
    names_colour = "ExifTag" in page.tags or "PrimaryChromaticities" in page.tags
    if names_colour and not page.parent.is_bigtiff:  # Pillow takes some BigTIFF for damage.
        consult_exif(picture, file)
    return picture


def _density(page: Page, tag: str) -> float:
    match page.tags.valueof(tag):
        case (int(pixels), int(length)) if length:
            return pixels / length
    return 0.0


def is_decoded_as_rgb(page: Page) -> bool:
    """Whether the decoder of a Y'CbCr page converts it."""
    is_interleaved = page.planarconfig == PLANARCONFIG.CONTIG
    return _needs_libtiffs_rgb(page) or (page.compression == COMPRESSION.JPEG and is_interleaved)


def _needs_libtiffs_rgb(page: Page) -> bool:
    if page.photometric != PHOTOMETRIC.YCBCR or page.samplesperpixel < 3:
        return False
    if page.compression == COMPRESSION.JPEG and page.planarconfig == PLANARCONFIG.CONTIG:
        return False
    return bool(page.compression == COMPRESSION.OJPEG or page.subsampling != (1, 1))


def read_samples(page: Page, file: BinaryIO) -> Samples:
    """Rows, columns and channels, in the stored type."""
    check_whole(page)
    if page.photometric in LOG_SPACES:
        return _by_libtiff(page, file)
    if page.dtype is None or page.dtype.kind not in "buif":
        kind = "complex" if page.sampleformat in (5, 6) else f"{page.bitspersample}-bit"
        raise UnsupportedError(f"TIFF files with {kind} samples are not supported")
    if _needs_libtiffs_rgb(page):
        return _by_libtiff(page, file, as_rgb=True)[..., :3]
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        if page.compression in _ONLY_IN_LIBTIFF:
            inverted = page.photometric == PHOTOMETRIC.MINISWHITE
            return np.asarray((_by_libtiff(page, file, as_rgb=True)[..., :1] > 0) != inverted)
        name = getattr(page.compression, "name", page.compression)
        raise UnsupportedError(f"TIFF files with {name} compression are not supported")
    try:
        # A small buffer, or all the compressed strips are held beside the picture.
        planes = page.asarray(squeeze=False, buffersize=1 << 24)[:, 0]
    except imagecodecs.DeflateError:
        if page.compression not in _DEFLATE or page.bitspersample != 8 * page.dtype.itemsize:
            raise
        # Some writers pack more into a strip than it needs, which only libtiff forgives.
        return _by_libtiff(page, file, PhotometricInterpretation=PHOTOMETRIC.MINISBLACK)
    samples: Samples = planes[0] if len(planes) == 1 else planes[..., 0].transpose(1, 2, 0)
    return samples


def _by_libtiff(page: Page, file: BinaryIO, *, as_rgb: bool = False, **tags: int) -> Samples:
    """libtiff gets a copy that starts at this page, with the `tags` changed and no orientation."""
    data, order = bytearray(read_whole(file)), page.parent.byteorder
    layout, first_page_at = ("Q", 8) if page.parent.is_bigtiff else ("I", 4)
    struct.pack_into(order + layout, data, first_page_at, page.offset)
    for name, value in (tags | {"Orientation": 1}).items():
        tag = page.tags.get(name)
        if tag is not None and tag.dtype in (DATATYPE.SHORT, DATATYPE.LONG):
            struct.pack_into(order + tag.dataformat[1], data, tag.valueoffset, value)
    samples = imagecodecs.tiff_decode(data, asrgb=as_rgb)
    size = page.imagelength, page.imagewidth
    if page.planarconfig == PLANARCONFIG.SEPARATE and not as_rgb:
        return samples.reshape(-1, *size).transpose(1, 2, 0)
    return samples.reshape(*size, -1)
