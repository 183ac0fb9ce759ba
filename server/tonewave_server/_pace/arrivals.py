"""Tells a live source from a file by how its data arrives, for clients that do not say."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

_SPAN_SECONDS = 1.0
_FEWEST_MESSAGES = 4
_UNEVENNESS = 0.15  # of the span, by which live frames may stray from their clock
# The share of the span spent waiting for data. A file's next message is always there already.
_WAIT_FOR_FRAMES, _WAIT_FOR_CHUNKS = 0.1, 0.5
_MOST_REMEMBERED = 2000  # More messages than this in one span are no camera's.


class _Arrival(NamedTuple):
    time: float
    waited: float  # in all, so far


class Arrivals:
    """`fps` is None for chunks of a container, which do not show how much video they hold."""

    def __init__(self, fps: float | None) -> None:
        self.first: float | None = None
        self._fps = fps
        self._recent: deque[_Arrival] = deque(maxlen=_MOST_REMEMBERED)

    def note(self, now: float, waited: float) -> None:
        recent = self._recent
        self.first = now if self.first is None else self.first
        recent.append(_Arrival(now, waited + (recent[-1].waited if recent else 0)))
        while len(recent) > _FEWEST_MESSAGES and now - recent[1].time >= _SPAN_SECONDS:
            recent.popleft()

    @property
    def are_paced(self) -> bool:
        """Whether the source, and not the server, has lately set the pace, at real time."""
        recent = self._recent
        if len(recent) < _FEWEST_MESSAGES:
            return False
        span, waited = recent[-1].time - recent[0].time, recent[-1].waited - recent[0].waited
        if span < _SPAN_SECONDS:
            return False
        if self._fps is None:
            # One long silence before a burst is not a trickle.
            longest = max(later.time - earlier.time for earlier, later in pairwise(recent))
            return waited >= _WAIT_FOR_CHUNKS * span and longest < _SPAN_SECONDS
        offsets = [each.time - index / self._fps for index, each in enumerate(recent)]
        is_even = max(offsets) - min(offsets) <= _UNEVENNESS * span
        return is_even and waited >= _WAIT_FOR_FRAMES * span
