"""How different two frames are."""

from dataclasses import dataclass

import numpy as np

from tonewave._arrays import Values
from tonewave._histogram import FULL_COVERAGE, Histogram

_SLOWEST_FADE = 0.006  # stops a frame: just over one bin
_BARS = 0.35  # bars come and go within a shot; a larger change in coverage counts towards a cut


@dataclass(frozen=True, eq=False)
class Outline:
    """The little that is kept of a histogram, to compare later frames with."""

    profile: Values
    coverage: float
    fade: float = 0.0  # the stops by which the picture has just brightened or dimmed as a whole

    @classmethod
    def of(cls, histogram: Histogram, earlier: "Outline | None") -> "Outline | None":
        if not histogram.votes:
            return None
        profile, fade = histogram.profile, 0.0
        if earlier:
            shifts = np.sort(profile - earlier.profile)
            if (
                shifts[shifts.size // 5] > _SLOWEST_FADE
                or shifts[-shifts.size // 5] < -_SLOWEST_FADE
            ):
                fade = float(shifts[shifts.size // 2])
        return cls(profile, histogram.coverage, fade)

    @property
    def confidence(self) -> float:
        """From 0 to 1. A few stars or credits on black say little about a scene."""
        return min(self.coverage / FULL_COVERAGE, 1.0)

    def fades_on_from(self, earlier: "Outline") -> bool:
        """Whether this is the next step of a fade to black, whose last steps are large."""
        return 3 * earlier.fade < self.fade < 0

    def distance(self, other: "Outline") -> float:
        """The earth mover's distance in stops, discounted where little of either frame votes."""
        moved = float(np.abs(self.profile - other.profile).sum()) / self.profile.size
        appeared = max(abs(self.coverage - other.coverage) - _BARS, 0)
        return moved * max(self.confidence, other.confidence) + 2 * appeared
