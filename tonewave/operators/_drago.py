"""Drago et al. (2003): a logarithm whose base rises from 2 in the shadows to 10 at white."""

from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._measurement import Measurement
from tonewave.backends._arguments import Intensity
from tonewave.backends._source import Metering
from tonewave.operators._equations import drago_base_factor, drago_ratio
from tonewave.operators._operator import LightCurve


class Adaptation(NamedTuple):
    mean: float  # the level of the geometric mean
    white: float
    fullness: float = 1.0  # `superpixel`: how much of the frame votes, from 0 to 1


class Drago(LightCurve[Adaptation]):
    method = "drago"
    estimate_type = Adaptation
    metering = Metering(Intensity.WEIGHTED)

    def estimate(self, measurement: Measurement, previous: Adaptation | None) -> Adaptation:
        low, high = measurement.histogram.extremes(self.options.clip_percent / 100)
        mean = measurement.histogram.mean(low, high)
        headroom = 5 * max(0, 1 - (high - low) / 3)  # or a flat picture would be all white
        return Adaptation(mean, max(high, mean + headroom))

    def light(self, estimate: Adaptation, levels: Values) -> Values:
        ratio = drago_ratio(levels - estimate.mean, estimate.white - estimate.mean)
        factor = drago_base_factor(levels - estimate.white, self.options.bias)
        return np.asarray(np.minimum(ratio * factor, 1))

    def knots(self, estimate: Adaptation) -> Values:
        return np.linspace(min(estimate.mean, estimate.white) - 15, estimate.white, 384)


create = Drago
