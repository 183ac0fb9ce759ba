"""uvicorn's own WebSocket framing, held to each stream's limits."""

from typing import Any

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from tonewave_server._stream.link import LIMIT_EXTENSION, LONGEST_TEXT, OVERSIZE


class BoundedWebSocket(WebSocketsSansIOProtocol):
    """uvicorn has one limit for all connections, which would have to be the largest frame's.

    This counts the bytes of an unfinished message instead, and reads no more of them than the
    application has reserved memory for.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._binary_limit = self._unfinished = 0
        self._is_awaited = self._is_held = self._is_discarding = False

    async def run_asgi(self) -> None:
        extensions: dict[str, Any] = self.scope["extensions"]
        extensions[LIMIT_EXTENSION] = {
            "input": lambda size: setattr(self, "_binary_limit", size),
            "buffers": lambda _: None,
            "backlog": lambda size: self.transport.set_write_buffer_limits(size, size),
        }
        await super().run_asgi()

    def data_received(self, data: bytes) -> None:
        if self._is_discarding:
            return
        super().data_received(data)
        self._unfinished = self._unfinished + len(data) if self.queue.empty() else 0
        self._apply_limit()

    async def receive(self) -> Any:
        self._is_awaited = True
        try:
            self._apply_limit()
            return await super().receive()
        finally:
            self._is_awaited = False

    def _apply_limit(self) -> None:
        is_over = self._unfinished > self._binary_limit + LONGEST_TEXT
        if is_over and (self._is_awaited or self.close_sent):
            oversize: Any = {"type": "websocket.receive", "bytes": b"", OVERSIZE: self._unfinished}
            self.queue.put_nowait(oversize)
            self._is_discarding, self._unfinished, is_over = True, 0, False
        # Frames may come before `ready`, and so before the limit that will admit them.
        if is_over != self._is_held and not self.transport.is_closing():
            self._is_held = is_over
            if is_over:
                self.transport.pause_reading()
            else:
                self.transport.resume_reading()
