"""Drago et al. (2003): a logarithm whose base rises from 2 in the shadows to 10 at white."""

from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._measurement import Measurement
from tonewave.backends._arguments import Intensity
from tonewave.backends._source import Metering
from tonewave.operators._equations import drago_base_factor, drago_ratio
from tonewave.operators._operator import LightCurve
from tonewave.operators._room import Room

# Drago's curve takes the brightest level to white, so a flat picture would be all white. White is
# kept some stops above the mean: the most for a constant picture, and none from this range up.
_FLAT_HEADROOM = 5
_FLAT_RANGE = 3
_DEEPEST_KNOT = 15  # stops below the mean: under half a code
_KNOTS = 384


class Adaptation(NamedTuple):
    mean: float  # the level of the geometric mean
    white: float
    fullness: float = 1.0  # `superpixel`: how much of the frame votes, from 0 to 1
    reserve: float = 0.0  # see Room


class Drago(LightCurve[Adaptation]):
    method = "drago"
    estimate_type = Adaptation
    metering = Metering(Intensity.WEIGHTED)

    def estimate(self, measurement: Measurement, previous: Adaptation | None) -> Adaptation:
        low, high = measurement.histogram.extremes(self.options.clip_percent / 100)
        mean = measurement.histogram.mean(low, high)
        headroom = _FLAT_HEADROOM * max(0, 1 - (high - low) / _FLAT_RANGE)
        return Adaptation(mean, max(high, mean + headroom))

    def highlight(self, measurement: Measurement) -> float:
        return measurement.histogram.extremes(self.options.clip_percent / 100)[1]

    def make_room(self, estimate: Adaptation, present: float, coming: float) -> Adaptation:
        return self.towards(estimate, estimate._replace(white=coming, reserve=0.0))

    def room(self, estimate: Adaptation) -> Room:
        return Room(estimate.white, estimate.reserve)

    def light(self, estimate: Adaptation, levels: Values) -> Values:
        ratio = drago_ratio(levels - estimate.mean, estimate.white - estimate.mean)
        factor = drago_base_factor(levels - estimate.white, self.options.bias)
        return np.asarray(np.minimum(ratio * factor, 1))

    def knots(self, estimate: Adaptation) -> Values:
        deepest = min(estimate.mean, estimate.white) - _DEEPEST_KNOT
        return np.linspace(deepest, estimate.white, _KNOTS)


create = Drago
