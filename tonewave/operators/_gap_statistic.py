"""How many clusters a picture's colours call for (Tibshirani, Walther and Hastie, 2001)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float32]

CANDIDATES = (8, 16, 32, 64, 128, 256, 512)
_SAMPLE = 1_024
_ONE_COLOUR = 1  # a CIELAB distance too small to see
_LEAST_ERROR = 1e-6  # so that a perfect clustering has a logarithm


class Effort(NamedTuple):
    """How the statistic is worked out."""

    references: int  # B, the uniform samples that the picture's is compared with
    starts: int  # of k-means, of which the best counts
    lloyd_steps: int  # at most
    next_seed: Callable[[NDArray[Any], np.random.Generator], int]  # by squared distance to the rest
    margin: float  # by which the next candidate has to win, besides the statistic's own error


def _furthest(distances: NDArray[Any], random: np.random.Generator) -> int:
    return int(distances.argmax())


def _likely_far(distances: NDArray[Any], random: np.random.Generator) -> int:
    """k-means++."""
    running = distances.cumsum(dtype=np.float64)
    return int(running.searchsorted(random.random() * running[-1]))


# Quick enough for a cut in live video. The sample's own gap is noisy too, and the margin is so
# that like pictures get a like K.
QUICK = Effort(references=4, starts=1, lloyd_steps=5, next_seed=_furthest, margin=0.15)
# The thesis's rule, with k-means run until it settles.
THOROUGH = Effort(references=10, starts=3, lloyd_steps=100, next_seed=_likely_far, margin=0)


def sample_of(rows: NDArray[Any]) -> NDArray[Any]:
    """As many rows as `cluster_count` looks at, evenly spread."""
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int), axis=0)


def cluster_count(points: Points, effort: Effort = QUICK) -> int:
    """The smallest candidate whose gap is not clearly beaten by the next one's."""
    if len(points) < 2 * CANDIDATES[1] or np.ptp(points, axis=0).max() < _ONE_COLOUR:
        return CANDIDATES[0]
    random = np.random.default_rng(0)
    sample = sample_of(points)
    shape = (effort.references, *sample.shape)
    uniform = random.uniform(sample.min(axis=0), sample.max(axis=0), shape).astype(np.float32)

    def log_dispersion(rows: Points, k: int) -> float:
        least = min(_dispersion(rows, k, effort, random) for _ in range(effort.starts))
        return float(np.log(least + _LEAST_ERROR))

    def gap(k: int) -> tuple[float, float]:
        expected = np.array([log_dispersion(reference, k) for reference in uniform])
        error = expected.std() * np.sqrt(1 + 1 / effort.references)
        return float(expected.mean() - log_dispersion(sample, k)), float(error)

    chosen, (best, _) = CANDIDATES[0], gap(CANDIDATES[0])
    for k in CANDIDATES[1:]:
        if 2 * k > len(sample):
            break
        following, error = gap(k)
        if best >= following - error - effort.margin:
            break
        chosen, best = k, following
    return chosen


def _dispersion(points: Points, k: int, effort: Effort, random: np.random.Generator) -> float:
    """The squared error of k-means, started from points that are far apart."""
    centres = np.empty((k, 2), np.float32)
    nearest = ((points - points.mean(axis=0)) ** 2).sum(axis=1)
    for index in range(k):
        centres[index] = points[effort.next_seed(nearest, random)]
        nearest = np.minimum(nearest, ((points - centres[index]) ** 2).sum(axis=1))
    labels = np.empty(0, np.intp)
    for _ in range(effort.lloyd_steps):
        across, down = (points[:, axis, None] - centres[:, axis] for axis in (0, 1))
        before, labels = labels, (across * across + down * down).argmin(axis=1)
        if np.array_equal(before, labels):
            break
        members = np.bincount(labels, minlength=k)
        for axis in (0, 1):
            sums = np.bincount(labels, points[:, axis], k)
            np.divide(sums, members, out=centres[:, axis], where=members > 0, casting="unsafe")
    return float(((points - centres[labels]) ** 2).sum())
