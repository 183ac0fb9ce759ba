"""Drago et al. (2003): a logarithm whose base rises from 2 in the shadows to 10 at white."""

import math
from collections.abc import Callable

import numpy as np

from tonewave._arrays import Values
from tonewave._histogram import Histogram
from tonewave.backends._arguments import Intensity
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.operators._operator import Estimate, LightCurve, ready


class Drago(LightCurve):
    """The estimate is the levels of the geometric mean and of white."""

    method = "drago"
    shape = (2, 0)
    metering = Metering(Intensity.WEIGHTED)

    def estimate(self, histogram: Histogram, picture: Picture) -> Callable[[], Estimate]:
        low, high = histogram.extremes(self.options.clip_percent / 100)
        mean = histogram.mean(low, high)
        headroom = 5 * max(0, 1 - (high - low) / 3)  # or a flat picture would be all white
        return ready(mean, max(high, mean + headroom))

    def light(self, estimate: Estimate, levels: Values) -> Values:
        mean, white = estimate.numbers[:2]
        ratio = np.logaddexp2(0, levels - mean) / np.logaddexp2(0, white - mean)
        return np.asarray(np.minimum(ratio * self.base_factor(levels - white), 1))

    def base_factor(self, from_white: Values) -> Values:
        """What turns a ratio of logarithms into Drago's curve: ln 10 / ln(the local base)."""
        exponent = math.log(self.options.bias) / math.log(0.5)
        return np.asarray(1 / np.log10(2 + 8 * np.exp2(np.minimum(from_white, 0) * exponent)))

    def knots(self, estimate: Estimate) -> Values:
        mean, white = estimate.numbers[:2]
        return np.linspace(min(mean, white) - 15, white, 384)


create = Drago
