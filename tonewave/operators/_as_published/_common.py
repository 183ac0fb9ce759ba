"""What the operators share when they run as published."""

import sys

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import BIN_COUNT, BIN_LEVELS

EVERY_PIXEL = sys.maxsize  # as a number of samples: a true maximum cannot be sampled
_RISER = 1e-3  # stops; well under the distance between two bins, and well over a float's rounding


def halfway(centres: Values) -> Values:
    """Where the nearest of these ascending centres changes."""
    return (centres[:-1] + centres[1:]) / 2


def staircase(borders: Values, treads: Values) -> Curve:
    """A step at each ascending border. It goes between two bins, so none has a value in between."""
    bins, firsts = np.unique(
        BIN_LEVELS.searchsorted(borders).clip(1, BIN_COUNT - 1), return_index=True
    )
    if not bins.size:
        return Curve.through([0], treads)
    middles = (BIN_LEVELS[bins - 1] + BIN_LEVELS[bins]) / 2
    levels = middles[:, None] + [-_RISER / 2, _RISER / 2]
    return Curve.through(levels.ravel(), treads[np.append(firsts, borders.size)].repeat(2)[1:-1])
