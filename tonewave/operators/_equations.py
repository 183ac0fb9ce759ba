"""The papers' and standards' formulas, with none of Tonewave's guards."""

import math

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave.colour._transfers import nits_from_pq, pq_from_nits

MID_GREY = 0.18  # as light


def kiser_key(above: float, below: float) -> float:
    """Kiser et al., equation 1, in stops, from the stops above and below the geometric mean."""
    return math.log2(MID_GREY) + 2 * (below - above) / (above + below or 1)


def reinhard(light: Values, white: float) -> Values:
    """Kiser et al., equation 2: Reinhard's curve, which takes `white` to 1."""
    return np.asarray(light * (1 + light / white**2) / (1 + light))


def drago_ratio(from_mean: Values, white_from_mean: float) -> Values:
    """Kang et al., equation 2, for levels in stops from the adaptation level."""
    return np.asarray(np.logaddexp2(0, from_mean) / np.logaddexp2(0, white_from_mean))


def drago_exponent(bias: float) -> float:
    """The power of Lw / Lwmax in equation 6."""
    return math.log(bias) / math.log(0.5)


def drago_base_factor(from_white: Values, bias: float) -> Values:
    """What turns that ratio into equation 6: ln 10 / ln(the local base)."""
    exponent = drago_exponent(bias)
    return np.asarray(1 / np.log10(2 + 8 * np.exp2(np.minimum(from_white, 0) * exponent)))


def lloyd(centroids: Values, points: Values, counts: NDArray[np.int64], steps: int) -> Values:
    """Taherian, section 3.1.4, on ascending points. A centroid with no votes stays where it is."""
    votes, sums = np.append(0, counts.cumsum()), np.append(0, (counts * points).cumsum())
    for _ in range(steps):
        bounds = np.r_[0, points.searchsorted((centroids[1:] + centroids[:-1]) / 2), points.size]
        members = np.diff(votes[bounds])
        means = np.diff(sums[bounds]) / np.maximum(members, 1)
        centroids = np.sort(np.where(members > 0, means, centroids))
    return centroids


def bt2390_eetf(nits: Values, source_peak: float, display_peak: float) -> Values:
    """The roll-off of ITU-R BT.2390, for a display whose black is zero. All are in nits."""
    top, target = pq_from_nits([source_peak, display_peak])
    signal, ceiling = pq_from_nits(nits) / top, target / top
    knee = max(1.5 * ceiling - 0.5, 0)
    t = (signal - knee) / (1 - knee)
    spline = ceiling - (ceiling - knee) * (1 - t) ** 3  # the Hermite form, with this knee
    return np.where(t > 0, nits_from_pq(spline.clip(0) * top), nits)
