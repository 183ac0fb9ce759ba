"""WebSocket framing without copies. docs/performance.md has what that gains.

The stock WebSocket path copies a message four times on its way in and once on its way out, and
buffers one of any size before the application can object. Here a binary message goes from the
kernel into its final buffer and is unmasked in place. The handshake, text and control frames
are left to uvicorn and websockets.
"""

import asyncio
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray
from uvicorn.protocols.utils import ClientDisconnected
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from tonewave_server._stream.link import LIMIT_EXTENSION, OVERSIZE

_FIN, _RESERVED, _OPCODE, _MASKED = 0x80, 0x70, 0x0F, 0x80
_CONTINUATION, _TEXT, _BINARY = 0, 1, 2
_PROTOCOL_ERROR = 1002
_UNREAD_CONTROL_FRAMES = 1000


class DirectWebSocket(WebSocketsSansIOProtocol):
    """Binary messages are memoryviews, and are refused until the application sets their limit."""

    binary_limit = 0
    _frames: "_FrameReader | None" = None

    def new_buffer(self, size: int) -> NDArray[np.uint8]:
        """Where the next binary message lands. The application may put its own in its place."""
        return np.empty(size, np.uint8)

    async def run_asgi(self) -> None:
        extensions: dict[str, Any] = self.scope["extensions"]
        extensions[LIMIT_EXTENSION] = {
            "input": lambda size: setattr(self, "binary_limit", size),
            "buffers": lambda maker: setattr(self, "new_buffer", maker),
            "backlog": lambda size: self.transport.set_write_buffer_limits(size, size),
        }
        await super().run_asgi()

    async def send(self, message: Any) -> None:
        if message["type"] == "websocket.send" and message.get("bytes") is not None:
            await self._send_binary(memoryview(message["bytes"]).cast("B"))
            return
        await super().send(message)
        if message["type"] == "websocket.accept" and not self.transport.is_closing():
            self._frames = _FrameReader(self)
            self.transport.pause_reading()  # uvloop picks its way of reading when it resumes
            self.transport.set_protocol(self._frames)
            self.transport.resume_reading()
        elif message["type"] == "websocket.close":
            self._read_on()

    async def receive(self) -> Any:
        self._read_on()
        message = await self.queue.get()
        if self.binary_limit:
            self._read_on()  # the next frame arrives while this one is mapped
        return message

    def deliver(self, message: Any) -> None:
        if not self.close_sent:
            self.queue.put_nowait(message)
            self.read_paused = True
            self.transport.pause_reading()

    def _read_on(self) -> None:
        if self._frames and (self.queue.empty() or self.close_sent):
            if self.read_paused and not self.transport.is_closing():
                self.read_paused = False
                self.transport.resume_reading()
            self._frames.parse()

    async def _send_binary(self, payload: memoryview) -> None:
        await self.writable.wait()
        if self.close_sent or self.transport.is_closing():
            raise ClientDisconnected
        if len(payload) < 126:
            header = struct.pack("!BB", _FIN | _BINARY, len(payload))
        elif len(payload) < 2**16:
            header = struct.pack("!BBH", _FIN | _BINARY, 126, len(payload))
        else:
            header = struct.pack("!BBQ", _FIN | _BINARY, 127, len(payload))
        self.transport.writelines((header, payload))


