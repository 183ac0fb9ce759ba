"""The server's side of its worker processes."""

import asyncio
import logging
import os
import re
import socket
import subprocess
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from tonewave import BackendError, TonewaveError
from tonewave_server._logs import fields
from tonewave_server._problems import RefusalError
from tonewave_server._workers import channel
from tonewave_server._workers.channel import Call, Channel, Outcome

_CALLS_PER_WORKER = 1000  # a decoder that leaks cannot do so for ever
_log = logging.getLogger("tonewave.server")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Worker:
    """One process. It starts at once; the first call waits for its imports."""

    def __init__(self, hidden: Path) -> None:
        self.background = True
        self.cached = 0  # at most this many bytes of a decoded picture, kept between calls
        self.on_event: Callable[[Any], Awaitable[None]] | None = None
        self._hidden = hidden
        self._calls = 0
        self._healthy = True
        self._writer: asyncio.StreamWriter | None = None
        self._socket, theirs = socket.socketpair()
        secrets = {"TONEWAVE_API_KEYS", "TONEWAVE_REDIS_URL"}
        environment = {name: text for name, text in os.environ.items() if name not in secrets}
        with theirs:
            arguments = [str(theirs.fileno()), str(os.getpid())]
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "tonewave_server._workers", *arguments],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment | {"OPENBLAS_NUM_THREADS": "1"},
                # Ctrl-C is for the server alone. Not a new session: Linux may schedule each
                # session as a group, and priorities count only within a group.
                process_group=0,
            )

    @property
    def reusable(self) -> bool:
        return self._healthy and self._calls < _CALLS_PER_WORKER and self._process.poll() is None

    async def connect(self) -> None:
        if self._writer is None:
            self._reader, self._writer = await asyncio.open_unix_connection(
                sock=self._socket, limit=2**20
            )

    async def call(
        self,
        function: Callable[Concatenate[Channel, _Arguments], _Result],
        *arguments: _Arguments.args,
        **keywords: _Arguments.kwargs,
    ) -> _Result:
        """Run a module's function in the process. Arguments are positional."""
        assert not keywords
        self._healthy = False  # until it has answered
        self._calls += 1
        await self.send(Call(function, arguments, self.background))
        while not isinstance(message := await self._receive(), Outcome):
            assert self.on_event
            await self.on_event(message)
        error = message.error
        # A GPU that has failed may have spoilt the process's context.
        refused = isinstance(error, TonewaveError) and not isinstance(error, BackendError)
        self._healthy = error is None or refused
        if isinstance(error, TonewaveError):
            raise type(error)(_without_folder(str(error), self._hidden))
        if error:
            raise error
        result: _Result = message.value
        return result

    async def send(self, message: object) -> None:
        """A death goes unreported here, because `call` reports it with any last words."""
        assert self._writer
        with suppress(ConnectionError):
            await channel.send(self._writer, message)

    def kill(self) -> None:
        self._healthy, self.cached = False, 0
        self._process.kill()

    async def stop(self) -> None:
        self.kill()
        if self._writer:
            self._writer.transport.abort()
        else:
            self._socket.close()
        await asyncio.to_thread(self._process.wait)

    async def _receive(self) -> Any:
        try:
            return await channel.receive(self._reader)
        except (asyncio.IncompleteReadError, ConnectionError):
            await self.stop()
            _log.warning("a worker died", extra=fields(exit_status=self._process.returncode))
            raise RefusalError("decoder-crashed", "the decoder crashed on this input") from None


class Workers:
    """Lends workers. The callers bound how many are out; `keep` bounds the idle ones."""

    def __init__(self, *, keep: int, hidden: Path) -> None:
        self._keep, self._hidden = keep, hidden
        self._idle: list[Worker] = []
        self._spare: Worker | None = None

    def warm(self) -> None:
        """Have an unused worker ready, so that nobody waits for Python to start."""
        self._spare = Worker(self._hidden)

    @asynccontextmanager
    async def for_stills(self) -> AsyncIterator[Worker]:
        """A low-priority worker: the last one used, which may have the picture decoded still."""
        worker = await self._take_idle() or await self._take_unused()
        try:
            await worker.connect()
            yield worker
        finally:
            if worker.reusable and len(self._idle) < self._keep:
                self._idle.append(worker)
            else:
                await worker.stop()

    @asynccontextmanager
    async def for_video(self, *, background: bool) -> AsyncIterator[Worker]:
        """A worker that is stopped afterwards, which frees whatever its codecs hold."""
        worker = await self._take_unused()
        worker.background = background
        try:
            await worker.connect()
            yield worker
        finally:
            await worker.stop()

    def shed(self, room: int) -> None:
        """Kill idle workers, least recently used first, until their pictures fit in `room`."""
        for worker in self._idle:
            if worker.cached and sum(each.cached for each in self._idle) > room:
                worker.kill()

    async def close(self) -> None:
        for worker in filter(None, [self._spare, *self._idle]):
            await worker.stop()

    async def _take_idle(self) -> Worker | None:
        while self._idle:
            if (worker := self._idle.pop()).reusable:
                return worker
            await worker.stop()
        return None

    async def _take_unused(self) -> Worker:
        spare = self._spare
        self.warm()
        if spare and spare.reusable:
            return spare
        if spare:
            await spare.stop()
        return Worker(self._hidden)


def _without_folder(message: str, folder: Path) -> str:
    """The library's messages name files, but the server's paths are no business of a client."""
    return re.sub(re.escape(str(folder)) + r"(/[\w-]+)*/", "", message)
