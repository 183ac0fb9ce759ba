"""The server's side of one worker process."""

import asyncio
import logging
import os
import re
import signal
import socket
import subprocess
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from tonewave import BackendError, TonewaveError
from tonewave.backends._briefing import VISIBLE_DEVICES, Briefing, visible_name
from tonewave.backends._cuda.gpu import Gpu
from tonewave_server._logs import fields
from tonewave_server._problems import RefusalError
from tonewave_server._workers import channel, warmth
from tonewave_server._workers.channel import Call, Channel, Outcome

_CALLS_PER_WORKER = 1000  # a decoder that leaks cannot do so for ever
_SECONDS_TO_EXIT = 2
_SENT_FROM_OUTSIDE = {signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT}
_log = logging.getLogger("tonewave.server")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class WorkerDiedError(RefusalError):
    def __init__(self, exit_status: int) -> None:
        self.was_killed = -exit_status in _SENT_FROM_OUTSIDE
        killed = "the worker process was killed, perhaps for lack of memory"
        crashed = "the decoder crashed on this input"
        super().__init__("decoder-crashed", killed if self.was_killed else crashed)


class Worker:
    """One process. It warms up at once, and sees one GPU or none."""

    def __init__(self, hidden: Path, gpu: Gpu | None) -> None:
        self.gpu = gpu
        self.gpu_fault: str | None = None  # why CUDA did not start
        self.background = True
        self.cached = 0  # at most this many bytes of a decoded picture, kept between calls
        self.on_event: Callable[[Any], Awaitable[None]] | None = None
        self._hidden = hidden
        self._calls = 0
        self._healthy = False  # until it is warm
        self._writer: asyncio.StreamWriter | None = None
        self._socket, theirs = socket.socketpair()
        secrets = {"TONEWAVE_API_KEYS", "TONEWAVE_REDIS_URL", "TONEWAVE_WEBHOOK_SECRET"}
        environment = {name: text for name, text in os.environ.items() if name not in secrets}
        environment[VISIBLE_DEVICES] = visible_name(gpu) if gpu else ""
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
        self._warming = asyncio.create_task(self._warm_up())

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def reusable(self) -> bool:
        return self._healthy and self._calls < _CALLS_PER_WORKER and self._process.poll() is None

    @property
    def is_spoilt(self) -> bool:
        """For one that has had no work yet: it has died, or could not start CUDA."""
        return self._process.poll() is not None or self.gpu_fault is not None

    async def until_warm(self) -> None:
        if not self._warming.done():  # Else a call must go out at once, ahead of its stream's data.
            await asyncio.wait([self._warming])

    async def _warm_up(self) -> None:
        self._reader, self._writer = await asyncio.open_unix_connection(
            sock=self._socket, limit=2**20
        )
        try:
            briefing = Briefing.about(self.gpu) if self.gpu else None
            self.gpu_fault = await self._call(warmth.warm_up, (briefing,))
        except Exception as error:  # The first real call finds it dead, and reports that.
            self.kill()
            self.gpu_fault = f"a worker died as CUDA started ({error})" if self.gpu else None

    async def call(
        self,
        function: Callable[Concatenate[Channel, _Arguments], _Result],
        *arguments: _Arguments.args,
        **keywords: _Arguments.kwargs,
    ) -> _Result:
        """Run a module's function in the process. Arguments are positional."""
        assert not keywords
        await self.until_warm()
        return await self._call(function, arguments)

    async def _call(self, function: Callable[..., _Result], arguments: tuple[Any, ...]) -> _Result:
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
        self._warming.cancel()
        await self.until_warm()
        await self._reap()

    async def _reap(self) -> None:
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
            with suppress(subprocess.TimeoutExpired):  # Our own kill would hide how it ended.
                await asyncio.to_thread(self._process.wait, _SECONDS_TO_EXIT)
            await self._reap()
            _log.warning("a worker died", extra=fields(exit_status=self._process.returncode))
            raise WorkerDiedError(self._process.returncode) from None


def _without_folder(message: str, folder: Path) -> str:
    """The library's messages name files, but the server's paths are no business of a client."""
    return re.sub(re.escape(str(folder)) + r"(/[\w-]+)*/", "", message)
