"""Taherian (2017), chapter 3."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import Histogram
from tonewave._measurement import Measurement
from tonewave.backends._arguments import CellArguments, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.operators._as_published._common import EVERY_PIXEL, halfway, staircase
from tonewave.operators._cluster_gain import (
    LLOYD_STEPS,
    RMS,
    blur_sigma,
    choose_k,
    continues,
    mean_share,
    spread_over,
)
from tonewave.operators._equations import lloyd
from tonewave.operators._estimate import Blend
from tonewave.operators._gap_statistic import THOROUGH
from tonewave.operators._operator import Operator, Smoothing

_BLUR_REACH = 4  # sigmas; neighbouring gains can differ a thousandfold, so the tails count
_LEAST_CENTROID = 1e-6  # of epsilon: what is left of a centroid that rounding has put below it


class Centroids(NamedTuple):
    centroids: Values  # ascending levels of intensity plus epsilon
    epsilon: float  # its level. It is smoothed with the centroids, or it could overtake them


class PublishedClusterGain(Operator[Centroids]):
    method = "cluster-gain"
    estimate_type = Centroids
    smoothing = Smoothing.LEAKY
    metering = RMS
    samples = EVERY_PIXEL
    local = True

    def study(
        self, measurement: Measurement, picture: Picture, previous: Centroids | None
    ) -> Callable[[], Measurement]:
        """Sections 3.1.1 and 3.1.4, for the first frame of a scene."""
        if previous and continues(previous.centroids, self.options):
            return lambda: measurement
        histogram = measurement.histogram
        k = choose_k(self.options, picture, histogram.mean(), THOROUGH)
        solution = picture.workspace.solve(histogram.lifted(self._epsilon(histogram)), k)
        return lambda: replace(measurement, clusters=k, centres=solution())

    def estimate(self, measurement: Measurement, previous: Centroids | None) -> Centroids:
        histogram = measurement.histogram
        epsilon = math.log2(self._epsilon(histogram))
        if previous and not measurement.clusters:
            seeds = np.sort(previous.centroids)
        else:
            seeds = spread_over(measurement.centres, measurement.clusters)
        points = np.logaddexp2(histogram.levels, epsilon)
        return Centroids(lloyd(seeds, points, histogram.counts, LLOYD_STEPS), epsilon)

    def codes(self, estimate: Centroids, levels: Values) -> Values:
        anchor, gains = _gains(estimate)
        return np.minimum(np.exp2(levels - anchor) * gains(levels), 1)

    def clusters(self, estimate: Centroids) -> int | None:
        return estimate.centroids.size or None

    def tone(self, blend: Blend[Centroids], picture: Picture, rate: float) -> Tone:
        """Section 3.1.6: the gains themselves are blurred, and they multiply R, G and B."""
        workspace, (anchor, steps) = picture.workspace, _gains(blend.estimate)
        table = workspace.table("gains", steps)
        levels = picture.reduce("reduced", 1, 2, anchor, exposed=True)
        gains = workspace.run("look_up_cells", CellArguments(levels, levels, table, anchor))
        smoothed = workspace.smoothed_map(gains, blur_sigma(self.options, picture), _BLUR_REACH)
        return Tone(map=smoothed, mode=ToneMode.SCALED_CODES, cells_per_pixel=1, anchor=anchor)

    def _epsilon(self, histogram: Histogram) -> float:
        """Section 3.1.3: a share of the mean intensity."""
        return mean_share(self.options) * histogram.average(np.exp2(histogram.levels))


def _intensities(levels: Values, epsilon: float) -> Values:
    """Undoes section 3.1.3."""
    return np.asarray(np.maximum(np.exp2(levels - epsilon) - 1, _LEAST_CENTROID) * 2**epsilon)


def _gains(estimate: Centroids) -> tuple[float, Curve]:
    """Section 3.1.5: each centroid goes to the middle of its section of the display's range.

    Light has any scale, so the gains are for light that counts from a level, which comes first.
    """
    # A stored state may have any centroids, or none.
    centroids = np.sort(estimate.centroids) if estimate.centroids.size else np.zeros(1)
    k, anchor = centroids.size, float(centroids[-1])
    middles = (2 * np.arange(k) + 1) / (2 * k)
    borders = np.log2(_intensities(halfway(centroids), estimate.epsilon))
    return anchor, staircase(
        borders, middles * 2**anchor / _intensities(centroids, estimate.epsilon)
    )


create = PublishedClusterGain
