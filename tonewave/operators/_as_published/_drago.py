"""Drago et al. (2003), as equations 3, 4 and 6 of Kang et al. give it. It has no smoothing."""

import numpy as np

from tonewave._arrays import Values
from tonewave._measurement import Measurement
from tonewave.backends._picture import Picture
from tonewave.operators._as_published._common import EVERY_PIXEL
from tonewave.operators._drago import Adaptation, Drago
from tonewave.operators._equations import drago_base_factor, drago_ratio
from tonewave.operators._operator import Smoothing


class PublishedDrago(Drago):
    smoothing = Smoothing.NONE
    as_printed = True

    def measure(self, picture: Picture, samples: int) -> Measurement:
        return picture.measure(EVERY_PIXEL)

    def estimate(self, measurement: Measurement, previous: Adaptation | None) -> Adaptation:
        return Adaptation(measurement.histogram.mean(), measurement.histogram.extremes(0)[1])

    def light(self, estimate: Adaptation, levels: Values) -> Values:
        """With a low bias this passes 1 before the maximum, and the display clips it."""
        levels = np.minimum(levels, estimate.white)
        ratio = drago_ratio(levels - estimate.mean, estimate.white - estimate.mean)
        return ratio * drago_base_factor(levels - estimate.white, self.options.bias)


create = PublishedDrago
