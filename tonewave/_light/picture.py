"""Samples, and the evidence of what they mean.

Large pictures are changed in place, a strip at a time, so that no step needs a second copy.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tonewave.colour._primaries import Chromaticities

Samples = NDArray[Any]

SDR_WHITE = 203.0  # nits (ITU-R BT.2408)


@dataclass(frozen=True)
class Tags:
    """What a file says of its colour. None is "it does not say"."""

    transfer: str | None = None
    primaries: str | Chromaticities | None = None
    range: str | None = None
    linear_white: float | None = None  # for linear light that is finished: the nits of 1.0
    ends_at_white: bool = False  # for linear light that is SDR


@dataclass(frozen=True)
class Curve:
    """How a file's floats become linear light."""

    to_light: Callable[[Samples], Samples]
    is_log: bool = False  # Such a curve is only ever put on a scene's light.


@dataclass(kw_only=True)
class Picture:
    """A decoded file, as stored, or a caller's array. A file's arrays may be overwritten."""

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
    is_array: bool = False  # the caller's own, which may be on a GPU, and is never written to
    pixel_aspect: float = 1.0  # width over height, once upright
    doubt: str | None = None  # why `tags` has no transfer, although the file names one
    curve: Curve | None = None  # where no transfer names it; an override takes its place
    is_for_display: bool = False  # the file calls it finished, however far it goes past white
    is_from_camera: bool = False  # Exif gives a film speed, which measuring instruments lack
    notes: list[str] = field(default_factory=list)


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
