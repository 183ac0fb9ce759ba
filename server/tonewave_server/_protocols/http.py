"""HTTP connections that do not outstay their use."""

import asyncio
import socket
from collections.abc import Callable, Iterable
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol


def http_protocol(idle_seconds: float) -> type[asyncio.Protocol]:
    class TimedHttp(H11Protocol):
        """Closes a connection that never finishes its headers, or never reads its answer."""

        _waiting: asyncio.TimerHandle

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            if hasattr(socket, "TCP_USER_TIMEOUT"):
                milliseconds = min(round(idle_seconds * 1000) + 1000, 2**31 - 1)
                connection = transport.get_extra_info("socket")
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds)
            self._await_request()

        def on_response_complete(self) -> None:
            self._waiting.cancel()
            self._await_request()
            super().on_response_complete()

        def handle_websocket_upgrade(self, event: Any) -> None:
            self._waiting.cancel()
            super().handle_websocket_upgrade(event)

        def connection_lost(self, exc: Exception | None) -> None:
            self._waiting.cancel()
            super().connection_lost(exc)

        def _await_request(self) -> None:
            self._waiting = self.loop.call_later(idle_seconds, self._close_if_idle)

        def _close_if_idle(self) -> None:
            if self.cycle is None or self.cycle.response_complete:
                self.transport.close()

    return TimedHttp


def close_kept_alive(connections: Iterable[object]) -> None:
    """Each is closed now, or after the answer that it is giving."""
    for connection in list(connections):
        # One that has had no request yet is about to send it, and would not think to try again.
        if isinstance(connection, H11Protocol) and connection.cycle is not None:
            connection.shutdown()


class LastAnswers:
    """While the server drains, each answer ends its connection, so that a retry goes elsewhere."""

    def __init__(self, app: ASGIApp, is_draining: Callable[[], bool]) -> None:
        self._app, self._is_draining = app, is_draining

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_last(message: Message) -> None:
            if message["type"] == "http.response.start" and self._is_draining():
                MutableHeaders(scope=message)["Connection"] = "close"
            await send(message)

        await self._app(scope, receive, send_last if scope["type"] == "http" else send)
