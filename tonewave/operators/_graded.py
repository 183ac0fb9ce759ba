"""`auto` for PQ and HLG: the grade's look is kept, and room is made for its highlights.

A dark picture with a few lights needs only a shoulder. A bright one, as phones record, would
crowd its skies and faces into that shoulder, so it is first dimmed as a whole.
"""

import math
from collections.abc import Callable

import numpy as np

from tonewave._arrays import Values
from tonewave._histogram import Histogram
from tonewave.backends._arguments import Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.operators._bt2390 import Bt2390
from tonewave.operators._operator import Blend, Estimate, ready

_DIMMED_SHARE = 0.46  # the most of the range above white that dimming removes; 0 is all shoulder
_LOWEST_KNEE = 0.1  # light below this, after dimming, is never bent


class Graded(Bt2390):
    method = "graded"

    def estimate(self, histogram: Histogram, picture: Picture) -> Callable[[], Estimate]:
        peak = self.peak(histogram, picture)
        return ready(peak, -min(_DIMMED_SHARE * max(peak, 0), self._dimming(histogram)))

    def _dimming(self, histogram: Histogram) -> float:
        """In stops. It grows more slowly than the picture's brightness, so fades stay fades."""
        if self.options.source_peak:
            return 0.75  # a declared peak asks for one fixed curve
        roots = np.exp2(np.minimum(histogram.profile, 3) / 2)
        brightness = (float(roots.sum()) / roots.size) ** 2
        return 0.8 * math.log2(1 + 1.5 * brightness)

    def make_room(self, estimate: Estimate, own: Callable[[], Estimate]) -> Estimate:
        (peak, gain), needed = estimate.numbers, own().numbers
        if needed[0] <= peak and needed[1] >= gain:
            return estimate
        return Estimate((max(peak, needed[0]), min(gain, needed[1])))

    def roll_off(self, light: Values, peak: float) -> Values:
        knee, bend = _shoulder(peak)
        above = np.maximum(light - knee, 0)
        return np.minimum(light, knee) + above / (1 + bend * above)

    def tone(self, blend: Blend, picture: Picture, rate: float) -> Tone:
        knee, bend = _shoulder(2 ** self._top(blend.estimate))
        gain = 2 ** blend.estimate.numbers[1]
        return Tone(mode=ToneMode.SHOULDER, fade=self.fade, fade_gain=gain, knee=knee, bend=bend)


def _shoulder(peak: float) -> tuple[float, float]:
    """A hyperbola from the knee to white at the peak; see `shouldered` in tone.h.

    Unlike BT.2390's cubic it still has slope there, so clouds keep their shape.
    """
    if peak < 1.001:
        return 1.0, 0.0
    knee = _LOWEST_KNEE + (1 - _LOWEST_KNEE) / peak**2
    return knee, 1 / (1 - knee) - 1 / (peak - knee)
