"""What one stream costs, and how it stands against real time. The caller supplies the clock."""

import math
from collections import deque
from dataclasses import dataclass, replace

from tonewave_server._pace.rules import Cost

_WINDOW_SECONDS = 4  # two keyframe intervals of a usual encoder
_ENOUGH_SECONDS, _ENOUGH_FRAMES = 1, 10  # for a first judgement of the cost
_BEHIND_SECONDS = 0.25  # more than the jitter of a stream that keeps pace
_AHEAD_SECONDS = 2  # more than a live source gains when its network hiccups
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
    def __init__(self) -> None:
        self.lag = 0.0  # seconds that the server, and not the client, has fallen behind
        self.latest = Tally()  # between the last two samples
        self.recent = Tally()  # over the window
        self.is_measured = False
        self.full_cost = Cost()  # at real time, with no frame dropped
        self._lead = 0.0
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
        self._lead = min(max(0, self._lead + step.mapped - step.time), 2 * _AHEAD_SECONDS)
        if recent.mapped:
            self.full_cost = recent.spent * (1 / recent.mapped)
        has_enough = recent.time >= _ENOUGH_SECONDS and recent.frames >= _ENOUGH_FRAMES
        self.is_measured |= has_enough or recent.time >= _WINDOW_SECONDS

    @property
    def used(self) -> Cost:
        return self.recent.spent * (1 / self.recent.time) if self.recent.time else Cost()

    @property
    def demand(self) -> Cost:
        """What it needs to keep up with its source, or with real time if that is slower."""
        recent = self.recent
        is_at_leisure = recent.starved >= _LEISURELY * recent.time and not self.is_behind
        if is_at_leisure and recent.mapped < recent.time:
            return self.used if recent.frames else Cost()
        return self.full_cost

    @property
    def is_ahead(self) -> bool:
        return self._lead > _AHEAD_SECONDS

    @property
    def is_behind(self) -> bool:
        return self.lag > _BEHIND_SECONDS or self._wanted_over_mapped > _FEW_DROPS

    @property
    def strain(self) -> float:
        """How many times faster it would have to be mapped to keep pace."""
        recent = self.recent
        slowness = recent.busy / recent.video if recent.video else math.inf
        return max(slowness, self._wanted_over_mapped)

    @property
    def _wanted_over_mapped(self) -> float:
        recent = self.recent
        if not recent.dropped or recent.unread > _SLOW_READER * recent.time:
            return 0
        return min(recent.video, recent.time) / recent.mapped if recent.mapped else math.inf
