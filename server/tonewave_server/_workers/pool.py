"""The server's worker processes: who gets which, and on which GPU."""

import logging
import time
from collections.abc import AsyncIterator
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext
from pathlib import Path

from tonewave import BackendError
from tonewave.backends import _cuda, gpu_for
from tonewave.backends._cuda.gpu import Gpu
from tonewave_server._logs import fields
from tonewave_server._workers.process import Worker, WorkerDiedError

_REST_SECONDS = 30  # longer than a client is told to wait, so that its next try goes elsewhere
_DIED = "the worker died while it was using the GPU"
_log = logging.getLogger("tonewave.server")


class Workers:
    """Lends workers. The callers bound how many are out; `keep` bounds the idle ones."""

    def __init__(self, *, keep: int, hidden: Path) -> None:
        self._keep, self._hidden = keep, hidden
        self._idle: list[Worker] = []
        self._spares: dict[Gpu | None, Worker] = {}
        self._resting: dict[Gpu, tuple[float, str]] = {}  # until when, and why

    async def warm(self, gpus: list[Gpu]) -> None:
        """Have an unused worker for the CPU and for each GPU, so that nobody waits for a start."""
        self._spares = {gpu: Worker(self._hidden, gpu) for gpu in (None, *gpus)}
        for gpu in gpus:
            await self._spares[gpu].until_warm()

    @asynccontextmanager
    async def for_stills(self, backend: str) -> AsyncIterator[Worker]:
        """A low-priority worker: the last one used, which may have the picture decoded still."""
        worker = await self._take_idle(needs_gpu=backend == "cuda")
        with nullcontext() if worker else gpu_for(backend) as gpu:
            worker = worker or await self._take_unused(gpu)
            try:
                yield worker
            finally:
                if worker.reusable and not worker.gpu_fault:
                    self._idle.append(worker)
                else:
                    await worker.stop()
                while len(self._idle) > self._keep:
                    await self._idle.pop(0).stop()

    @asynccontextmanager
    async def for_video(
        self, backend: str, *, background: bool, may_leave_gpu: bool
    ) -> AsyncIterator[Worker]:
        """A worker that is stopped afterwards, which frees whatever its codecs hold.

        If all the GPUs are resting, and the caller may use the CPU, this raises BackendError.
        """
        with self._gpu_for_video(may_leave_gpu) if backend == "cuda" else nullcontext() as gpu:
            worker = await self._take_unused(gpu)
            worker.background = background
            try:
                yield worker
            except BackendError as error:
                self._rest(gpu, str(error))
                raise
            except WorkerDiedError as death:
                # The driver is as likely a cause. A job that was killed is simply tried again.
                if gpu and not (background and death.was_killed):
                    self._rest(gpu, _DIED)
                    raise BackendError(_DIED) from None
                raise
            finally:
                await worker.stop()

    def shed(self, room: int) -> None:
        """Kill idle workers, least recently used first, until their pictures fit in `room`."""
        for worker in self._idle:
            if worker.cached and sum(each.cached for each in self._idle) > room:
                worker.kill()

    async def close(self) -> None:
        for worker in [*self._spares.values(), *self._idle]:
            await worker.stop()

    def _rest(self, gpu: Gpu | None, reason: str) -> None:
        if gpu:
            self._resting[gpu] = time.monotonic() + _REST_SECONDS, reason
            details = fields(gpu=gpu.device.ordinal, reason=reason, seconds=_REST_SECONDS)
            _log.warning("a GPU failed, so new videos avoid it for a while", extra=details)

    def _gpu_for_video(self, may_leave_gpu: bool) -> AbstractContextManager[Gpu]:
        now = time.monotonic()
        resting = {gpu: why for gpu, (until, why) in self._resting.items() if now < until}
        fresh = [gpu for gpu in _cuda.working_gpus() if gpu not in resting]
        if resting and not fresh and may_leave_gpu:
            raise BackendError(f"a moment ago, for another video: {resting.popitem()[1]}")
        return _cuda.least_used_gpu(fresh)

    async def _take_idle(self, *, needs_gpu: bool) -> Worker | None:
        while suitable := [each for each in self._idle if each.gpu or not needs_gpu]:
            self._idle.remove(worker := suitable[-1])
            if worker.reusable:
                return worker
            await worker.stop()
        return None

    async def _take_unused(self, gpu: Gpu | None) -> Worker:
        spare, self._spares[gpu] = self._spares[gpu], Worker(self._hidden, gpu)
        if not spare.is_spoilt:
            return spare
        await spare.stop()
        return Worker(self._hidden, gpu)