class _FrameReader(asyncio.BufferedProtocol):
    """Splits the bytes of an open WebSocket into frames (RFC 6455, section 5.2)."""

    def __init__(self, owner: DirectWebSocket) -> None:
        self._owner = owner
        self._landing = memoryview(bytearray(2**16))
        self._unparsed = bytearray()
        self._remaining = 0  # of the current frame's payload
        self._ours = False  # the current frame is part of a binary message
        self._final = True  # no binary message is under way beyond the current frame
        self._message: memoryview | None = None  # None while a binary message is discarded
        self._filled = self._unmasked = 0
        self._mask = b""
        self._direct = False
        self._unread_control_frames = 0

    def get_buffer(self, sizehint: int) -> memoryview:
        self._direct = self._ours and self._remaining > 0 and not self._unparsed
        if self._direct and self._message is not None:
            return self._message[self._filled : self._filled + self._remaining]
        self._direct = False
        return self._landing

    def buffer_updated(self, nbytes: int) -> None:
        if self._direct:
            self._advance(nbytes)
        else:
            self._unparsed += self._landing[:nbytes]
            self.parse()

    def parse(self) -> None:
        owner = self._owner
        while self._unparsed and not owner.read_paused and not owner.transport.is_closing():
            if not self._remaining:
                if not self._begin_frame():
                    return
                continue
            part = self._take(self._remaining)
            if not self._ours:
                self._remaining -= len(part)
                owner.data_received(part)
                continue
            if self._message is not None:
                self._message[self._filled : self._filled + len(part)] = part
            self._advance(len(part))

    def _take(self, size: int) -> bytes:
        part = bytes(self._unparsed[:size])
        del self._unparsed[:size]
        return part

    def _begin_frame(self) -> bool:
        if len(self._unparsed) < 2:
            return False
        first, second = self._unparsed[:2]
        length_bytes = {126: 2, 127: 8}.get(second & ~_MASKED, 0)
        if second & _MASKED and len(self._unparsed) < 2 + length_bytes + 4:
            return False
        header = self._take(2 + length_bytes + 4)
        opcode = first & _OPCODE
        interleaved = (opcode in {_TEXT, _BINARY} and not self._final) or (
            opcode == _BINARY and self._owner.frames
        )
        if first & _RESERVED or not second & _MASKED or interleaved:
            self._owner.conn.fail(_PROTOCOL_ERROR, "malformed frame")
            self._owner.handle_parser_exception()
            return False
        self._remaining = int.from_bytes(header[2:-4]) if length_bytes else second & ~_MASKED
        self._ours = opcode == _BINARY or (opcode == _CONTINUATION and not self._final)
        if self._ours:
            self._begin_binary_frame(opcode == _BINARY, bool(first & _FIN), header[-4:])
        else:
            self._forward(header)
        return True

    def _forward(self, header: bytes) -> None:
        # Each ping is answered, so pings from a client that never reads would pile up pongs.
        if self._owner.writable.is_set():
            self._unread_control_frames = 0
        self._unread_control_frames += 1
        if self._unread_control_frames > _UNREAD_CONTROL_FRAMES:
            self._owner.transport.abort()
        else:
            self._owner.data_received(header)

    def _begin_binary_frame(self, is_first: bool, is_final: bool, mask: bytes) -> None:
        limit = 0 if self._owner.close_sent else self._owner.binary_limit
        self._final, self._mask = is_final, mask
        if is_first:
            self._filled = 0
            size = self._remaining if is_final and self._remaining <= limit else limit
            self._message = self._owner.new_buffer(size).data
        self._unmasked = self._filled
        if self._message is not None and self._filled + self._remaining > len(self._message):
            self._message = None
            size = self._filled + self._remaining
            self._owner.deliver({"type": "websocket.receive", "bytes": b"", OVERSIZE: size})
        if not self._remaining:
            self._advance(0)

    def _advance(self, size: int) -> None:
        self._filled += size
        self._remaining -= size
        if self._message is None:
            return
        # Unmask what has just arrived, while it is in the cache; whole words until the last part.
        pending = np.frombuffer(self._message[self._unmasked : self._filled], np.uint8)
        whole = len(pending) & ~7
        pending[:whole].view(np.uint64)[:] ^= np.frombuffer(self._mask * 2, np.uint64)[0]
        self._unmasked += whole
        if self._remaining:
            return
        pending[whole:] ^= np.frombuffer(self._mask * 2, np.uint8)[: len(pending) - whole]
        if self._final:
            message, self._message = self._message[: self._filled], None
            self._owner.deliver({"type": "websocket.receive", "bytes": message})

    def connection_lost(self, exc: Exception | None) -> None:
        self._message = None
        self._unparsed.clear()
        self._owner.connection_lost(exc)

    def pause_writing(self) -> None:
        self._owner.pause_writing()

    def resume_writing(self) -> None:
        self._owner.resume_writing()
