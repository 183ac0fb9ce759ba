"""Taherian (2017): each intensity cluster gets the gain that moves it to its rank."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import STRAY_SHARE
from tonewave._measurement import Measurement
from tonewave._options import Options
from tonewave.backends._arguments import CellArguments, Intensity, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.operators._equations import MID_GREY, lloyd
from tonewave.operators._estimate import Blend
from tonewave.operators._gap_statistic import QUICK, Effort, cluster_count, sample_of
from tonewave.operators._operator import Operator
from tonewave.operators._ranks import rank_curve, with_room

RMS = Metering(Intensity.RMS, (1 / 3, 1 / 3, 1 / 3))
LLOYD_STEPS = 3  # for each frame, from the last one's centroids
_SIDE_PER_SIGMA = 1200  # section 3.1.6
_LEAST_EPSILON = 1e-9  # as good as none, but it has a logarithm
_LEAST_LIGHT = 1e-30  # in place of a centroid that rounding has put below epsilon
_BLACK_CODE = 0.002  # half a code and less is black: there the gain stops changing
_GAIN_KNOTS = 512
_GAIN_REACH = 24  # stops above the brightest cluster, for highlights that smoothing lags behind
_SURVEY_CELLS = 96  # along the longer side of the copy whose colours choose K
_PREVIEW_LEVELS = np.arange(-12, 12, 0.25)  # stops from the mean: from black to white on that copy


class Clusters(NamedTuple):
    mean: float  # the level of the geometric mean
    codes: Curve
    centroids: Values  # they count from the mean, so that they follow a change of exposure at once


class ClusterGain(Operator[Clusters]):
    method = "cluster-gain"
    estimate_type = Clusters
    metering = RMS
    local = True

    def study(
        self, measurement: Measurement, picture: Picture, previous: Clusters | None
    ) -> Callable[[], Measurement]:
        """At the start of a shot, choose K from the picture's colours, and cluster exactly."""
        if previous and continues(previous.centroids, self.options):
            return lambda: measurement
        histogram = measurement.histogram
        k = choose_k(self.options, picture, histogram.mean(*histogram.extremes(STRAY_SHARE)))
        solution = picture.workspace.solve(histogram, k)
        return lambda: replace(measurement, clusters=k, centres=solution())

    def estimate(self, measurement: Measurement, previous: Clusters | None) -> Clusters:
        histogram, epsilon = measurement.histogram, mean_share(self.options)
        low, high = histogram.extremes(STRAY_SHARE)
        mean = histogram.mean(low, high)
        lifted = np.logaddexp2(histogram.levels.clip(low, high) - mean, np.log2(epsilon))
        if previous and not measurement.clusters:
            seeds = np.sort(previous.centroids)
        else:
            exact = np.interp(measurement.centres, histogram.levels, lifted)
            seeds = spread_over(exact, measurement.clusters)
        centroids = lloyd(seeds.clip(lifted[0], lifted[-1]), lifted, histogram.counts, LLOYD_STEPS)

        unlifted = np.log2(np.maximum(np.exp2(centroids) - epsilon, _LEAST_LIGHT))
        centres = np.concatenate([[low], (mean + unlifted).clip(low, high), [high]])
        steps = np.full(centroids.size + 1, 1 / centroids.size)
        steps[[0, -1]] /= 2  # so the cluster of rank j lands on (2j + 1) / 2K
        curve = rank_curve(centres, steps, histogram, self.options.max_slope)
        return Clusters(mean, curve, centroids)

    def make_room(self, estimate: Clusters, present: float, coming: float) -> Clusters:
        codes = with_room(estimate.codes, present, coming)
        return estimate if codes is estimate.codes else estimate._replace(codes=codes)

    def codes(self, estimate: Clusters, levels: Values) -> Values:
        return estimate.codes(levels)

    def clusters(self, estimate: Clusters) -> int | None:
        return estimate.centroids.size or None

    def tone(self, blend: Blend[Clusters], picture: Picture, rate: float) -> Tone:
        workspace, (mean, codes, _) = picture.workspace, blend.estimate
        darkest = float(np.interp(_BLACK_CODE, codes.knots[1], codes.levels))
        levels = np.union1d(np.linspace(darkest, codes.levels[-1], _GAIN_KNOTS), codes.levels)
        levels = np.append(levels, levels[-1] + _GAIN_REACH)
        gains = Curve.through(levels, np.log2(codes(levels).clip(_BLACK_CODE)) - (levels - mean))

        sigma = blur_sigma(self.options, picture)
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


def mean_share(options: Options) -> float:
    """What is added before the logarithm, so that the deepest shadows get no clusters."""
    return max(options.epsilon, _LEAST_EPSILON)


def blur_sigma(options: Options, picture: Picture) -> float:
    """In pixels."""
    return options.gain_sigma * max(picture.width, picture.height) / _SIDE_PER_SIGMA


def choose_k(options: Options, picture: Picture, mean: float, effort: Effort = QUICK) -> int:
    return _fixed_k(options) or cluster_count(_colours(picture, mean), effort)


def continues(centroids: Values, options: Options) -> bool:
    """Whether a shot can go on from these. Those of a stored state may be for another K."""
    return centroids.size > 0 and _fixed_k(options) in (None, centroids.size)


def spread_over(centres: Values, k: int) -> Values:
    """K seeds, from the exact centres, which are fewer if the picture has few levels."""
    return np.interp(np.linspace(0, centres.size - 1, k), np.arange(centres.size), centres)


def _fixed_k(options: Options) -> int | None:
    """`levels` is K too, unless it has its default, which clients send without meaning it."""
    is_chosen = options.levels != Options.model_fields["levels"].default
    return options.clusters or (options.levels if is_chosen else None)


def _colours(picture: Picture, mean: float) -> NDArray[np.float32]:
    """A sample of CIELAB's a and b, from a plainly mapped copy."""
    workspace = picture.workspace
    reduced = picture.reduce("survey", picture.cell_for(_SURVEY_CELLS), 6, mean, exposed=False)
    grey = MID_GREY * np.exp2(_PREVIEW_LEVELS)
    preview = workspace.table("preview", Curve.through(mean + _PREVIEW_LEVELS, grey / (1 + grey)))
    lab = CellArguments(reduced, workspace.like("lab", reduced, 5), preview, mean)
    cells = workspace.run("lab_cells", lab)
    return workspace.pick(cells, sample_of(np.argwhere(workspace.voting(cells))), planes=2)


create = ClusterGain
