"""Cameras' mosaics, which LibRaw develops. It comes with rawpy, the extra `dng`."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np
from tifffile import PHOTOMETRIC

from tonewave._errors import InputError, UnsupportedError
from tonewave.media._stills.exif import exif_for_output
from tonewave.media._stills.formats.tiff_pages import Tiff, leading_pages
from tonewave.media._stills.picture import Header, Picture, Samples, Tags
from tonewave.media._stills.quiet import no_stderr_lines

SENSOR_SPACES = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_MARKS = (b"CR\2", b"III")  # of Canon and Phase One, after the TIFF header
# Kodak (two), Sony, Epson, Samsung (two), Nikon and Pentax
_MAKERS_COMPRESSIONS = (262, 65000, 32767, 32769, 32770, 32772, 34713, 65535)
_EXIF_ORIENTATIONS = dict(enumerate([1, 2, 4, 3, 5, 8, 6, 7]))  # by LibRaw's `flip`
_LIBRAW_COMPLAINT = b"unknown file: "  # printed, as well as raised


def is_raw(tiff: Tiff) -> bool:
    tiff.filehandle.seek(8)
    return tiff.filehandle.read(3) in _MARKS or any(
        page.photometric in SENSOR_SPACES or page.compression in _MAKERS_COMPRESSIONS
        for page in leading_pages(tiff)
    )


def read_header(file: BinaryIO) -> Header:
    """With the camera's white balance, and LibRaw's matrix for the model."""
    raw = open_raw(file)
    sizes = raw.sizes

    def decode() -> Picture:
        unpack(raw)
        notes = ["camera raw: developed from the sensor's data, without the maker's look"]
        if raw.num_colors > 1 and not raw.rgb_xyz_matrix.any() and not raw.color_matrix.any():
            notes.append("LibRaw does not know this camera, so its colours are approximate")
            space, primaries = "raw", "bt709"
        else:
            space, primaries = "Rec2020", "bt2020"
        return Picture(
            colour=develop(raw, space, use_camera_wb=True),
            tags=Tags("linear", primaries),
            orientation=_EXIF_ORIENTATIONS.get(sizes.flip, 1),
            exif=exif_for_output(file, keep_location=True),
            notes=notes,
        )

    return header_for(raw, decode)


def header_for(raw: Any, decode: Callable[[], Picture]) -> Header:
    """LibRaw enlarges a picture to make its pixels square."""
    sizes = raw.sizes
    width = round(sizes.width * max(sizes.pixel_aspect, 1))
    height = round(sizes.height / min(sizes.pixel_aspect, 1))
    return Header(width, height, decode, 4 * sizes.raw_width * sizes.raw_height)


def open_raw(file: BinaryIO) -> Any:
    """Its header alone is parsed."""
    try:
        rawpy = import_module("rawpy")
    except ImportError:
        raise UnsupportedError(
            "camera raw files with a mosaic need the extra `dng`: pip install 'tonewave[dng]'"
        ) from None
    raw = rawpy.RawPy()
    file.seek(0)
    try:
        with no_stderr_lines(_LIBRAW_COMPLAINT):
            raw.open_buffer(file)
    except rawpy.LibRawError as error:
        raise UnsupportedError(
            "this camera raw file is damaged, or of a kind that LibRaw does not read"
        ) from error
    return raw


def unpack(raw: Any) -> None:
    rawpy = import_module("rawpy")
    try:
        with no_stderr_lines(_LIBRAW_COMPLAINT):
            raw.unpack()
    except (rawpy.LibRawFileUnsupportedError, rawpy.LibRawNotImplementedError) as error:
        raise UnsupportedError("LibRaw does not read this camera raw file's compression") from error
    except rawpy.LibRawError as error:
        raise InputError("its sensor data is truncated or damaged") from error


def develop(raw: Any, space: str, **balance: Any) -> Samples:
    """Linear light as stored, not turned, with 1 where the first channel clips. It closes `raw`."""
    rawpy = import_module("rawpy")
    with no_stderr_lines(_LIBRAW_COMPLAINT), raw:
        codes = raw.postprocess(
            output_color=rawpy.ColorSpace[space],
            output_bps=16,
            gamma=(1, 1),
            no_auto_bright=True,
            adjust_maximum_thr=0,
            user_flip=0,
            **balance,
        )
    light = np.multiply(codes, 1 / 0xFFFF, dtype=np.float32)
    return np.asarray(light[..., :3] if light.shape[2] >= 3 else light[..., 0])
