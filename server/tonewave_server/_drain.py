"""Stopping in good order: new work is refused, and the rest gets time to end."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tonewave_server._problems import RefusalError

_SECONDS_TO_SAY_GOODBYE = 6
_POLL_SECONDS = 0.05


class Drain:
    def __init__(self, seconds: float) -> None:
        self.deadline: float | None = None
        self._seconds = seconds
        self._open_sockets = 0

    @property
    def has_begun(self) -> bool:
        return self.deadline is not None

    def refuse_new_work(self) -> None:
        if self.has_begun:
            raise RefusalError("draining", "the server is stopping")

    @contextmanager
    def farewell(self) -> Iterator[None]:
        """A drain waits for this block, so that a stream can send its last message."""
        self._open_sockets += 1
        try:
            yield
        finally:
            self._open_sockets -= 1

    async def run(self, has_work: Callable[[], bool], hurry: Callable[[], bool]) -> None:
        """Returns when the work has ended, or its time is up. `hurry()` takes that time away."""
        self.deadline = time.monotonic() + self._seconds
        while time.monotonic() < self.deadline and not hurry():
            if not (self._open_sockets or has_work()):
                break
            await asyncio.sleep(_POLL_SECONDS)
        self.deadline = time.monotonic()
        while self._open_sockets and time.monotonic() < self.deadline + _SECONDS_TO_SAY_GOODBYE:
            await asyncio.sleep(_POLL_SECONDS)
