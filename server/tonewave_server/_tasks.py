"""Running coroutines side by side, and blocking calls beside the event loop."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Result = TypeVar("_Result")


async def first_of(*coroutines: Coroutine[Any, Any, _Result]) -> _Result:
    """The outcome of whichever ends first (the earlier on a tie). The rest are cancelled."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task in done).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        # An error's traceback holds this frame, and the tasks hold the error: a cycle that
        # would keep video frames alive until the next garbage collection.
        tasks.clear()
        done = set()


class MappingThreads:
    """A thread for each raw stream with a frame in hand, so that the cores are shared by time."""

    def __init__(self, count: int) -> None:
        self.pending = 0
        self._executor = ThreadPoolExecutor(count, "mapping")

    async def run(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        self.pending += 1
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._executor, function, *arguments)
        finally:
            self.pending -= 1

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
