"""What every reader gives back, and the helpers that they share.

A reader reports what a file holds and says. `tonewave._light.decision` decides what that means.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from tonewave._errors import InputError
from tonewave._light.picture import SDR_WHITE as SDR_WHITE
from tonewave._light.picture import Picture as Picture
from tonewave._light.picture import Samples as Samples
from tonewave._light.picture import Tags as Tags
from tonewave._light.picture import full_scale as full_scale
from tonewave._light.picture import split_alpha as split_alpha
from tonewave._light.picture import strips as strips

GAIN_MAP_NOTE = (
    "gain-map photo: the author's SDR rendition is used, and the gain map is not applied"
)
ANIMATION_NOTE = "the file is animated, and only its first frame is used"
RANGE_UNUSED = "the picture has no range tag to override, so --range had no effect"


@dataclass(frozen=True)
class Header:
    """A file's size, known without decoding it, and the means to go on."""

    width: int
    height: int
    decode: Callable[[], Picture]
    samples: int = 0  # all that the decoder will hold, where that can far exceed four a pixel
    # For a file with layers or pages: the header of a named one, or an error that lists them.
    layer: Callable[[str], "Header"] | None = None
    # For a picture that is coded as video is: `decode`, with "limited" or "full" for its range.
    decode_in_range: Callable[[str], Picture] | None = None
    # Of the decoded picture. The default is four floats, and some room for a decoder's copies.
    pixel_bytes: int = 18


def widen(samples: Samples, depth: int) -> Samples:
    """Stretch `depth`-bit values over their type's whole range, in place."""
    if depth != 8 * samples.itemsize:
        stretched = np.linspace(0, full_scale(samples), 1 << depth).round().astype(samples.dtype)
        for rows in strips(*samples.shape[:2]):
            samples[rows] = stretched.take(samples[rows], mode="clip")
    return samples


def upright(samples: Samples, orientation: int) -> Samples:
    """A view with an Exif orientation applied."""
    if orientation >= 5:
        samples = samples.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return samples[::down, ::across]


def read_exactly(file: BinaryIO, count: int) -> bytes:
    # Checked first: read() reserves whatever a damaged length field asks for.
    if not 0 <= count <= remaining(file):
        raise InputError("it ends too soon")
    return file.read(count)


def read_whole(file: BinaryIO) -> bytes:
    file.seek(0)
    return file.read()


def remaining(file: BinaryIO) -> int:
    here = file.tell()
    end = file.seek(0, 2)
    file.seek(here)
    return end - here


def upright_aspect(width: float, height: float, orientation: int) -> float:
    """The shape of a stored pixel of this size, once upright. Writers put zero for "unknown"."""
    if not (width > 0 and height > 0):
        return 1.0
    return height / width if orientation >= 5 else width / height
