"""Reinhard's photographic curve, automated as in Kiser et al. (2012)."""

import math
from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._measurement import Measurement
from tonewave.backends._arguments import Intensity
from tonewave.backends._source import Metering
from tonewave.operators._equations import kiser_key, reinhard
from tonewave.operators._operator import LightCurve

_LEAST_SHADOW = 0.5  # stops from the mean down to black: nearer, and noise is magnified


class Zones(NamedTuple):
    black: float
    mean: float  # the level of the geometric mean
    white: float
    key: float  # in stops


class Photographic(LightCurve[Zones]):
    method = "photographic"
    estimate_type = Zones
    metering = Metering(Intensity.WEIGHTED, (0.27, 0.67, 0.06))

    def estimate(self, measurement: Measurement, previous: Zones | None) -> Zones:
        histogram = measurement.histogram
        low, high = histogram.extremes(self.options.clip_percent / 100)
        mean = histogram.mean(low, high)
        widening = 1.5 * max(0, 1 - (high - low))  # under a stop of range is flat, not faint
        # If much of the picture is at its lowest level, that is a dark surface and not an offset.
        plateau = np.interp(np.mean(histogram.profile < low + 0.05), (0.05, 0.15), (0, 1))
        black, white = (
            min(low - max(widening, float(plateau)), mean - _LEAST_SHADOW),
            high + widening,
        )
        return Zones(black, mean, white, kiser_key(white - mean, mean - black))

    def light(self, estimate: Zones, levels: Values) -> Values:
        black, mean, white, key = estimate
        floor = 2 ** min(black - mean, -_LEAST_SHADOW)
        scale = 2**key / (1 - floor)
        burn = scale * (2 ** max(white - mean, 0) - floor)
        scaled = (scale * (np.exp2(levels - mean) - floor)).clip(0, burn)
        return reinhard(scaled, burn)

    def knots(self, estimate: Zones) -> Values:
        # Evenly spaced in stops of the light that is left once black has been taken off.
        black, mean, white, _ = estimate
        span = max(white - mean, 0)
        floor = 2 ** min(black - mean, -_LEAST_SHADOW)
        above_black = np.exp2(np.linspace(-14, math.log2(2**span - floor), 384))
        return np.asarray(mean + np.log2(floor + above_black))


create = Photographic
