"""Exact weighted k-means in one dimension."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from tonewave import _native
from tonewave._arrays import Values, as_array, is_tensor, to_host
from tonewave._errors import InputError, OptionError


def optimal_levels(values: ArrayLike, weights: ArrayLike | None, k: int) -> Values:
    """The `k` ascending centres that minimise the weighted squared distance to the values.

    Values may come in any order and may repeat. `weights=None` weighs them equally. With `k` or
    fewer distinct values of positive weight, the result is those values.
    """
    if not isinstance(k, Integral) or k < 1:
        raise OptionError(f"k should be a whole number from 1 up, not {k!r}")
    points = _finite("values", values)
    masses = np.ones_like(points) if weights is None else _finite("weights", weights)
    if masses.shape != points.shape:
        raise InputError(f"there are {points.size} values but {masses.size} weights")
    if not masses.any() or masses.min() < 0:
        raise InputError("weights should not be negative, and at least one should be positive")

    # Powers of two rescale exactly, and keep the squares from overflowing or vanishing.
    masses = np.ldexp(masses, -np.frexp(masses.max())[1])
    points, masses = points[masses > 0], masses[masses > 0]
    if (points[1:] <= points[:-1]).any():
        points, slots = np.unique(points, return_inverse=True)
        masses = np.bincount(slots, masses).astype(np.float64)
    exponent = np.frexp(max(-points[0], points[-1]))[1]
    return np.ldexp(cluster_centres(np.ldexp(points, -exponent), masses, int(k)), exponent)


def cluster_centres(points: Values, masses: Values, k: int) -> Values:
    """The same, unchecked: points ascend strictly, and masses are positive."""
    if points.size <= k:
        return points
    starts = np.array(_native.cluster_starts(points, masses, k))
    firsts = points[starts]
    offsets = points - np.repeat(firsts, np.diff(starts, append=points.size))
    means = np.add.reduceat(offsets * masses, starts) / np.add.reduceat(masses, starts)
    return np.asarray(firsts + means)


def _finite(name: str, numbers: ArrayLike) -> Values:
    try:
        array = np.asarray(
            to_host(as_array(numbers)) if is_tensor(numbers) else numbers, np.float64
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} should be numbers") from None
    if array.ndim != 1 or not np.isfinite(array).all():
        raise InputError(f"{name} should be a flat sequence of finite numbers")
    return array
