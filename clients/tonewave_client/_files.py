"""Request bodies that can be sent twice, and downloads that appear whole or not at all."""

import asyncio
import io
import os
import secrets
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from typing import IO, TypeGuard

from tonewave_client._threads import iterate_in_thread

Source = bytes | bytearray | memoryview | str | os.PathLike[str] | IO[bytes]
Destination = str | os.PathLike[str] | IO[bytes]

_CHUNK = 1 << 20


class Body:
    """A seekable file from its present position. Each iteration starts again."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._start = file.tell()
        self.size = file.seek(0, os.SEEK_END) - self._start

    async def __aiter__(self) -> AsyncIterator[bytes]:
        self._file.seek(self._start)
        left = self.size
        while left:
            chunk = await asyncio.to_thread(self._file.read, min(left, _CHUNK))
            if not chunk:
                raise OSError("the file became shorter while it was being sent")
            left -= len(chunk)
            yield chunk


@asynccontextmanager
async def body_of(source: Source) -> AsyncIterator[Body]:
    if is_url(source):
        raise ValueError("only a video job can take its source from a URL")
    with ExitStack() as stack:
        file: IO[bytes]
        if isinstance(source, bytes | bytearray | memoryview):
            file = io.BytesIO(source)
        elif isinstance(source, str | os.PathLike):
            file = stack.enter_context(Path(source).open("rb"))
        else:
            file = source
        if file.seekable():
            yield Body(file)
            return
        spool = stack.enter_context(tempfile.TemporaryFile())
        async for chunk in iterate_in_thread(iter(lambda: file.read(_CHUNK), b"")):
            spool.write(chunk)
        spool.seek(0)
        yield Body(spool)


def is_url(source: object) -> TypeGuard[str]:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def refuse_overwriting(source: Source, destination: Destination) -> None:
    if is_url(source):
        return
    if isinstance(source, str | os.PathLike) and isinstance(destination, str | os.PathLike):
        target = Path(destination)
        if target.exists() and target.samefile(source):
            raise ValueError(f"the output would overwrite the input, {str(target)!r}")


@contextmanager
def writing(destination: Destination) -> Iterator[IO[bytes]]:
    if is_url(destination):
        raise ValueError("to have a result sent to a URL, give it to submit_job as result_url")
    if not isinstance(destination, str | os.PathLike):
        yield destination
        return
    target = Path(destination).resolve()
    if target.exists() and not target.is_file():  # A device or a named pipe must stay one.
        with target.open("wb") as file:
            yield file
        return
    temporary = target.with_name(f".tonewave-{secrets.token_hex(8)}.part")
    try:
        with temporary.open("xb") as file:
            yield file
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
