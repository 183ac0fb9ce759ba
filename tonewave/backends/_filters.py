"""The weights that resample one axis of a plane."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values

_SHARPNESS = 0.6  # swscale's; Catmull-Rom's 0.5 is softer, and more would deepen halos


class Shape(NamedTuple):
    """A filter, in units of the wider of the two sample spacings."""

    radius: float
    weight: Callable[[Values], Values]  # at distances below the radius


def _cubic(x: Values) -> Values:
    inner = ((2 - _SHARPNESS) * x - (3 - _SHARPNESS)) * x * x + 1
    return np.where(x < 1, inner, -_SHARPNESS * (x - 1) * (x - 2) ** 2)


CUBIC = Shape(2, _cubic)
TRIANGLE = Shape(1, lambda x: 1 - x)


class Axis(NamedTuple):
    """Result i lies `origin + i * pitch` samples past `start`, in a run of `length`."""

    start: int
    length: int
    results: int
    origin: float
    pitch: float

    @property
    def falls_on_samples(self) -> bool:
        return abs(self.pitch) == 1 and self.origin % 1 == 0


def filter_table(axis: Axis, shape: Shape) -> NDArray[np.float32]:
    """The rows of a Filter in arguments.h. The samples at the ends of the run repeat beyond it."""
    results = np.arange(axis.results)
    centres = axis.origin + axis.pitch * results
    nearest = np.rint(centres).clip(0, axis.length - 1)
    if axis.falls_on_samples:
        return np.array([nearest, np.zeros(axis.results), np.ones(axis.results)], np.float32)
    spacing = max(abs(axis.pitch), 1)
    reach = shape.radius * spacing
    places = np.floor(centres - reach).astype(int) + 1 + np.arange(math.ceil(2 * reach))[:, None]
    distances = np.abs(places - centres) / spacing
    weights = np.where(distances < shape.radius, shape.weight(distances), 0)
    taps = min(len(places), axis.length)
    first = places[0].clip(0, axis.length - taps)
    folded = np.zeros((taps, axis.results))
    np.add.at(folded, (places.clip(0, axis.length - 1) - first, results), weights)
    return np.vstack([first, nearest - first, folded / folded.sum(axis=0)]).astype(np.float32)
