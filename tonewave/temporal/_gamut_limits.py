"""Moves the limits of gamut compression through a shot, too slowly to be seen.

A limit changes every saturated colour at once, so a logo that set it freely would pump them all.
Until a limit has caught up, what lies beyond it is clipped.
"""

from collections.abc import Sequence

import numpy as np

from tonewave._arrays import Values
from tonewave._gamut import EXCESS_STEPS, GamutLimits

# In excess a second. Compression that is too little shows more than a little too much.
_RISE, _FALL = 0.2, 0.05
_SLACK = 2 / EXCESS_STEPS  # a limit this far above what is wanted stays: counts jitter by a bin
_MEAN_SPEED = 1.0  # codes a second, at most, in the mean of the picture

# These four multiply to the most that a change of excess can do to the picture's mean.
# The longest reach of each channel, as a share of the largest; see gamut.h.
_REACHES = np.array([0.594, 0.088, 0.117])
# Each channel's part in the mean of R'G'B' or in luma, whichever is more.
_WEIGHTS = np.array([1 / 3, 0.7152, 1 / 3])
_CODES_PER_LIGHT = 255 * 12.92  # sRGB near zero, where it is steepest
_OPERATOR_GAIN = 2.0  # operators lift the weak channels of a highlight; see `Fit` in tone.h


def next_limits(
    in_use: GamutLimits | None,
    wanted: Sequence[GamutLimits],
    seconds: float,
    at_stake: Values,
    renewed: float,
) -> GamutLimits:
    """The limits for a frame that comes `seconds` after one shown with `in_use`.

    `in_use` is None at the start of a shot. `wanted` is by this frame, and by any later ones of
    the shot that are in view. `at_stake` is from this frame's `GamutCounts`: the less of the
    picture a limit can change, the faster it may move. `renewed` is the stops by which the whole
    picture has just brightened or changed. Each such stop halves the way that is left, at once:
    a shot that fades in starts too dim to measure, and so large a change hides the move.
    """
    if in_use is not None and not any(in_use) and not any(map(any, wanted)):
        return in_use
    target = np.max(wanted, axis=0)
    if in_use is None:
        return GamutLimits(*target.tolist())
    now = target + (np.array(in_use) - target) * 2**-renewed
    target = np.where(target > 0, now.clip(target, target + _SLACK), 0)
    goal = target.clip(now - _FALL * seconds, now + _RISE * seconds)
    # A limit does most while it is low.
    codes = _codes_per_excess(GamutLimits(*np.minimum(now, goal))) * at_stake @ np.abs(goal - now)
    if codes > _MEAN_SPEED * seconds:
        goal = now + (goal - now) * _MEAN_SPEED * seconds / codes
    return GamutLimits(*goal.tolist())


def _codes_per_excess(limits: GamutLimits) -> Values:
    """For colours at the limit, which move as the hyperbola slopes there."""
    light = np.array(limits.end_slopes) * _REACHES * _OPERATOR_GAIN
    codes: Values = light * _CODES_PER_LIGHT * _WEIGHTS
    return codes
