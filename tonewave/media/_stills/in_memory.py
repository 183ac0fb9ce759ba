"""Pillow images and arrays, read as their files would be."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from tonewave._arrays import is_tensor, to_host
from tonewave._light.arrays import is_pillow_image, picture_of
from tonewave.media._stills.picture import Header, Picture

if TYPE_CHECKING:
    from PIL.Image import Image

InMemory: TypeAlias = Union["Image", np.ndarray]


def is_in_memory(source: object) -> bool:
    return is_pillow_image(source) or is_tensor(source)


def header_in_memory(source: Any) -> tuple[str, Header]:
    """With the name that stands for its format."""
    if is_pillow_image(source):
        return "pillow", Header(source.width, source.height, lambda: _with_exif(source))
    lent = picture_of(source)

    def copy() -> Picture:
        alpha = None if lent.alpha is None else to_host(lent.alpha)
        return replace(lent, colour=to_host(lent.colour).copy(), alpha=alpha, is_array=False)

    return "array", Header(lent.colour.shape[1], lent.colour.shape[0], copy)


def _with_exif(image: "Image") -> Picture:
    from tonewave.media._stills.exif import consult_exif, orientation_of

    picture = picture_of(image)
    picture.exif = image.info.get("exif")
    picture.orientation = orientation_of(picture.exif)
    consult_exif(picture)
    return picture
