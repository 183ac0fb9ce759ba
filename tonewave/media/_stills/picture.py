"""What every reader gives back, and the array helpers that they share.

Large pictures are changed in place, a strip at a time, so that no step needs a second copy.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from tonewave._errors import InputError
from tonewave.colour._primaries import Chromaticities

Samples = NDArray[Any]

GAIN_MAP_NOTE = (
    "gain-map photo: the author's SDR rendition is used, and the gain map is not applied"
)


@dataclass(frozen=True)
class Tags:
    """What a file says of its colour. None is "it does not say"."""

    transfer: str | None = None
    primaries: str | Chromaticities | None = None
    range: str | None = None
    linear_white: float | None = None  # for linear light that is finished: the nits of 1.0


@dataclass(kw_only=True)
class Picture:
    """A decoded file, as stored. The arrays are writable and belong to the picture."""

    colour: Samples  # HxW or HxWx3; floats, or integers at their type's full scale
    alpha: Samples | None = None
    premultiplied: bool = False
    tags: Tags = Tags()
    icc: bytes | None = None  # consulted when `tags` has no transfer
    orientation: int = 1  # as in Exif
    exif: bytes | None = None
    has_gain_map: bool = False
    is_measurement: bool = False  # a sensor's counts, with no black or white of their own
    was_integers: bool = False  # floats that a decoder made of integers, whose full scale is 1
    pixel_aspect: float = 1.0  # width over height, once upright
    doubt: str | None = None  # why `tags` has no transfer, although the file names one
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Header:
    """A file's size, known without decoding it, and the means to go on."""

    width: int
    height: int
    decode: Callable[[], Picture]
    samples: int = 0  # all that the decoder will hold, where that can far exceed four a pixel
    # For a file with layers or pages: the header of a named one, or an error that lists them.
    layer: Callable[[str], "Header"] | None = None


def strips(height: int, width: int, pixels: int = 1 << 18) -> Iterator[slice]:
    rows = max(1, pixels // width)
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))


def split_alpha(samples: Samples) -> tuple[Samples, Samples | None]:
    """Views of the colour and alpha of grey, grey-alpha, RGB or RGBA samples."""
    if samples.ndim == 2:
        return samples, None
    channels = samples.shape[2]
    colour = samples[..., :3] if channels >= 3 else samples[..., 0]
    return colour, samples[..., -1] if channels in (2, 4) else None


def full_scale(samples: Samples) -> float:
    return 1.0 if samples.dtype.kind == "f" else float(np.iinfo(samples.dtype).max)


def exceeds_white(samples: Samples) -> bool:
    """Whether floats go further past 1 than sharpening or lossy coding would take SDR."""
    return samples.dtype.kind == "f" and bool(np.fmax.reduce(samples, axis=None) > 1.5)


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
