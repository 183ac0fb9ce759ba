"""Bridges between blocking code and the event loop."""

import asyncio
import inspect
import queue
import threading
from collections.abc import AsyncGenerator, Callable, Coroutine, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")


async def notify(callback: Callable[[T], object] | None, value: T) -> None:
    """Call a user's callback, which may be a plain function or a coroutine function."""
    if callback is not None and inspect.isawaitable(result := callback(value)):
        await result


async def iterate_in_thread(items: Iterable[T]) -> AsyncGenerator[T]:
    """Take items on demand from an iterable that may block for ever, as a camera or a pipe can.

    The thread is a daemon: one of an executor's would keep the interpreter from exiting.
    """
    requests: queue.SimpleQueue[Future[tuple[T] | None] | None] = queue.SimpleQueue()
    iterator = iter(items)

    def serve() -> None:
        while (request := requests.get()) and request.set_running_or_notify_cancel():
            try:
                request.set_result((next(iterator),))
            except StopIteration:
                request.set_result(None)
            except BaseException as error:
                request.set_exception(error)

    threading.Thread(target=serve, name="tonewave-source", daemon=True).start()
    try:
        while True:
            request: Future[tuple[T] | None] = Future()
            requests.put(request)
            if (answer := await asyncio.wrap_future(request)) is None:
                return
            yield answer[0]
    finally:
        requests.put(None)


class LoopThread:
    """An event loop on a thread of its own, on which blocking code runs coroutines."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(
            target=self._loop.run_forever, name="tonewave-client", daemon=True
        )
        self._thread.start()

    @property
    def closed(self) -> bool:
        return self._loop.is_closed()

    def run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        if self.closed:
            coroutine.close()
            raise RuntimeError("the client is closed")
        tasks: list[asyncio.Task[T]] = []
        ended: queue.SimpleQueue[object] = queue.SimpleQueue()  # has no lock for Ctrl-C to strand

        def begin() -> None:
            tasks.append(self._loop.create_task(coroutine))
            tasks[0].add_done_callback(ended.put)

        def abandon() -> None:
            if not tasks:
                begin()
            tasks[0].cancel()
            asyncio.gather(*tasks, return_exceptions=True).add_done_callback(ended.put)

        try:
            self._loop.call_soon_threadsafe(begin)
            ended.get()
        except BaseException:  # Ctrl-C: let the coroutine remove its files and cancel its job.
            self._loop.call_soon_threadsafe(abandon)
            with suppress(queue.Empty):
                ended.get(timeout=10)
            raise
        if tasks[0].cancelled():
            raise CancelledError
        return tasks[0].result()

    def close(self, last: Coroutine[Any, Any, None]) -> None:
        """Cancel what is running, run `last`, and stop."""
        self.run(self._wind_down(last))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _wind_down(self, last: Coroutine[Any, Any, None]) -> None:
        running = asyncio.all_tasks() - {asyncio.current_task()}
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
        await last
        await self._loop.shutdown_asyncgens()
