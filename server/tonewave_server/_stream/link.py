"""A client's WebSocket, as JSON and binary messages."""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from starlette.types import Message
from starlette.websockets import WebSocket, WebSocketDisconnect

from tonewave_server._problems import RefusalError

# How our connections let us cap what they buffer each way, and report a message that is too long.
LIMIT_EXTENSION = "tonewave.binary_limit"
OVERSIZE = "tonewave.oversize"
LONGEST_TEXT = 4 * 2**20  # a `start` message, with a checkpoint in it

_SUBPROTOCOL = "tonewave"
_SECONDS_FOR_LAST_WORDS = 2


def notice(code: str, message: str) -> dict[str, Any]:
    return {"type": "notice", "code": code, "message": message}


class Link:
    """Every method raises WebSocketDisconnect once the client has gone."""

    def __init__(self, websocket: WebSocket) -> None:
        self.last_moved = time.monotonic()
        self._websocket = websocket
        self._limits = websocket.scope.get("extensions", {}).get(LIMIT_EXTENSION)
        self._notices: asyncio.Queue[dict[str, Any]] = asyncio.Queue(maxsize=8)
        self._limit = 0
        self._past_limit = RefusalError("invalid-request", "the first message must be 'start'")

    async def accept(self) -> None:
        offered = self._websocket.scope.get("subprotocols", ())
        await self._websocket.accept(_SUBPROTOCOL if _SUBPROTOCOL in offered else None)

    def allow_binary(self, limit: int, otherwise: RefusalError) -> None:
        self._limit, self._past_limit = limit, otherwise
        if self._limits:
            self._limits["input"](limit)

    def receive_into(self, new_buffer: Callable[[int], Any]) -> None:
        """Have binary messages land in memory of the caller's making, where the server allows."""
        if self._limits:
            self._limits["buffers"](new_buffer)

    def allow_backlog(self, size: int) -> None:
        """Sending waits only while more than this many bytes have yet to leave."""
        if self._limits:
            with suppress(RuntimeError):  # closed: the next send says so
                self._limits["backlog"](size)

    async def receive_start(self) -> dict[str, Any]:
        message = await self._receive()
        if not isinstance(message, dict) or message["type"] != "start":
            raise self._past_limit
        return message

    async def receive_data(self) -> bytes | memoryview | None:
        """The next binary message, or None for `end`."""
        message = await self._receive()
        while isinstance(message, dict) and message["type"] == "waiting":
            message = await self._receive()  # Its source is silent, but the client is still there.
        if not isinstance(message, dict):
            return message
        if message["type"] != "end":
            unexpected = repr(message["type"])[:40]
            raise RefusalError("invalid-request", f"expected a frame or 'end', not {unexpected}")
        return None

    async def ignore_input(self) -> NoReturn:
        """After `end`, so that a client that leaves is still noticed."""
        while True:
            await self._next_message()

    async def send(self, message: bytes | memoryview | dict[str, Any]) -> None:
        if isinstance(message, dict):
            await self._send({"type": "websocket.send", "text": json.dumps(message)})
        elif self._limits:
            await self._send({"type": "websocket.send", "bytes": message})
        else:  # another ASGI server, which may insist on bytes
            await self._send({"type": "websocket.send", "bytes": bytes(message)})
        self.last_moved = time.monotonic()

    def excuse_stillness(self) -> None:
        """The server is what holds the stream up, so it is not idle."""
        self.last_moved = time.monotonic()

    def notify(self, code: str, message: str, **details: object) -> None:
        """Queue a notice, without waiting on a slow reader."""
        with suppress(asyncio.QueueFull):
            self._notices.put_nowait(notice(code, message) | details)

    async def send_notices(self) -> NoReturn:
        while True:
            await self.send(await self._notices.get())

    async def close(self, code: int, last_message: dict[str, Any] | None = None) -> None:
        with suppress(WebSocketDisconnect, TimeoutError):
            async with asyncio.timeout(_SECONDS_FOR_LAST_WORDS):
                if last_message:
                    await self.send(last_message)
                await self._send({"type": "websocket.close", "code": code})

    async def _send(self, message: Message) -> None:
        try:
            await self._websocket.send(message)
        except RuntimeError:  # Starlette's and uvicorn's word for a connection that has closed
            raise WebSocketDisconnect from None

    async def _next_message(self) -> Message:
        message = await self._websocket.receive()
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        return message

    async def _receive(self) -> bytes | memoryview | dict[str, Any]:
        message = await self._next_message()
        self.last_moved = time.monotonic()
        data: bytes | memoryview | None = message.get("bytes")
        if data is not None:
            if OVERSIZE in message or len(data) > self._limit:
                raise self._past_limit
            return data
        if len(message["text"]) > LONGEST_TEXT:
            raise RefusalError("limit-exceeded", "a text message may be up to 4 MiB")
        with suppress(ValueError, RecursionError):
            parsed = json.loads(message["text"])
            if isinstance(parsed, dict) and "type" in parsed:
                return parsed
        raise RefusalError("invalid-request", "a text message must be a JSON object with a 'type'")
