"""A stream's input, and when each piece of it came."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress

from tonewave_server._limits import Allowance
from tonewave_server._pace.stream import PacedStream, Standing
from tonewave_server._stream.link import Link

_Data = bytes | memoryview | None
_OVERHEAD = 512  # bytes that any message takes up, however short
_TURN_SECONDS = 0.1  # between looks at whether it is this stream's turn to be read ahead


class Intake:
    def __init__(self, link: Link, stream: PacedStream) -> None:
        self._link, self._stream = link, stream
        self._waiting: deque[_Data] = deque()
        self._waiting_bytes = 0
        self._reader: asyncio.Task[None] | None = None
        self._changed, self._taken = asyncio.Event(), asyncio.Event()
        self._memory = ExitStack()

    @asynccontextmanager
    async def listening(self, size: int, memory: Allowance) -> AsyncIterator[None]:
        """At first, read up to `size` bytes ahead, if memory is spare.

        Otherwise a live source that the server cannot keep up with would look just like a file.
        """
        with self._memory:
            if size and memory.has_spare(size):
                self._memory.enter_context(memory.hold(size))
                self._reader = asyncio.create_task(self._read_ahead(size))
                self._reader.add_done_callback(lambda _: self._changed.set())
            try:
                yield
            finally:
                if self._reader:
                    self._reader.cancel()
                    await asyncio.gather(self._reader, return_exceptions=True)

    async def receive(self) -> _Data:
        """The next binary message, or None for `end`."""
        while self._reader:
            if self._waiting:
                self._waiting_bytes -= _weight(self._waiting[0])
                self._taken.set()
                return self._waiting.popleft()
            if self._reader.done():
                reader, self._reader = self._reader, None
                self._memory.close()
                reader.result()  # A fault is raised in its place, after the good messages.
            else:
                self._changed.clear()
                await self._changed.wait()
        return await self._read()

    async def _read_ahead(self, size: int) -> None:
        while self._waiting_bytes < size and self._is_listening:
            if self._waiting and self._stream.fps and not self._stream.is_being_heard:
                self._taken.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TURN_SECONDS):
                        await self._taken.wait()
                continue
            data = await self._read()
            self._waiting.append(data)
            self._waiting_bytes += _weight(data)
            self._changed.set()
            if data is None:
                return

    @property
    def _is_listening(self) -> bool:
        """A container's chunks go on telling, since the video in them shows only later."""
        stream = self._stream
        return stream.is_undecided if stream.fps else stream.standing is Standing.ON_TRIAL

    async def _read(self) -> _Data:
        began = time.monotonic()
        data = await self._link.receive_data()
        if data is not None:
            now = time.monotonic()
            self._stream.arrivals.note(now, now - began)
        return data


def _weight(data: _Data) -> int:
    return _OVERHEAD + len(data or b"")
