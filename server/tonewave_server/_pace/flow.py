"""What one stream costs, and how it stands against real time. The caller supplies the clock."""

import math
from collections import deque
from dataclasses import dataclass, replace

from tonewave_server._pace.rules import LIVE_SHARE, Cost

_WINDOW_SECONDS = 4  # two keyframe intervals of a usual encoder
_ENOUGH_SECONDS, _ENOUGH_FRAMES = 1, 10  # for a first judgement of the cost
_BEHIND_SECONDS = 0.25  # more than the jitter of a stream that keeps pace
_MOST_SLIP = 2 * _BEHIND_SECONDS  # A source that skips frames never makes the time up.
_AHEAD_SECONDS = 2  # more than a live source gains when its network hiccups
_LONGEST_STALL = 10  # seconds. Making up for one is not getting ahead.
_FORGIVEN = 0.1  # of each second, so that one burst does not count against a stream for ever
_ON_TIME, _SLOW_CLOCK = 0.95, 0.99  # of real time: over the window, and in the long run
_OWN_PROBLEM_SECONDS = 10  # If others' giving way has not helped by now, they were not the cause.
_SLOW_SOURCE = 0.75  # of real time
_IDLE = 0.9  # A stream that waits for input this much of the time has caught up.
_LEISURELY = 0.5  # One that waits this much gets all the time that it needs.
_SLOW_READER = 0.25  # Past this much waiting for the client to read, drops are the client's doing.
_FEW_DROPS = 1.1  # frames wanted for each frame mapped


@dataclass
class Tally:
    """Counts that only grow. All are seconds, but for `frames` and `dropped`."""

    time: float = 0
    video: float = 0  # mapped or dropped
    frames: int = 0
    dropped: int = 0
    cpu: float = 0
    gpu: float = 0
    starved: float = 0  # waiting for the client to send
    unread: float = 0  # waiting for the client to read

    def since(self, earlier: "Tally") -> "Tally":
        pairs = zip(vars(self).values(), vars(earlier).values(), strict=True)
        return Tally(*(now - then for now, then in pairs))

    @property
    def spent(self) -> Cost:
        return Cost(self.cpu, self.gpu)

    @property
    def mapped(self) -> float:
        return self.video * self.frames / (self.frames + self.dropped) if self.frames else 0

    @property
    def busy(self) -> float:
        return max(0, self.time - self.starved - self.unread)


class Flow:
    def __init__(self, *, is_bulky: bool = False) -> None:
        self.lag = 0.0  # seconds that the server, and not the client, has fallen behind
        self.latest = Tally()  # between the last two samples
        self.recent = Tally()  # over the window
        self.is_measured = False
        self.full_cost = Cost()  # at real time, with no frame dropped
        self._lead = 0.0
        self.is_bulky = is_bulky
        self._slip = 0.0  # like the lag, but whoever is to blame
        self._since_on_time = math.inf
        self._samples: deque[Tally] = deque()

    @property
    def has_begun(self) -> bool:
        return bool(self._samples)

    def sample(self, tally: Tally) -> None:
        """Nothing counts before the first frame, so that starting up is no part of the cost."""
        if not tally.frames:
            return
        samples = self._samples
        step = self.latest = tally.since(samples[-1] if samples else tally)
        samples.append(replace(tally))
        while len(samples) > 2 and tally.time - samples[1].time >= _WINDOW_SECONDS:
            samples.popleft()
        recent = self.recent = tally.since(samples[0])

        has_caught_up = step.starved >= _IDLE * step.time
        self.lag = 0 if has_caught_up else max(0, self.lag + step.busy - step.video)
        lead = self._lead + step.mapped - (1 + _FORGIVEN * (self._lead > 0)) * step.time
        self._lead = min(max(-_LONGEST_STALL, lead), 2 * _AHEAD_SECONDS)
        if recent.mapped:
            self.full_cost = recent.spent * (1 / recent.mapped)
        has_enough = recent.time >= _ENOUGH_SECONDS and recent.frames >= _ENOUGH_FRAMES
        self.is_measured |= has_enough or recent.time >= _WINDOW_SECONDS
        self._slip = min(max(0, self._slip + _SLOW_CLOCK * step.time - step.video), _MOST_SLIP)
        is_on_time = has_enough and recent.video >= _ON_TIME * recent.time and not self.is_short
        self._since_on_time = 0 if is_on_time else self._since_on_time + step.time

    @property
    def used(self) -> Cost:
        return self.recent.spent * (1 / self.recent.time) if self.recent.time else Cost()

    @property
    def demand(self) -> Cost:
        """What it needs to keep up with its source, or with real time if that is slower."""
        recent = self.recent
        if self._is_at_leisure and recent.mapped < recent.time:
            return self.used if recent.frames else Cost()
        return self.full_cost

    @property
    def is_ahead(self) -> bool:
        return self._lead > _AHEAD_SECONDS

    @property
    def is_behind(self) -> bool:
        return self.lag > _BEHIND_SECONDS or self._wanted_over_mapped > _FEW_DROPS

    @property
    def is_short(self) -> bool:
        """Bulky frames also arrive late when it is their reading that lacks the time."""
        return self.is_behind or (self.is_bulky and self._slip > _BEHIND_SECONDS)

    @property
    def is_slow(self) -> bool:
        """Whether its source is well short of real time."""
        lacks_video = self.recent.video < _SLOW_SOURCE * self.recent.time
        return self.is_measured and self._is_at_leisure and lacks_video

    @property
    def keeps_pace(self) -> bool:
        """With time to spare."""
        return self.is_measured and not self.is_behind and self.strain <= LIVE_SHARE

    @property
    def has_lost_pace(self) -> bool:
        """One that never had it is too heavy by itself, whatever else runs."""
        return self.is_short and self._since_on_time < _OWN_PROBLEM_SECONDS

    @property
    def strain(self) -> float:
        """How many times faster it would have to be mapped to keep pace."""
        recent = self.recent
        slowness = recent.busy / recent.video if recent.video else math.inf
        return max(slowness, self._wanted_over_mapped)

    @property
    def _is_at_leisure(self) -> bool:
        return self.recent.starved >= _LEISURELY * self.recent.time and not self.is_behind

    @property
    def _wanted_over_mapped(self) -> float:
        recent = self.recent
        if not recent.dropped or recent.unread > _SLOW_READER * recent.time:
            return 0
        return min(recent.video, recent.time) / recent.mapped if recent.mapped else math.inf
