"""Tells a live source from a file by how its data arrives, for clients that do not say."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

_SPAN_SECONDS = 1.0
_FEWEST_MESSAGES = 4
# A file may happen to flow at about real time, but only a clock is this exact, and this punctual.
_DRIFT = 0.02  # of the span
_LATE_SECONDS = 0.05  # by the clock that its first frame started
_SLOW_CLOCK = 0.002  # 29.97 frames a second is often called 30.
_PARTS = 3  # A busy machine makes many frames late, so only the promptest of each part counts.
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
        self.count = 0
        self._fps = fps
        self._recent: deque[_Arrival] = deque(maxlen=_MOST_REMEMBERED)

    def note(self, now: float, waited: float) -> None:
        recent = self._recent
        self.first = now if self.first is None else self.first
        self.count += 1
        recent.append(_Arrival(now, waited + (recent[-1].waited if recent else 0)))
        while len(recent) > _FEWEST_MESSAGES and now - recent[1].time >= _SPAN_SECONDS:
            recent.popleft()

    def are_paced(self, now: float) -> bool:
        """Whether the source, and not the server, has lately set the pace, at real time."""
        recent = self._recent
        if len(recent) < _FEWEST_MESSAGES or now - recent[-1].time > _SPAN_SECONDS:
            return False
        span, waited = recent[-1].time - recent[0].time, recent[-1].waited - recent[0].waited
        least_wait = _WAIT_FOR_CHUNKS if self._fps is None else _WAIT_FOR_FRAMES
        if span < _SPAN_SECONDS or waited < least_wait * span:
            return False
        if self._fps is None:
            # One long silence before a burst is not a trickle.
            longest = max(later.time - earlier.time for earlier, later in pairwise(recent))
            return longest < _SPAN_SECONDS
        earlier = self.count - len(recent)
        lateness = [each.time - index / self._fps for index, each in enumerate(recent, earlier)]
        edges = [len(recent) * part // _PARTS for part in range(_PARTS + 1)]
        promptest = [min(lateness[first:last]) for first, last in pairwise(edges)]
        allowed = _LATE_SECONDS + _SLOW_CLOCK * self.count / self._fps
        is_punctual = min(promptest) - (self.first or 0) <= allowed
        return is_punctual and max(promptest) - min(promptest) <= _DRIFT * span
