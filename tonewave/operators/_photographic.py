"""Reinhard's photographic curve, automated as in Kiser et al. (2012)."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import Histogram
from tonewave._measurement import Measurement
from tonewave.backends._arguments import Intensity, Tone
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.operators._black_offset import Shifted, measure_over_black, scene_likeness
from tonewave.operators._equations import kiser_key, reinhard
from tonewave.operators._estimate import Blend, E, mixed
from tonewave.operators._operator import LightCurve
from tonewave.operators._room import Room

KISER_LUMINANCE = Metering(Intensity.WEIGHTED, (0.27, 0.67, 0.06))
_DEEPEST_KNOT = -14  # stops from the mean: under half a code, at any key
_KNOTS = 384
_LEAST_RANGE = 1e-9  # of black; only a damaged state leaves less above it

# Guards for pictures that have no black of their own, in stops unless they say otherwise.
_FLAT = 1.0  # a picture with less range is flat, not faint, and is not to be stretched
_FLAT_WIDENING = 1.5  # added at each end of a range of nothing
_LEAST_SHADOW = 0.5  # from a surface's mean down to black: any nearer, and noise is magnified
_SURFACE_SHARES = (0.05, 0.15)  # of the picture at its lowest level: not yet a surface, and one
_SURFACE_DEPTH = 1.0  # from such a surface down to black, which shows it as dark grey

# The level of black, from the mean of the light above it: a scene's own shadows, and an offset.
_SHADOW_AND_OFFSET = (-2.0, -0.5)
_DEEP_SHADOW = 0.001  # the share of the lit votes below the level that the key takes for darkest


class Zones(NamedTuple):
    black: float
    mean: float  # the level that the key is for
    white: float
    key: float  # in stops
    offset: float = 0.0  # the share of black that is taken off each channel, not just luminance
    reserve: float = 0.0  # see Room


class Exposure(NamedTuple):
    """What the curve needs, in linear light."""

    offset: float  # the sensor's. It is not light, so the `exposure` option does not uncover it
    black: float  # what is left of black, without the offset
    mean: float  # this and white count from black
    white: float
    key: float


class PhotographicCurve(LightCurve[E]):
    """Equation 2 and the shift of black, however their parameters are estimated."""

    method = "photographic"
    metering = KISER_LUMINANCE

    @abstractmethod
    def exposure(self, estimate: E) -> Exposure:
        """The estimate as the curve takes it."""

    def measure(self, picture: Picture, samples: int) -> Measurement:
        return measure_over_black(picture, samples, self.metering, self.options.clip_percent / 100)

    def light(self, estimate: E, levels: Values) -> Values:
        exposure = self.exposure(estimate)
        return self._shown(exposure, np.exp2(levels) - self._offset(exposure) - exposure.black)

    def knots(self, estimate: E) -> Values:
        """They are levels of the light that is left once the offset has been taken off."""
        exposure = self.exposure(estimate)
        return np.log2(exposure.black + _above_black(exposure))

    def curve(self, estimate: E) -> Curve:
        exposure = self.exposure(estimate)
        light = self._shown(exposure, _above_black(exposure))
        return Curve.through(self.knots(estimate), [0, *light[1:]])

    def tone(self, blend: Blend[E], picture: Picture, rate: float) -> Tone:
        tone = super().tone(blend, picture, rate)
        tone.black = self._offset(self.exposure(blend.estimate))
        return tone

    def _offset(self, exposure: Exposure) -> float:
        return float(exposure.offset * 2**self.options.exposure)

    def _shown(self, exposure: Exposure, above_black: Values) -> Values:
        scale = exposure.key / exposure.mean
        white = self.options.l_white or scale * exposure.white
        light = reinhard(scale * above_black.clip(0, exposure.white), white)
        return light if self.as_printed else np.minimum(light, 1)


class Photographic(PhotographicCurve[Zones]):
    estimate_type = Zones

    def estimate(self, measurement: Measurement, previous: Zones | None) -> Zones:
        histogram, clamped = measurement.histogram, self.options.clip_percent / 100
        low, high = histogram.extremes(clamped)
        flatness = max(0, 1 - (high - low) / _FLAT)
        lit = Shifted.of(measurement, clamped).lit()
        if not lit.light.size:
            return _unshifted_zones(histogram, (low, high), flatness, 1)
        scene = scene_likeness(lit, measurement) * (1 - flatness)
        shifted, black_from_mean = _shifted_zones(lit)
        offset = scene * float(np.interp(black_from_mean, _SHADOW_AND_OFFSET, (0, 1)))
        return mixed(_unshifted_zones(histogram, (low, high), flatness, 1 - scene), shifted, offset)

    def highlight(self, measurement: Measurement) -> float:
        return measurement.histogram.extremes(self.options.clip_percent / 100)[1]

    def make_room(self, estimate: Zones, present: float, coming: float) -> Zones:
        return self.towards(estimate, estimate._replace(white=coming, reserve=0.0))

    def room(self, estimate: Zones) -> Room:
        return Room(estimate.white, estimate.reserve)

    def exposure(self, estimate: Zones) -> Exposure:
        black, mean, white, key = (2**level for level in estimate[:4])
        offset = black * min(max(estimate.offset, 0), 1)
        above = max(mean - black, black * _LEAST_RANGE)
        return Exposure(offset, black - offset, above, max(white - black, above), key)


def _unshifted_zones(
    histogram: Histogram, extremes: tuple[float, float], flatness: float, surface: float
) -> Zones:
    """For a black that is the picture's own. `surface` is how far it is a wall and not a scene."""
    low, high = extremes
    mean, widening = histogram.mean(low, high), _FLAT_WIDENING * flatness
    at_lowest = histogram.share_down_at(low)
    depth = float(np.interp(at_lowest, _SURFACE_SHARES, (0, _SURFACE_DEPTH)))
    black = low - max(widening, surface * max(depth, _LEAST_SHADOW - (mean - low)))
    white = high + widening
    return Zones(black, mean, white, kiser_key(white - mean, mean - black))


def _shifted_zones(lit: Shifted) -> tuple[Zones, float]:
    """For a black that is an offset. Also its level from the mean, which says whether it is one."""
    mean = float(np.average(np.log2(lit.light), weights=lit.shares))
    above, below = math.log2(lit.white) - mean, mean - math.log2(lit.quantile(_DEEP_SHADOW))
    black, keyed, white = np.log2(lit.black + np.array([0, 2**mean, lit.white])).tolist()
    return Zones(black, keyed, white, kiser_key(above, below), 1.0), black - mean


def _above_black(exposure: Exposure) -> Values:
    """Evenly spaced in stops."""
    return np.geomspace(exposure.mean * 2**_DEEPEST_KNOT, exposure.white, _KNOTS)


create = Photographic
