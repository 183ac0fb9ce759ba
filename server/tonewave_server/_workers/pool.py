"""The server's worker processes: who gets which, and on which GPU."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from pathlib import Path

from tonewave import BackendError
from tonewave.backends import gpu_for
from tonewave.backends._cuda.gpu import Gpu
from tonewave_server._problems import RefusalError
from tonewave_server._workers.process import Worker


class Workers:
    """Lends workers. The callers bound how many are out; `keep` bounds the idle ones."""

    def __init__(self, *, keep: int, hidden: Path) -> None:
        self._keep, self._hidden = keep, hidden
        self._idle: list[Worker] = []
        self._spares: dict[Gpu | None, Worker] = {}

    async def warm(self, gpus: list[Gpu]) -> None:
        """Have an unused worker for the CPU and for each GPU, so that nobody waits for a start."""
        self._spares = {gpu: Worker(self._hidden, gpu) for gpu in (None, *gpus)}
        for gpu in gpus:
            await self._spares[gpu].until_warm()

    @asynccontextmanager
    async def for_stills(self, backend: str) -> AsyncIterator[Worker]:
        """A low-priority worker: the last one used, which may have the picture decoded still."""
        worker = await self._take_idle()
        with nullcontext() if worker else gpu_for(backend) as gpu:
            worker = worker or await self._take_unused(gpu)
            try:
                yield worker
            finally:
                if worker.reusable and not worker.gpu_fault and len(self._idle) < self._keep:
                    self._idle.append(worker)
                else:
                    await worker.stop()

    @asynccontextmanager
    async def for_video(self, backend: str, *, background: bool) -> AsyncIterator[Worker]:
        """A worker that is stopped afterwards, which frees whatever its codecs hold."""
        with gpu_for(backend) as gpu:
            worker = await self._take_unused(gpu)
            worker.background = background
            try:
                yield worker
            except RefusalError as refusal:
                if gpu and refusal.code == "decoder-crashed":  # The driver is as likely a cause.
                    raise BackendError("the worker died while it was using the GPU") from None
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

    async def _take_idle(self) -> Worker | None:
        while self._idle:
            if (worker := self._idle.pop()).reusable:
                return worker
            await worker.stop()
        return None

    async def _take_unused(self, gpu: Gpu | None) -> Worker:
        spare, self._spares[gpu] = self._spares[gpu], Worker(self._hidden, gpu)
        if not spare.is_spoilt:
            return spare
        await spare.stop()
        return Worker(self._hidden, gpu)
