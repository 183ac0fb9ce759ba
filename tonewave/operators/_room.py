"""Room for a highlight that look-ahead has seen coming.

The curve that the highlight will need darkens the whole picture, which takes longer than there is.
So the top of the display's range is first set aside for it, which moves only the brightest tones.
"""

from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve

MOST_RESERVE = 1 / 3  # of display light, or 42 codes; with more, the curve would fall near white
_RESERVE_PER_STOP = 0.11  # about 13 codes
_ENOUGH = 0.8  # of the reserve that is aimed for
_HALVING = 1.3  # each of this many stops above white takes half of what is left of the reserve
_TAIL = np.arange(1, 49) / 4  # stops above white, as far as the reserve has a tenth of a code left


class Room(NamedTuple):
    white: float = 0.0  # the level at which the curve would otherwise end
    reserve: float = 0.0  # the share of display light that is kept for levels above it

    def light(self, light: Values, levels: Values) -> Values:
        if self.reserve <= 0:
            return light
        reserve = min(self.reserve, MOST_RESERVE)
        tail = 1 - np.exp2(np.minimum(self.white - levels, 0) / _HALVING)
        return np.asarray(light - reserve * (light**3 - tail))

    def curve(self, curve: Curve) -> Curve:
        """For a curve of display light."""
        if self.reserve <= 0:
            return curve
        levels = np.union1d(curve.levels, self.white + np.append(0, _TAIL)).astype(np.float64)
        return Curve.through(levels, self.light(curve(levels), levels))

    def falls_short_of(self, reserve: float) -> bool:
        return self.reserve < _ENOUGH * reserve


def room_in(shown: float, present: float, coming: float) -> Room | None:
    """What a curve must add, if it shows the present highlight with that much display light."""
    wanted = min(_RESERVE_PER_STOP * (coming - present), MOST_RESERVE)
    if not Room(present, 1 - shown).falls_short_of(wanted):
        return None
    return Room(present, (shown - 1 + wanted) / shown**3)
