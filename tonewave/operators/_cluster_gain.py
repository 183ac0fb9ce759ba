"""Taherian (2017): each intensity cluster gets the gain that moves it to its rank."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import Histogram
from tonewave._measurement import Measurement
from tonewave.backends._arguments import CellArguments, Intensity, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.operators._equations import MID_GREY
from tonewave.operators._estimate import Blend
from tonewave.operators._gap_statistic import cluster_count, sample_of
from tonewave.operators._operator import Operator
from tonewave.operators._ranks import rank_curve

_MEAN_SHARE = 0.01  # added before the logarithm, so that the deepest shadows get no clusters
_LLOYD_STEPS = 3
_SIDE_PER_SIGMA = 1200


class Clusters(NamedTuple):
    mean: float  # the level of the geometric mean
    codes: Curve
    centroids: Values  # they count from the mean, so that they follow a change of exposure at once


class ClusterGain(Operator[Clusters]):
    method = "cluster-gain"
    estimate_type = Clusters
    metering = Metering(Intensity.RMS, (1 / 3, 1 / 3, 1 / 3))
    local = True

    def study(
        self, measurement: Measurement, picture: Picture, previous: Clusters | None
    ) -> Callable[[], Measurement]:
        """At the start of a shot, choose K from the picture's colours, and cluster exactly."""
        if previous and previous.centroids.size:
            return lambda: measurement
        histogram = measurement.histogram
        k = cluster_count(_colours(picture, histogram.mean(*histogram.extremes(0.001))))
        solution = picture.workspace.solve(histogram, k)
        return lambda: replace(measurement, clusters=k, centres=solution())

    def estimate(self, measurement: Measurement, previous: Clusters | None) -> Clusters:
        histogram = measurement.histogram
        low, high = histogram.extremes(0.001)
        mean = histogram.mean(low, high)
        lifted = np.logaddexp2(histogram.levels.clip(low, high) - mean, np.log2(_MEAN_SHARE))
        if previous and previous.centroids.size:
            seeds = np.sort(previous.centroids)
        else:
            exact = np.interp(measurement.centres, histogram.levels, lifted)
            places = np.linspace(0, exact.size - 1, measurement.clusters)
            seeds = np.interp(places, np.arange(exact.size), exact)
        centroids = _lloyd(seeds, lifted, histogram)

        unlifted = np.log2(np.maximum(np.exp2(centroids) - _MEAN_SHARE, 1e-30))
        centres = np.concatenate([[low], (mean + unlifted).clip(low, high), [high]])
        steps = np.full(centroids.size + 1, 1 / centroids.size)
        steps[[0, -1]] /= 2  # so the cluster of rank j lands on (2j + 1) / 2K
        curve = rank_curve(centres, steps, histogram, self.options.max_slope)
        return Clusters(mean, curve, centroids)

    def codes(self, estimate: Clusters, levels: Values) -> Values:
        return estimate.codes(levels)

    def clusters(self, estimate: Clusters) -> int | None:
        return estimate.centroids.size or None

    def tone(self, blend: Blend[Clusters], picture: Picture, rate: float) -> Tone:
        workspace, (mean, codes, _) = picture.workspace, blend.estimate
        # Half a code and less is black: there the gain stops changing.
        darkest = float(np.interp(0.002, codes.knots[1], codes.levels))
        levels = np.union1d(np.linspace(darkest, codes.levels[-1], 512), codes.levels)
        levels = np.append(levels, levels[-1] + 24)
        gains = Curve.through(levels, np.log2(codes(levels).clip(0.002)) - (levels - mean))

        sigma = max(picture.width, picture.height) / _SIDE_PER_SIGMA
        cell = max(1, round(sigma))
        reduced = picture.reduce("reduced", cell, 2, mean, exposed=True)
        table = workspace.table("gains", gains)
        cells = workspace.run("look_up_cells", CellArguments(reduced, reduced, table, mean))
        return Tone(
            map=workspace.smoothed_map(cells, sigma / cell),
            mode=ToneMode.GAIN_MAP,
            cells_per_pixel=1 / cell,
            anchor=mean,
            fade=1,
        )


def _colours(picture: Picture, mean: float) -> NDArray[np.float32]:
    """A sample of CIELAB's a and b, from a plainly mapped copy."""
    workspace = picture.workspace
    reduced = picture.reduce("survey", picture.cell_for(96), 6, mean, exposed=False)
    levels = np.arange(-12, 12, 0.25)
    grey = MID_GREY * np.exp2(levels)
    preview = workspace.table("preview", Curve.through(mean + levels, grey / (1 + grey)))
    lab = CellArguments(reduced, workspace.like("lab", reduced, 5), preview, mean)
    cells = workspace.run("lab_cells", lab)
    return workspace.pick(cells, sample_of(np.argwhere(workspace.voting(cells))), planes=2)


def _lloyd(centroids: Values, points: Values, histogram: Histogram) -> Values:
    """A few k-means steps on ascending points. A centroid with no votes stays where it is."""
    votes = np.append(0, histogram.counts.cumsum())
    sums = np.append(0, (histogram.counts * points).cumsum())
    centroids = centroids.clip(points[0], points[-1])
    for _ in range(_LLOYD_STEPS):
        bounds = np.r_[0, points.searchsorted((centroids[1:] + centroids[:-1]) / 2), points.size]
        members = np.diff(votes[bounds])
        means = np.diff(sums[bounds]) / np.maximum(members, 1)
        centroids = np.sort(np.where(members > 0, means, centroids))
    return centroids


create = ClusterGain
