"""The little that is kept of a measurement, to compare later frames with."""

from dataclasses import dataclass

import numpy as np

from tonewave._arrays import Values
from tonewave._histogram import FULL_COVERAGE, PROFILE_POINTS
from tonewave._measurement import Measurement
from tonewave.temporal._likeness import Change, change_between, is_lit

OVERLAY_SHARE = 0.125  # of the frame: the most that a caption, a logo or an inset covers
NO_CELLS: Values = np.empty((0, 1))
_LIT = 0.5  # the share of a cell that must vote for the cell to count
_BARS = 0.7  # of the lit area: bars and titles may add or take away this much within a shot
_NEW_AREA = 1.5  # stops: the change that a picture amounts to where there was black


@dataclass(frozen=True, eq=False)
class Outline:
    profile: Values  # the histogram's quantiles
    coverage: float
    cells: Values  # the grid's levels, NaN where it is black; empty after a state of format 1

    @classmethod
    def of(cls, measurement: Measurement) -> "Outline | None":
        histogram, grid = measurement.histogram, measurement.grid
        if not histogram.votes:
            return None
        # Rounded as a stored state is, so that a resumed session decides alike.
        cells = np.where(grid.coverage > _LIT, grid.levels, np.nan).astype(np.float32)
        return cls(histogram.profile, histogram.coverage, cells.astype(np.float64))

    @property
    def confidence(self) -> float:
        """From 0 to 1. A few stars or credits on black say little about a scene."""
        return min(self.coverage / FULL_COVERAGE, 1.0)

    @property
    def overlay_points(self) -> int:
        """How many points of the profile an overlay can account for."""
        return round(PROFILE_POINTS * OVERLAY_SHARE / max(self.coverage, FULL_COVERAGE))

    def distance(self, other: "Outline") -> float:
        """The earth mover's distance in stops, discounted where little of either frame votes."""
        moved = float(np.abs(self.profile - other.profile).sum()) / self.profile.size
        return moved * max(self.confidence, other.confidence)

    def change_from(self, earlier: "Outline") -> Change:
        if earlier.cells.shape != self.cells.shape:
            return Change(shift=self.distance(earlier))
        change = change_between(earlier.cells, self.cells)
        before, after = is_lit(earlier.cells), is_lit(self.cells)
        either = np.count_nonzero(before | after)
        is_substantial = either > 2 * OVERLAY_SHARE * after.size
        if is_substantial and np.count_nonzero(before ^ after) > _BARS * either:
            return Change(change.shift, max(change.spread, _NEW_AREA))
        return change
