"""The step of a job that maps its video."""

import asyncio
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from tonewave import BackendError, Options
from tonewave.media import Route
from tonewave_server._disk.files import size_of
from tonewave_server._disk.layout import WORK
from tonewave_server._disk.quota import Quota
from tonewave_server._events import UPLOAD, Begun, Mapped
from tonewave_server._jobs.inspection import memory_for
from tonewave_server._jobs.record import JobRecord
from tonewave_server._jobs.setbacks import NoRoomError
from tonewave_server._jobs.store import JobStore
from tonewave_server._limits import Allowance
from tonewave_server._metrics import Metrics
from tonewave_server._problems import RefusalError
from tonewave_server._product import Product
from tonewave_server._route_watch import RouteWatch
from tonewave_server._settings import Settings
from tonewave_server._tasks import first_of
from tonewave_server._workers import videos
from tonewave_server._workers.pool import Workers

_WATCH_SECONDS = 0.25
# A job that ran out of room tries again when it has this much more than it had filled. Its first
# frames say little of the rest, and asking for too much could keep it waiting for ever.
_MOST_GROWTH = 1.25
_WAITING_FOR_MEMORY = "the memory allowed for work in flight is in use (TONEWAVE_MAX_MEMORY)"


class MapStep:
    def __init__(
        self,
        settings: Settings,
        *,
        store: JobStore,
        quota: Quota,
        memory: Allowance,
        workers: Workers,
        metrics: Metrics,
        parse_options: Callable[[Mapping[str, Any]], Options],
    ) -> None:
        self._settings, self._store, self._quota = settings, store, quota
        self._memory, self._workers, self._metrics = memory, workers, metrics
        self._parse_options = parse_options

    async def __call__(self, record: JobRecord) -> None:
        """Whatever goes wrong with a GPU, the CPU has a try, unless the job insists on CUDA."""
        options = self._parse_options(record.options)
        watch = RouteWatch(self._metrics, "job", Route(backend=options.backend))
        needed = memory_for(record)
        while not self._memory.has_room(needed):
            record.status, record.setbacks.reason = "queued", _WAITING_FOR_MEMORY
            await asyncio.sleep(_WATCH_SECONDS)
        record.status, record.setbacks.reason = "running", None
        with self._memory.hold(needed):
            try:
                await self._map(record, options, watch)
            except BackendError as error:
                if options.backend == "cpu" or not _may_leave_gpu(record):
                    raise
                watch.leave_gpu(error)
                await self._map(record, options.replace(backend="cpu"), watch)

    async def _map(self, record: JobRecord, options: Options, watch: RouteWatch) -> None:
        def note(route: Route) -> None:
            watch.update(route)
            record.decoder, record.backend = route.decoder, route.backend
            record.encoder, record.notes = route.encoder, watch.route.fallbacks

        async def follow(event: Begun | Route | Mapped) -> None:
            match event:
                case Begun():
                    record.frames = 0
                case Route():
                    note(event)
                case Mapped():
                    record.frames += 1
                    watch.count(event)

        product, folder = Product.parse(record.output), self._store.folder(record.id)
        record.frames = 0
        await asyncio.to_thread(self._store.clear_work, record)
        await asyncio.to_thread((folder / WORK).mkdir)
        source, destination = folder / UPLOAD, folder / WORK / f"result{product.extension}"
        async with self._workers.for_video(
            options.backend, background=True, may_leave_gpu=_may_leave_gpu(record)
        ) as worker:
            worker.on_event = follow
            limit, tags = self._settings.max_video_pixels, record.tags | product.timing
            work = worker.call(videos.run_job, source, destination, options, product, tags, limit)
            result = await first_of(work, self._supervise(record, folder / WORK))
        await self._quota.refresh()
        if not await self._quota.make_room(record.owner, 0, under_way=True):
            raise NoRoomError(await asyncio.to_thread(size_of, folder / WORK))
        await asyncio.to_thread(self._store.keep_result, record.id, destination)
        record.frames = record.total_frames = result.frames
        note(result.route)
        record.method, record.clusters = result.method, result.clusters
        record.notes = tuple(dict.fromkeys(result.notes + watch.route.fallbacks))

    async def _supervise(self, record: JobRecord, work: Path) -> NoReturn:
        """Ends a job that is stuck or out of room."""
        settings = self._settings
        began = last_frame = time.monotonic()
        frames, written = record.frames, 0
        while True:
            before, written = written, await asyncio.to_thread(size_of, work)
            self._quota.count(record.owner, max(0, written - before))
            if not await self._quota.make_room(record.owner, 0, under_way=True):
                done = record.frames / (record.total_frames or float("inf"))
                raise NoRoomError(round(written / min(1, max(done, 1 / _MOST_GROWTH))))
            if record.frames != frames:
                frames, last_frame = record.frames, time.monotonic()
            if time.monotonic() - last_frame > settings.processing_seconds:
                message = f"no frame came out for {settings.processing_seconds:g} seconds"
                raise RefusalError("processing-timeout", message, limit="processing_seconds")
            if time.monotonic() - began > settings.job_seconds:
                message = f"the job took more than {settings.job_seconds:g} seconds"
                raise RefusalError("processing-timeout", message, limit="job_seconds")
            await asyncio.sleep(_WATCH_SECONDS)


def _may_leave_gpu(record: JobRecord) -> bool:
    """Even on a server that insists on CUDA: the job was accepted, and should not be lost."""
    return record.options.get("backend") != "cuda"
