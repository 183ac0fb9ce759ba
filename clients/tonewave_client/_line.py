"""A stream's connection, with the task that sends on it, and the search for its successor."""

import asyncio
import random
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from tonewave_client._errors import ServiceError

T = TypeVar("T")
Connect = Callable[[], Awaitable[ClientConnection]]

_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 2.0
_PROBE_SECONDS = 5


class Line:
    def __init__(self, socket: ClientConnection) -> None:
        self.socket = socket
        self.scout: asyncio.Task[ClientConnection] | None = None
        self._sender: asyncio.Task[None] | None = None

    def start_sending(self, send: Callable[[ClientConnection], Coroutine[Any, Any, None]]) -> None:
        self._sender = asyncio.create_task(send(self.socket))

    async def stop_sending(self) -> None:
        """A message is handed to the connection whole, so this never cuts one short."""
        await _cancel(self._sender)

    def look_elsewhere(self, connect: Connect, *, after: float | None = 0) -> None:
        """`scout` ends with a connection to a server that is taking streams."""
        pause = _LONGEST_PAUSE if after is None else after
        self.scout = asyncio.create_task(_welcoming_server(connect, pause))

    def spare(self) -> ClientConnection:
        assert self.scout
        return self.scout.result()

    def change_to_spare(self) -> None:
        self.socket.transport.abort()
        self.socket, self.scout = self.spare(), None

    async def close(self) -> None:
        # A closing handshake would wait behind the frames that are still in flight.
        self.socket.transport.abort()
        await self.stop_sending()
        await _cancel(self.scout)
        if self.scout and not self.scout.cancelled():
            self.spare().transport.abort()


async def unless(other: asyncio.Task[Any], work: Coroutine[Any, Any, T]) -> T | None:
    """The work's result, or None if the other task ends first, which cancels it."""
    task = asyncio.create_task(work)
    try:
        await asyncio.wait([task, other], return_when=asyncio.FIRST_COMPLETED)
    finally:
        await _cancel(task)
    return None if task.cancelled() else task.result()


async def _cancel(task: asyncio.Task[Any] | None) -> None:
    if task and task.cancel():
        await asyncio.wait([task])


async def _welcoming_server(connect: Connect, first_wait: float) -> ClientConnection:
    await asyncio.sleep(first_wait)
    pause = _FIRST_PAUSE
    while True:
        with suppress(ServiceError, ConnectionClosed, TimeoutError):
            return await _if_welcoming(await connect())
        await asyncio.sleep(pause * random.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE)


async def _if_welcoming(socket: ClientConnection) -> ClientConnection:
    """A server that is stopping, or full, closes the connection before it would answer a ping."""
    try:
        async with asyncio.timeout(_PROBE_SECONDS):
            await (await socket.ping())
    except BaseException:
        socket.transport.abort()
        raise
    return socket
