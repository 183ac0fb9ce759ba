"""How far a picture's colours lie outside BT.709, and the compression that brings them in.

A channel's excess is how far it is below zero, as a share of what BT.2020 allows in that hue:
0 is the edge of BT.709, and 1 the edge of BT.2020. gpu_kernels/common/gamut.h has the pixel maths.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values

EXCESS_STEPS = 32  # bins from the edge of BT.709 to that of BT.2020
EXCESS_BINS = 4 * EXCESS_STEPS  # room for spectral colours, and for `saturation` over 1

# Room for the colours outside is taken from those inside, as far in as the knee. That is this many
# times the limit, so that the bend is gentle.
_KNEE_PER_LIMIT = 1.5
# It stops here in red, green and blue. Red reaches so far that its knee is by then at a fifth of
# the largest channel, and more washes greens out. More blue, or less green, turns reds pink.
WIDEST_KNEES = (0.35, 1.5, 0.35)

_IGNORED_SHARE = 0.00005  # of the picture: a spot too small to show a flat patch, which may clip
_IGNORED_PROBES = 2  # in each frame however small, as noise fools a probe now and then
# Coding scatters colours that lie at the edge across it. These are also the colours that pay for
# compression, so this share of their number is ignored too.
_SCATTERED_SHARE = 0.05
# Rounding and lossy coding move whole areas this far out. That is clipped, and leaves the picture
# alone. From there the limit catches up with the excess, which is believed in full at the second.
_CODING_ERROR, _BEYOND_DOUBT = 0.125, 0.3


class GamutLimits(NamedTuple):
    """The excess that compression brings to the edge of BT.709. At 0, a channel is only clipped."""

    red: float = 0.0
    green: float = 0.0
    blue: float = 0.0

    @property
    def knees(self) -> tuple[float, ...]:
        """How far inside the edge each channel starts to bend, on the scale of excess."""
        pairs = zip(self, WIDEST_KNEES, strict=True)
        return tuple(min(_KNEE_PER_LIMIT * limit, widest) for limit, widest in pairs)

    @property
    def end_slopes(self) -> tuple[float, ...]:
        """Of each channel's hyperbola where it meets zero, having left its knee with slope 1."""
        pairs = zip(self, self.knees, strict=True)
        ratios = (limit / knee if knee else 1 / _KNEE_PER_LIMIT for limit, knee in pairs)
        return tuple((1 + ratio) ** -2 for ratio in ratios)


@dataclass(frozen=True, eq=False)
class GamutCounts:
    """For red, green and blue, how many probes found each excess.

    Bin 0 has all else that is near enough to the edge for a knee to reach it.
    """

    counts: NDArray[np.int64]  # 3 x EXCESS_BINS
    probes: int
    frames: int = 1

    @classmethod
    def pooled(cls, parts: Sequence["GamutCounts"]) -> "GamutCounts":
        counts = np.sum([part.counts for part in parts], axis=0)
        return cls(counts, sum(part.probes for part in parts), sum(part.frames for part in parts))

    @property
    def at_stake(self) -> Values:
        """The share of the picture that each channel's limit can change."""
        shares: Values = self.counts.sum(axis=1) / max(self.probes, 1)
        return shares


NO_PROBES = GamutCounts(np.zeros((3, EXCESS_BINS), np.int64), 0)


def limits_for(found: GamutCounts) -> GamutLimits:
    """The least compression that leaves no flat patch. A picture inside BT.709 needs none."""
    edge = round(_CODING_ERROR * EXCESS_STEPS)
    if not found.counts[:, edge:].any():
        return GamutLimits()
    at_the_edge = found.counts[:, :edge].sum(axis=1, keepdims=True)
    too_few = max(_IGNORED_SHARE * found.probes, _IGNORED_PROBES * found.frames)
    ignored = np.maximum(_SCATTERED_SHARE * at_the_edge, too_few)
    this_far_out = found.counts[:, :0:-1].cumsum(axis=1)
    bins: list[int] = (this_far_out > ignored).sum(axis=1).tolist()
    return GamutLimits(*(_believed(each / EXCESS_STEPS) for each in bins))


def _believed(excess: float) -> float:
    caught_up = _BEYOND_DOUBT * (excess - _CODING_ERROR) / (_BEYOND_DOUBT - _CODING_ERROR)
    return min(excess, max(caught_up, 0.0))
