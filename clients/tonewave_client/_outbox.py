"""A stream's inputs, taken from their source once and kept for as long as they may be needed."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, Iterable
from contextlib import aclosing
from typing import Any, Protocol

from tonewave_client._threads import iterate_in_thread


class Chunk(Protocol):
    """Bytes, or anything else with the buffer protocol, such as a NumPy array."""

    def __len__(self) -> int: ...


class Outbox:
    """Inputs by their index, from 0. It outlives each connection."""

    def __init__(self, source: Iterable[Chunk] | AsyncIterable[Chunk]) -> None:
        if isinstance(source, bytes | bytearray | str):
            raise TypeError("a stream's source is an iterable of frames or chunks, not one of them")
        self._source = _as_bytes(source)
        self._held: deque[bytes] = deque()
        self._taking: asyncio.Task[None] | None = None
        self._ended = False
        self.first = 0
        self.error: Exception | None = None  # What the source raised, which ends it.

    async def get(self, index: int) -> bytes | None:
        """None after the last input. Cancelling this loses nothing."""
        while index >= self.first + len(self._held):
            if self._ended:
                return None
            if self._taking is None or self._taking.done():
                self._taking = asyncio.create_task(self._take())
            await asyncio.shield(self._taking)
        return self._held[index - self.first]

    def release(self, before: int) -> None:
        while self.first < before and self._held:
            self._held.popleft()
            self.first += 1

    async def close(self) -> None:
        if self._taking:
            self._taking.cancel()
            await asyncio.wait([self._taking])
        await self._source.aclose()
        self._held.clear()

    async def _take(self) -> None:
        try:
            self._held.append(await anext(self._source))
        except StopAsyncIteration:
            self._ended = True
        except Exception as error:
            self._ended, self.error = True, error


async def _as_bytes(source: Iterable[Chunk] | AsyncIterable[Chunk]) -> AsyncGenerator[bytes]:
    if isinstance(source, AsyncIterable):
        async for chunk in source:
            yield _frozen(chunk)
    else:
        async with aclosing(iterate_in_thread(map(_frozen, source))) as chunks:
            async for data in chunks:
                yield data


def _frozen(chunk: Any) -> bytes:
    # A copy, because the source may refill its buffer while this one is held for resending.
    return chunk if isinstance(chunk, bytes) else memoryview(chunk).tobytes()
