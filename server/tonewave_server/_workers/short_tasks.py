"""Workers for what a request waits on: stills, and checks of uploads."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from tonewave_server._problems import RefusalError
from tonewave_server._settings import Settings
from tonewave_server._workers.pool import Workers
from tonewave_server._workers.process import Worker


class ShortTasks:
    def __init__(self, settings: Settings, workers: Workers, on_end: Callable[[], None]) -> None:
        self.in_hand = 0  # running, or waiting for a worker
        self._seconds, self._workers, self._on_end = settings.processing_seconds, workers, on_end
        self._slots = asyncio.Semaphore(settings.image_workers)

    @asynccontextmanager
    async def worker(self, backend: str = "cpu") -> AsyncIterator[Worker]:
        """The next free worker, which is killed if the task overruns."""
        self.in_hand += 1
        try:
            async with (
                self._slots,
                self._workers.for_stills(backend) as worker,
                asyncio.timeout(self._seconds),
            ):
                yield worker
        except TimeoutError:
            message = f"the file took more than {self._seconds:g} seconds"
            raise RefusalError("processing-timeout", message, limit="processing_seconds") from None
        finally:
            self.in_hand -= 1
            self._on_end()
