"""What was done to a frame."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from tonewave._arrays import Values
from tonewave._histogram import Histogram


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """Levels are in stops: from SDR white for graded and SDR input, and from 1.0 for linear."""

    index: int  # of the frame in its session, from 0
    operator: str  # as asked for
    method: str  # what ran: "graded", "log", "scene" or "sdr" for auto, else the operator
    cut: bool
    keyframe: bool
    timings: Mapping[str, float]  # seconds for "measure", "decide" and "render"
    clusters: int | None = None  # K, for the operators that cluster intensity
    notes: tuple[str, ...] = ()  # what was guessed about an array or a Pillow image
    _votes: Histogram = field(repr=False)
    _codes: Callable[[Values], Values] = field(repr=False)  # of unexposed levels, from 0 to 255

    def curve(self, points: int = 64) -> list[tuple[float, float]]:
        """(level, code from 0 to 255) for large grey areas, across the frame's range."""
        edges = self._edges(points)
        levels = (edges[1:] + edges[:-1]) / 2
        return list(zip(levels.tolist(), self._codes(levels).tolist(), strict=True))

    def histogram(self, points: int = 64) -> list[tuple[float, float]]:
        """(level, share of the votes), at the same levels as `curve`."""
        edges, votes = self._edges(points), self._votes
        counts = np.histogram(votes.levels, edges, weights=votes.counts)[0]
        levels, shares = (edges[1:] + edges[:-1]) / 2, counts / max(votes.votes, 1)
        return list(zip(levels.tolist(), shares.tolist(), strict=True))

    def brightness(self) -> float:
        """The mean output code, as estimated from the histogram and the curve."""
        if not self._votes.votes:
            return 0.0
        return float(self._codes(self._votes.profile).mean()) * min(self._votes.coverage, 1)

    def _edges(self, points: int) -> Values:
        low, high = self._votes.extremes(0.0001) if self._votes.votes else (-10.0, 0.0)
        return np.linspace(low - 0.5, high + 0.5, points + 1)
