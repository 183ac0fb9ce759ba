"""Votes on one fixed logarithmic grid, so that frames can be added and compared.

A float's exponent and top 8 mantissa bits are its bin (Kiser et al., 2012): 256 bins a stop.
A level is log2 of an intensity, in stops.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values

BIN_COUNT = 1 << 16
_BIN_SHIFT = 15  # as in arguments.h
BIN_LEVELS: Values = np.add.outer(
    np.arange(-127.0, 129), np.log2(1 + (np.arange(256) + 0.5) / 256)
).ravel()

FULL_COVERAGE = 0.4  # a picture that fills this much of the frame is believed entirely
STRAY_SHARE = 0.001  # of the votes at each end, which are taken for hot and cold pixels
_SAME_LEVEL = 0.05  # stops; levels this close are one surface
PROFILE_POINTS = 128
_PROFILE_SHARES = (np.arange(PROFILE_POINTS) + 0.5) / PROFILE_POINTS


def bin_of(level: float) -> int:
    return min(int(BIN_LEVELS.searchsorted(level)), BIN_COUNT - 1)


@dataclass(frozen=True, eq=False)
class Histogram:
    """`counts` run from the first occupied bin to the last, and are empty if nothing voted."""

    first_bin: int
    counts: NDArray[np.int64]
    samples: int  # pixels looked at, voters or not
    frames: int = 1
    _extremes: dict[float, tuple[float, float]] = field(default_factory=dict, init=False)

    @classmethod
    def pooled(cls, histograms: Sequence["Histogram"]) -> "Histogram":
        voting = [histogram for histogram in histograms if histogram.votes] or histograms[:1]
        first = min(histogram.first_bin for histogram in voting)
        end = max(histogram.first_bin + histogram.counts.size for histogram in voting)
        counts = np.zeros(end - first, np.int64)
        for histogram in voting:
            counts[histogram.first_bin - first :][: histogram.counts.size] += histogram.counts
        frames = sum(histogram.frames for histogram in voting)
        return cls(first, counts, sum(histogram.samples for histogram in voting), frames)

    @property
    def levels(self) -> Values:
        return BIN_LEVELS[self.first_bin : self.first_bin + self.counts.size]

    @cached_property
    def _cumulative(self) -> NDArray[np.int64]:
        return self.counts.cumsum()

    @property
    def votes(self) -> int:
        return int(self._cumulative[-1]) if self.counts.size else 0

    @property
    def coverage(self) -> float:
        """The share of the picture that voted."""
        return self.votes / self.samples if self.votes else 0.0

    @property
    def fullness(self) -> float:
        """1 for any real picture, and less for a chart with only a few distinct levels."""
        return min(int(np.count_nonzero(self.counts)) / 64, 1.0)

    @cached_property
    def profile(self) -> Values:
        """Evenly spaced quantiles. The mean gap between two is their earth mover's distance."""
        ranks = (_PROFILE_SHARES * self.votes).astype(np.int64)
        return self.levels[self._cumulative.searchsorted(ranks, side="right")]

    def extremes(self, share: float) -> tuple[float, float]:
        """The lowest and highest levels, less `share` of the votes at each end.

        Even a small picture loses a vote or two, so that one hot pixel never sets its range.
        """
        if share not in self._extremes:
            votes = self.votes
            each = votes // self.frames
            ignored = self.frames * max(int(share * each), min(2, each // 100)) if share else 0
            low, high = self._cumulative.searchsorted([ignored, votes - 1 - ignored], side="right")
            self._extremes[share] = float(self.levels[low]), float(self.levels[high])
        return self._extremes[share]

    def share_down_at(self, level: float) -> float:
        """The share of the votes that lie at this level, or below it."""
        return float(np.mean(self.profile < level + _SAME_LEVEL))

    def lifted(self, light: float) -> "Histogram":
        """The same votes, with this much light added to each."""
        if not light or not self.votes:
            return self
        bins = (np.exp2(self.levels) + light).astype(np.float32).view(np.int32) >> _BIN_SHIFT
        counts = np.bincount(bins - bins[0], self.counts).astype(np.int64)
        return Histogram(int(bins[0]), counts, self.samples, self.frames)

    def mean(self, low: float = -np.inf, high: float = np.inf) -> float:
        """The level of the geometric mean, with votes clamped to a range."""
        return self.average(self.levels.clip(low, high))

    def average(self, values: Values) -> float:
        """The mean over the votes of something that has a value for each bin."""
        return float((values * self.counts).sum()) / self.votes
