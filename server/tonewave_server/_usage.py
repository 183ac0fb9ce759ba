"""How busy the server and its workers have lately kept the processors."""

import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import psutil

from tonewave_server._pace.rules import Cost

_SAMPLES = 3


class Usage:
    def __init__(self, gpu_seconds: Callable[[], float]) -> None:
        self.rate = Cost()
        self._gpu_seconds = gpu_seconds
        self._samples: deque[tuple[float, Cost]] = deque(maxlen=_SAMPLES)

    def sample(self) -> None:
        spent, now = Cost(_cpu_seconds(), self._gpu_seconds()), time.monotonic()
        if self._samples:
            then, before = self._samples[0]
            self.rate = (spent - before) * (1 / (now - then))
        self._samples.append((now, spent))


def _cpu_seconds() -> float:
    """Of this process, its workers, and those that have ended."""
    seconds = sum(os.times()[:4])
    for worker in psutil.Process().children():
        with suppress(psutil.Error):
            seconds += sum(worker.cpu_times()[:2])
    return seconds
