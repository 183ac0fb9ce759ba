"""Short tasks, counted for the load."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tonewave_server._workers.process import Worker
from tonewave_server._workers.short_tasks import ShortTasks


class CountedShortTasks(ShortTasks):
    in_hand = 0  # running, or waiting for a worker

    @asynccontextmanager
    async def worker(self, backend: str = "cpu") -> AsyncIterator[Worker]:
        self.in_hand += 1
        try:
            async with super().worker(backend) as worker:
                yield worker
        finally:
            self.in_hand -= 1
