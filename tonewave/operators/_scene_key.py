"""How bright `scene` makes a picture. Linear light has no scale, so its shape must tell."""

from typing import NamedTuple, Self

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import PROFILE_POINTS, STRAY_SHARE, Histogram

_LANDMARK_POINTS = (np.array([0.01, 0.5, 0.95, 0.99]) * PROFILE_POINTS).astype(int)

_DAY_MEAN, _NIGHT_MEAN = 121 / 255, 100 / 255  # display codes
# Night has two signs: lamps far above the middle level, and a middle that is low in the range.
_LAMP_HEIGHTS = (8, 14)  # stops, from no sign to a sure one
_LAMP_LEADS = (2, 5)  # stops above the upper level; what is as broad as that is a window
_LOW_MIDDLES = (0.42, 0.30)  # shares of the range, likewise
_LEAST_RANGE = 6  # stops; a narrower picture shows less of the second sign

# Murk is shadow with nothing in it to show: it is noise, or a blank backdrop. It is left dark.
_NOISY = (0.16, 0.42)  # stops of deviation, from harmless to all that one would see
_SHADOW_DEPTHS = (2, 5)  # stops below the bright level; noise nearer to it is the subject
_BACKDROP_SHARES = (0.3, 0.5)  # of the picture that is at one level
_BACKDROP_DEPTHS = (8, 12)  # stops below the bright level; one that is nearer is a wall
_BACKDROP_REACH = (1, 3)  # stops above a backdrop, over which its murk ends
_MURK_CODE = 30 / 255
_LIT_MEAN = 175 / 255  # of a subject that has only murk around it
_MURK_WEIGHT = 0.04  # of its votes; not 0, as a picture may have little else


class Landmarks(NamedTuple):
    """Levels."""

    dark: float  # about 1% of the picture is below it
    middle: float
    upper: float  # 5% is above it
    bright: float  # and 1% above this
    peak: float

    @classmethod
    def of(cls, histogram: Histogram) -> Self:
        dark, middle, upper, bright = histogram.profile[_LANDMARK_POINTS]
        return cls(dark, middle, upper, bright, histogram.extremes(STRAY_SHARE)[1])


class Key:
    """The codes that the picture should have on average, with murk hardly counted."""

    def __init__(
        self, histogram: Histogram, marks: Landmarks, noise: Curve, backdrop: tuple[float, float]
    ) -> None:
        self._bright, self.noise = marks.bright, noise
        self._backdrop, share = backdrop
        self._blankness = _ramp(share, _BACKDROP_SHARES) * _ramp(
            marks.bright - self._backdrop, _BACKDROP_DEPTHS
        )
        murk = self.murk(histogram.profile)
        weights = 1 + (_MURK_WEIGHT - 1) * murk
        self._weights = weights / weights.sum()
        self.middle = float(np.interp(1 / 2, self._weights.cumsum(), histogram.profile))
        night = _night(marks._replace(middle=self.middle), histogram.fullness)
        mean = _DAY_MEAN + (_NIGHT_MEAN - _DAY_MEAN) * night
        mean += (_LIT_MEAN - mean) * float(murk.mean()) ** 2
        self._wanted = float((mean + (_MURK_CODE - mean) * murk) @ self._weights)

    def shadow(self, levels: Values) -> Values:
        """From 0 to 1."""
        return _ramp(self._bright - levels, _SHADOW_DEPTHS)

    def murk(self, levels: Values) -> Values:
        """From 0 to 1. It never rises with level."""
        noisy = _ramp(self.noise(levels), _NOISY) * self.shadow(levels)
        blank = self._blankness * (1 - _ramp(levels - self._backdrop, _BACKDROP_REACH))
        return np.maximum(noisy, blank)

    def error(self, codes: Values) -> Values:
        """How much too bright each row of codes for the histogram's profile is."""
        return np.asarray(codes @ self._weights - self._wanted)


def _night(marks: Landmarks, fullness: float) -> float:
    """From 0 to 1. A chart of a few flat colours, which is not full, has no low middle."""
    lamps = _ramp(marks.peak - marks.middle, _LAMP_HEIGHTS)
    lamps = lamps * _ramp(marks.peak - marks.upper, _LAMP_LEADS)
    span, (none, sure) = marks.bright - marks.dark, _LOW_MIDDLES
    shortfall = none * span - (marks.middle - marks.dark)
    low_middle = _ramp(shortfall / max(span, _LEAST_RANGE), (0, none - sure))
    return float(lamps + low_middle * fullness) / 2


def _ramp(values: float | Values, ends: tuple[float, float]) -> Values:
    return np.asarray(np.interp(values, ends, (0, 1)))
