"""Describes gamut probes and limits to the kernels; see gamut.h."""

from functools import lru_cache

from tonewave._gamut import WIDEST_KNEES, GamutLimits
from tonewave.backends._arguments import Gamut, Probing

PROBE_SIDE = 4
_PROBED_ROWS = 256  # at least, if as many are sampled: enough to meet any object that matters
# Of SDR white. Near black, noise is as large as the light, and a channel less negative than this
# is three codes from zero. Linear input has no white, and goes without.
_DARK_NOISE = 0.001
_LEAST_LIMIT = 1e-4  # moves no colour by a tenth of a code


@lru_cache(maxsize=64)
def plan_probes(width: int, bands: int, *, has_white: bool) -> tuple[Probing, int]:
    """Where to probe, and how many probes that makes."""
    band_step = max(1, bands // _PROBED_ROWS)
    in_row = sum(len(range(first, width, 2 * PROBE_SIDE)) for first in range(0, PROBE_SIDE, 2))
    probing = Probing(WIDEST_KNEES, _DARK_NOISE if has_white else 0, band_step)
    return probing, in_row * len(range(band_step // 2, bands, band_step))


def compression(limits: GamutLimits) -> Gamut:
    """Each hyperbola leaves the straight line at its knee, and meets zero at its limit."""
    # A limit that smoothing has all but taken away would bend by more than a float can hold.
    limits = GamutLimits(*(limit if limit > _LEAST_LIMIT else 0.0 for limit in limits))
    pairs = zip(limits.knees, limits, strict=True)
    bends = tuple(1 / knee - 1 / (knee + limit) if knee else 0 for knee, limit in pairs)
    return Gamut(limits.knees, bends)
