"""DNG. Linear files are read here, and mosaics by LibRaw. The preview is never the picture."""

from collections.abc import Callable
from typing import BinaryIO

import numpy as np
from tifffile import PHOTOMETRIC

from tonewave._errors import UnsupportedError
from tonewave.media._stills.formats import camera_raw, tiff_layers, tiff_pages
from tonewave.media._stills.formats.dng_colour import CameraColour, camera_colour
from tonewave.media._stills.formats.dng_linear import MAP_POLYNOMIAL, linear_samples, opcodes
from tonewave.media._stills.formats.tiff_pages import Page, Tiff, numbers
from tonewave.media._stills.picture import Header, Picture, Samples, Tags, upright_aspect

_LARGEST_EXPOSURE = 32  # stops
_NEARLY_WHITE = 0.01  # Lossy coding and half floats leave a clipped area this far from 1.
_CORRECTIONS = dict.fromkeys([1, 2, 14], "lens distortion") | dict.fromkeys([3, 9], "lens shading")
_CORRECTIONS |= dict.fromkeys([4, 5], "bad pixels")


def read_header(file: BinaryIO) -> Header:
    return header_of(tiff_pages.open_tiff(file), file)


def header_of(tiff: Tiff, file: BinaryIO) -> Header:
    first = tiff.pages.first
    pages = [page for page in tiff_pages.leading_pages(tiff) if not page.is_reduced]
    page = next((page for page in pages if page.photometric in camera_raw.SENSOR_SPACES), None)
    if page is None:
        if first.is_reduced or "SubIFDs" in first.tags:
            raise UnsupportedError("this camera raw file (DNG) holds a preview and no sensor data")
        return tiff_layers.header_of(tiff, file)  # An editor copied a DNG's tags to its export.
    samples = tiff_pages.held_samples(page)

    def finished(light: Samples, colour: CameraColour | None) -> Picture:
        exposure = sum(numbers(first, "BaselineExposure")) + sum(
            numbers(first, "BaselineExposureOffset")
        )
        light *= 2 ** float(np.clip(exposure, -_LARGEST_EXPOSURE, _LARGEST_EXPOSURE))
        picture = Picture(
            colour=_cropped(light, page),
            tags=Tags("linear", colour.primaries if colour else None),
            notes=[*(colour.notes if colour else []), *_left_out(page)],
        )
        tiff_pages.add_metadata(picture, first, file).pixel_aspect = 1.0  # That was the preview's.
        return picture

    if page.photometric == PHOTOMETRIC.CFA:
        return _mosaic(page, first, file, finished)
    if page.samplesperpixel not in (1, 3):
        raise UnsupportedError(f"DNG files with {page.samplesperpixel} channels are not supported")

    def decode() -> Picture:
        light = linear_samples(page, file)
        if page.samplesperpixel == 1:
            picture = finished(light[..., 0], None)
        else:
            colour = camera_colour(first)
            picture = finished(_balanced(light, colour.neutral), colour)
        if len(scale := numbers(page, "DefaultScale")) == 2:
            picture.pixel_aspect = upright_aspect(scale[0], scale[1], picture.orientation)
        return picture

    return Header(page.imagewidth, page.imagelength, decode, samples)


def _mosaic(
    page: Page,
    first: Page,
    file: BinaryIO,
    finished: Callable[[Samples, CameraColour | None], Picture],
) -> Header:
    raw = camera_raw.open_raw(file)

    def decode() -> Picture:
        tiff_pages.check_whole(page)
        camera_raw.unpack(raw)
        if raw.num_colors != 3:
            return finished(camera_raw.develop(raw, "sRGB", use_camera_wb=True), None)
        colour = camera_colour(first)
        red, green, blue = 1 / colour.neutral
        return finished(camera_raw.develop(raw, "raw", user_wb=[red, green, blue, green]), colour)

    return camera_raw.header_for(raw, decode)


def _balanced(light: Samples, neutral: Samples) -> Samples:
    """Where a sensor clips, balancing would turn white to pink, so all channels are cut alike."""
    has_clipped = abs(np.fmax.reduce(light, axis=None) - 1) < _NEARLY_WHITE
    light /= neutral.astype(np.float32)
    return np.minimum(light, 1, out=light) if has_clipped else light


def _cropped(light: Samples, page: Page) -> Samples:
    """The maker's crop and then the photographer's. LibRaw may have resized the active area."""
    active = numbers(page, "ActiveArea")
    area = active[2:] - active[:2] if len(active) == 4 else np.array(page.shaped[2:4])
    origin, size = (numbers(page, name)[::-1] for name in ("DefaultCropOrigin", "DefaultCropSize"))
    origin, size = origin if len(origin) == 2 else np.zeros(2), size if len(size) == 2 else area
    if len(chosen := numbers(page, "DefaultUserCrop")) == 4:
        origin, size = origin + size * chosen[:2], size * (chosen[2:] - chosen[:2])
    scale = light.shape[:2] / area
    (top, left), (height, width) = np.rint([origin * scale, size * scale]).astype(int).clip(0)
    cropped = light[top : top + height, left : left + width]
    return cropped if cropped.size else light


def _left_out(page: Page) -> list[str]:
    is_linear = page.photometric == PHOTOMETRIC.LINEAR_RAW
    corrections = {
        _CORRECTIONS.get(opcode, "levels")
        for stage in (1, 2, 3)
        for opcode, _ in opcodes(page, f"OpcodeList{stage}")
        if not (is_linear and (stage, opcode) == (2, MAP_POLYNOMIAL))
    }
    names = " and ".join(sorted(corrections))
    return [f"the file's corrections for {names} are not applied"] if names else []
