"""Kiser et al. (2012): clamp, shift black to zero, and only then take the mean and the key."""

import math
from typing import NamedTuple

import numpy as np

from tonewave._measurement import Measurement
from tonewave.operators._as_published._common import EVERY_PIXEL
from tonewave.operators._black_offset import Shifted
from tonewave.operators._equations import kiser_key
from tonewave.operators._operator import Smoothing
from tonewave.operators._photographic import Exposure, PhotographicCurve

# Black is zero once it is shifted, and zero has no logarithm. One count of the paper's camera is
# added for the mean, and is the least luminance for the key.
_CAMERA_BITS = 18


class Parameters(NamedTuple):
    """What equation 3 smooths. B is not among them, since the key is all that it is used for."""

    black: float  # the level of the lower clamp
    mean: float  # the level of Lav, once black has been taken off
    above: float  # A, in stops
    key: float  # a


class PublishedPhotographic(PhotographicCurve[Parameters]):
    estimate_type = Parameters
    smoothing = Smoothing.DELAYED
    samples = EVERY_PIXEL
    as_printed = True

    def estimate(self, measurement: Measurement, previous: Parameters | None) -> Parameters:
        shifted = Shifted.of(measurement, self.options.clip_percent / 100)
        white = shifted.white or shifted.black  # a constant picture is all black, on any scale
        count = white * 2**-_CAMERA_BITS
        mean = float(np.log2(shifted.light + count) @ shifted.shares)
        above, below = math.log2(white + count) - mean, mean - math.log2(count)
        return Parameters(math.log2(shifted.black), mean, above, 2 ** kiser_key(above, below))

    def exposure(self, estimate: Parameters) -> Exposure:
        black, mean, above, key = estimate
        key = max(key, 2 ** kiser_key(1, 0))  # only a damaged state has less
        return Exposure(2**black, 0, 2**mean, 2 ** (mean + max(above, 0)), key)


create = PublishedPhotographic
