"""Taherian (2017): each intensity cluster gets the gain that moves it to its rank."""

from collections.abc import Callable

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import Histogram
from tonewave.backends._arguments import CellArguments, Intensity, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.backends._workspace import Workspace
from tonewave.operators._gap_statistic import CANDIDATES, cluster_count, sample_of
from tonewave.operators._operator import (
    MID_GREY,
    Blend,
    Estimate,
    Memory,
    Operator,
)
from tonewave.operators._ranks import rank_curve

_MEAN_SHARE = 0.01  # added before the logarithm, so that the deepest shadows get no clusters
_LLOYD_STEPS = 3
_SIDE_PER_SIGMA = 1200


class ClusterGain(Operator):
    """The estimate is the mean level, and the curve of display codes through the centroids."""

    method = "cluster-gain"
    shape = (1, 1)
    metering = Metering(Intensity.RMS, (1 / 3, 1 / 3, 1 / 3))
    local = True

    def begin_scene(self, memory: Memory) -> None:
        stored = memory.get("centroids", np.empty(0, np.float32))
        self._centroids = np.sort(stored) if stored.size in CANDIDATES else None

    def remember(self, workspace: Workspace) -> Memory:
        return {} if self._centroids is None else {"centroids": self._centroids}

    def estimate(self, histogram: Histogram, picture: Picture) -> Callable[[], Estimate]:
        low, high = histogram.extremes(0.001)
        mean = histogram.mean(low, high)
        pedestal = np.log2(_MEAN_SHARE)
        # Centroids count from the mean, so that they follow a change of exposure at once.
        lifted = np.logaddexp2(histogram.levels.clip(low, high) - mean, pedestal)
        if self._centroids is None:
            self._centroids = self._first_centroids(histogram, picture, mean, lifted)
        centroids = _lloyd(self._centroids.astype(np.float64), lifted, histogram)
        self._centroids = centroids.astype(np.float32)

        unlifted = np.log2(np.maximum(np.exp2(centroids) - _MEAN_SHARE, 1e-30))
        centres = np.concatenate([[low], (mean + unlifted).clip(low, high), [high]])
        steps = np.full(centroids.size + 1, 1 / centroids.size)
        steps[[0, -1]] /= 2  # so the cluster of rank j lands on (2j + 1) / 2K
        curve = rank_curve(centres, steps, histogram, self.options.max_slope)
        return lambda: Estimate((mean,), (curve,))

    def codes(self, estimate: Estimate, levels: Values) -> Values:
        return estimate.curves[0](levels)

    def tone(self, blend: Blend, picture: Picture, rate: float) -> Tone:
        workspace, (mean,), (codes,) = (
            picture.workspace,
            blend.estimate.numbers,
            blend.estimate.curves,
        )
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

    def _first_centroids(
        self, histogram: Histogram, picture: Picture, mean: float, lifted: Values
    ) -> np.ndarray:
        """Choose K from the picture's colours, and start from the exact clustering."""
        workspace = picture.workspace
        reduced = picture.reduce("survey", picture.cell_for(96), 6, mean, exposed=False)
        levels = np.arange(-12, 12, 0.25)
        grey = MID_GREY * np.exp2(levels)
        preview = workspace.table("preview", Curve.through(mean + levels, grey / (1 + grey)))
        lab = CellArguments(reduced, workspace.like("lab", reduced, 5), preview, mean)
        cells = workspace.run("lab_cells", lab)
        voting = sample_of(np.argwhere(workspace.voting(cells)))
        k = cluster_count(workspace.pick(cells, voting, planes=2))  # CIELAB's a and b
        exact = np.interp(workspace.solve(histogram, k)(), histogram.levels, lifted)
        return np.interp(np.linspace(0, exact.size - 1, k), np.arange(exact.size), exact)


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
