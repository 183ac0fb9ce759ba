"""How many clusters a picture's colours call for (Tibshirani, Walther and Hastie, 2001)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float32]

CANDIDATES = (8, 16, 32, 64, 128, 256, 512)
_SAMPLE = 1_024
_REFERENCES = 4
_LLOYD_STEPS = 5
_ONE_COLOUR = 1  # a CIELAB distance too small to see
_LEAST_ERROR = 1e-6  # so that a perfect clustering has a logarithm
MARGIN = 0.15  # the sample's own gap is noisy too, and like pictures should get a like K


def sample_of(rows: NDArray[Any]) -> NDArray[Any]:
    """As many rows as `cluster_count` looks at, evenly spread."""
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int), axis=0)


def cluster_count(points: Points, margin: float = MARGIN) -> int:
    """The smallest candidate whose gap the next does not beat by its error plus `margin`."""
    if len(points) < 2 * CANDIDATES[1] or np.ptp(points, axis=0).max() < _ONE_COLOUR:
        return CANDIDATES[0]
    random = np.random.default_rng(0)
    sample = sample_of(points)
    shape = (_REFERENCES, *sample.shape)
    uniform = random.uniform(sample.min(axis=0), sample.max(axis=0), shape).astype(np.float32)

    def gap(k: int) -> tuple[float, float]:
        expected = np.log([_dispersion(reference, k) for reference in uniform])
        error = expected.std() * np.sqrt(1 + 1 / _REFERENCES)
        return float(expected.mean() - np.log(_dispersion(sample, k))), float(error)

    chosen, (best, _) = CANDIDATES[0], gap(CANDIDATES[0])
    for k in CANDIDATES[1:]:
        if 2 * k > len(sample):
            break
        following, error = gap(k)
        if best >= following - error - margin:
            break
        chosen, best = k, following
    return chosen


def _dispersion(points: Points, k: int) -> float:
    """The squared error of k-means, started from points that are far apart."""
    centres = np.empty((k, 2), np.float32)
    nearest = ((points - points.mean(axis=0)) ** 2).sum(axis=1)
    for index in range(k):
        centres[index] = points[nearest.argmax()]
        nearest = np.minimum(nearest, ((points - centres[index]) ** 2).sum(axis=1))
    for _ in range(_LLOYD_STEPS):
        across, down = (points[:, axis, None] - centres[:, axis] for axis in (0, 1))
        labels = (across * across + down * down).argmin(axis=1)
        members = np.bincount(labels, minlength=k)
        for axis in (0, 1):
            sums = np.bincount(labels, points[:, axis], k)
            np.divide(sums, members, out=centres[:, axis], where=members > 0, casting="unsafe")
    return float(((points - centres[labels]) ** 2).sum()) + _LEAST_ERROR
