"""A caller's array or Pillow image as a picture."""

import sys
from typing import Any

import numpy as np

from tonewave._arrays import Array, as_array
from tonewave._errors import InputError, UnsupportedError
from tonewave._light.picture import Picture, full_scale, split_alpha

_CHANNELS = (1, 3, 4)
_GREY_AND_ALPHA = 2  # likelier as a last axis than a width of two, and not taken for one


def is_pillow_image(data: object) -> bool:
    pillow = sys.modules.get("PIL.Image")  # Whoever has such an image has imported it.
    return pillow is not None and isinstance(data, pillow.Image)


def picture_of(data: Any) -> Picture:
    """An array is not copied, unless its type has to change."""
    if is_pillow_image(data):
        from tonewave._light.pillow import pillow_picture

        return pillow_picture(data)
    array = supported(as_array(data))
    shape, is_channels_first = layout_of(array.shape)
    array = array if shape == array.shape else array[0]
    colour, alpha = split_alpha(array.transpose(1, 2, 0) if is_channels_first else array)
    return Picture(colour=colour, alpha=alpha, is_array=True)


def layout_of(shape: tuple[int, ...]) -> tuple[tuple[int, ...], bool]:
    """The shape without a batch of one, and whether its channels come first."""
    single = shape[1:] if len(shape) == 4 and shape[0] == 1 else shape
    if len(single) == 2 or (len(single) == 3 and single[2] in _CHANNELS):
        return single, False
    if len(single) == 3 and single[0] in _CHANNELS and single[2] != _GREY_AND_ALPHA:
        return single, True
    if len(single) == 4 and {single[1], single[3]} & {*_CHANNELS}:
        raise UnsupportedError(
            f"an array of shape {shape} is a batch of {shape[0]} pictures; map them one at a time"
        )
    raise UnsupportedError(
        "expected an array of shape (height, width, channels) or (channels, height, width), with "
        f"1, 3 or 4 channels, not {str(shape)[:80]}"
    )


def eight_bit_alpha(alpha: Array) -> Array:
    if alpha.dtype == np.uint8:
        return alpha
    coverage = np.nan_to_num(alpha.astype(np.float32) / full_scale(alpha))
    return (coverage.clip(0, 1) * 255 + 0.5).astype(np.uint8)


def supported(array: Array) -> Array:
    """In a type that the kernels read."""
    if array.dtype.kind in "OSU":
        raise InputError(f"expected an array of numbers, not one of type {array.dtype.name}")
    if array.dtype.name == "bfloat16" or (array.dtype.kind == "f" and array.dtype.itemsize > 4):
        with np.errstate(over="ignore"):
            return array.astype(np.float32)
    if array.dtype.name not in ("uint8", "uint16", "float16", "float32"):
        raise UnsupportedError(
            f"expected floats, uint8 or uint16, not {array.dtype.name}; convert it with astype"
        )
    return array if array.dtype.isnative else array.astype(array.dtype.name)
