"""Reinhard's photographic curve, automated as in Kiser et al. (2012)."""

import math
from collections.abc import Callable

import numpy as np

from tonewave._arrays import Values
from tonewave._histogram import Histogram
from tonewave.backends._arguments import Intensity
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.operators._operator import MID_GREY, Estimate, LightCurve, ready

_LEAST_SHADOW = 0.5  # stops from the mean down to black: nearer, and noise is magnified


class Photographic(LightCurve):
    """The estimate is the levels of black, the geometric mean and white, and log2 of the key."""

    method = "photographic"
    shape = (4, 0)
    metering = Metering(Intensity.WEIGHTED, (0.27, 0.67, 0.06))

    def estimate(self, histogram: Histogram, picture: Picture) -> Callable[[], Estimate]:
        low, high = histogram.extremes(self.options.clip_percent / 100)
        mean = histogram.mean(low, high)
        widening = 1.5 * max(0, 1 - (high - low))  # under a stop of range is flat, not faint
        # If much of the picture is at its lowest level, that is a dark surface and not an offset.
        plateau = np.interp(np.mean(histogram.profile < low + 0.05), (0.05, 0.15), (0, 1))
        black, white = (
            min(low - max(widening, float(plateau)), mean - _LEAST_SHADOW),
            high + widening,
        )
        above, below = white - mean, mean - black
        return ready(
            black, mean, white, math.log2(MID_GREY) + 2 * (below - above) / (above + below)
        )

    def light(self, estimate: Estimate, levels: Values) -> Values:
        black, mean, white, key = estimate.numbers
        floor = 2 ** min(black - mean, -_LEAST_SHADOW)
        scale = 2**key / (1 - floor)
        burn = scale * (2 ** max(white - mean, 0) - floor)
        scaled = (scale * (np.exp2(levels - mean) - floor)).clip(0, burn)
        return np.asarray(scaled * (1 + scaled / burn**2) / (1 + scaled))

    def knots(self, estimate: Estimate) -> Values:
        # Evenly spaced in stops of the light that is left once black has been taken off.
        black, mean, white, _ = estimate.numbers
        span = max(white - mean, 0)
        floor = 2 ** min(black - mean, -_LEAST_SHADOW)
        above_black = np.exp2(np.linspace(-14, math.log2(2**span - floor), 384))
        return np.asarray(mean + np.log2(floor + above_black))


create = Photographic
