"""Messages between the server and a worker: bytes as they are, anything else pickled."""

import pickle
import socket
import struct
import threading
from asyncio import StreamReader, StreamWriter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_HEADER = struct.Struct("<?Q")  # is it pickled, length


@dataclass(frozen=True)
class Call:
    """Run `function(channel, *arguments)`. The answer is any events, then an Outcome."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    background: bool


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    error: Exception | None = None


def _pack(message: object) -> tuple[bytes, bytes | memoryview]:
    if isinstance(message, bytes | memoryview):
        return _HEADER.pack(False, memoryview(message).nbytes), memoryview(message).cast("B")
    pickled = pickle.dumps(message)
    return _HEADER.pack(True, len(pickled)), pickled


async def send(writer: StreamWriter, message: object) -> None:
    if writer.is_closing():
        raise ConnectionResetError
    writer.writelines(_pack(message))
    await writer.drain()


async def receive(reader: StreamReader) -> Any:
    pickled, length = _HEADER.unpack(await reader.readexactly(_HEADER.size))
    payload = await reader.readexactly(length)
    return pickle.loads(payload) if pickled else payload


class Channel:
    """The worker's end, which blocks. Any thread may send."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._reader = connection.makefile("rb")
        self._sending = threading.Lock()

    def send(self, message: object) -> None:
        with self._sending:
            for part in _pack(message):
                self._socket.sendall(part)

    def receive(self) -> Any:
        pickled, length = _HEADER.unpack(self._read(_HEADER.size))
        payload = self._read(length)
        return pickle.loads(payload) if pickled else payload

    def receive_into(self, new_buffer: Callable[[int], Any]) -> memoryview:
        """A message of bytes, in memory of the caller's making."""
        _, length = _HEADER.unpack(self._read(_HEADER.size))
        buffer = memoryview(new_buffer(length) if length else bytearray())
        if self._reader.readinto(buffer) < length:
            raise EOFError
        return buffer

    def _read(self, length: int) -> bytes:
        data = self._reader.read(length)
        if len(data) < length:
            raise EOFError
        return data
