"""Takes one running stream's measurements, and pauses it."""

import asyncio
import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import psutil

from tonewave_server._pace.flow import Tally

_Result = TypeVar("_Result")
_GPU_FRAMES = 31


class Stopwatch:
    """It can be read while it runs, so that a long wait counts before it ends."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._since: float | None = None

    def read(self, now: float) -> float:
        return self._seconds + (0 if self._since is None else now - self._since)

    def set_running(self, is_running: bool) -> None:
        now = time.monotonic()
        self._seconds, self._since = self.read(now), now if is_running else None

    @contextmanager
    def running(self) -> Iterator[None]:
        self.set_running(True)
        try:
            yield
        finally:
            self.set_running(False)


class Meter:
    def __init__(self) -> None:
        self.tally = Tally()
        self.starved, self.unread = Stopwatch(), Stopwatch()
        self.messages_taken = 0  # by its worker
        self._thread_seconds = self._thread_seconds_taken = 0.0
        self._worker: psutil.Process | None = None
        self._gpu_times: deque[float] = deque(maxlen=_GPU_FRAMES)
        self._is_worker_starved = False
        self._may_run = asyncio.Event()
        self._may_run.set()

    def follow_worker(self, pid: int) -> None:
        with suppress(psutil.Error):  # The stream itself finds out that it has died.
            self._worker = psutil.Process(pid)
            if self.is_paused:
                self._worker.suspend()

    def note_worker_starved(self, is_starved: bool) -> None:
        self.messages_taken += not is_starved
        self._is_worker_starved = is_starved
        # One that was stopped as it waited cannot say that its input has come.
        self.starved.set_running(is_starved and not self.is_paused)

    @property
    def has_worker(self) -> bool:
        return self._worker is not None

    def on_thread(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        began = time.thread_time()
        try:
            return function(*arguments)
        finally:
            self._thread_seconds += time.thread_time() - began

    def take_thread_seconds(self) -> float:
        """The CPU time of its mapping thread since the last call."""
        before, self._thread_seconds_taken = self._thread_seconds_taken, self._thread_seconds
        return self._thread_seconds_taken - before

    def count_gpu_frame(self, seconds: float) -> None:
        """These are times on the clock, which other work lengthens. The median resists that."""
        self._gpu_times.append(seconds)
        self.tally.gpu += statistics.median_low(self._gpu_times)

    def read(self, now: float) -> Tally:
        tally = self.tally
        tally.time, tally.starved, tally.unread = now, self.starved.read(now), self.unread.read(now)
        if self._worker:
            with suppress(psutil.Error):
                tally.cpu = sum(self._worker.cpu_times()[:2])
        return tally

    @property
    def is_paused(self) -> bool:
        return not self._may_run.is_set()

    async def until_unpaused(self) -> None:
        await self._may_run.wait()

    def set_paused(self, paused: bool) -> None:
        """A worker is stopped by a signal, since it may hold seconds of input already.

        A low priority would not do: it cannot be raised again, and a GPU takes no notice of it.
        """
        if paused == self.is_paused:
            return
        (self._may_run.clear if paused else self._may_run.set)()
        if self._worker:
            self.starved.set_running(self._is_worker_starved and not paused)
            with suppress(psutil.Error):
                (self._worker.suspend if paused else self._worker.resume)()
