"""How much of the cores other programs leave to streams."""

import os

import psutil

_SAMPLE_SECONDS = 1
# The scheduler takes time back from busy neighbours, so they never leave less than about this.
_LEAST_SHARE = 0.5
_BUSY = ("user", "system", "irq", "softirq", "steal")  # Not `nice`, which gives way to streams.


class Neighbours:
    def __init__(self, cores: float) -> None:
        self.cores_left = self._cores = cores
        self._own = 0.0
        self._last: tuple[float, float] | None = None

    def sample(self, now: float, own_seconds: float) -> None:
        """`own_seconds` is the CPU time of the server and its streams since the last call."""
        self._own += own_seconds
        if self._last and now - self._last[0] < _SAMPLE_SECONDS:
            return
        count, busy = _machine()
        if self._last:
            taken = max(0, busy - self._last[1] - self._own) / (now - self._last[0])
            left = max(count, self._cores) - taken
            self.cores_left = min(self._cores, max(left, _LEAST_SHARE * self._cores))
        self._own, self._last = 0, (now, busy)


def _machine() -> tuple[int, float]:
    """The cores that this process may run on, and the seconds for which they have been busy."""
    times = psutil.cpu_times(percpu=True)
    affinity = getattr(os, "sched_getaffinity", None)
    ours = affinity(0) if affinity else range(len(times))
    counted = [each for index, each in enumerate(times) if index in ours]
    return len(ours), sum(getattr(each, kind, 0) for each in counted for kind in _BUSY)
