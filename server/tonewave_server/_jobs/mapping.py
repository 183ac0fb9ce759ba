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
from tonewave_server._jobs.admission import Admission
from tonewave_server._jobs.inspection import memory_for
from tonewave_server._jobs.record import JobRecord
from tonewave_server._jobs.room import room_wanted
from tonewave_server._jobs.setbacks import NoMemoryError, NoRoomError
from tonewave_server._jobs.store import JobStore
from tonewave_server._limits import Allowance
from tonewave_server._metrics import Metrics
from tonewave_server._problems import RefusalError, is_disk_full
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


class MapStep:
    def __init__(
        self,
        settings: Settings,
        *,
        store: JobStore,
        quota: Quota,
        admission: Admission,
        memory: Allowance,
        workers: Workers,
        metrics: Metrics,
        parse_options: Callable[[Mapping[str, Any]], Options],
    ) -> None:
        self._settings, self._store, self._quota = settings, store, quota
        self._memory, self._workers, self._metrics = memory, workers, metrics
        self._admission, self._parse_options = admission, parse_options

    async def __call__(self, record: JobRecord) -> None:
        """Whatever goes wrong with a GPU, the CPU has a try, unless the job insists on CUDA."""
        options = self._parse_options(record.options)
        watch = RouteWatch(self._metrics, "job", Route(backend=options.backend))
        needed = memory_for(record)
        if not record.room:  # It ran out of room, or an earlier release accepted it.
            source = self._store.folder(record.id) / UPLOAD
            record.input_bytes = (await asyncio.to_thread(source.stat)).st_size
            await self._admission.reserve(record, record.input_bytes + room_wanted(record))
        if not self._memory.has_room(needed, record.owner):
            raise NoMemoryError
        with self._memory.hold(needed, record.owner):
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
        output = _Output(record, folder / WORK, self._quota)
        async with self._workers.for_video(
            options.backend, background=True, may_leave_gpu=_may_leave_gpu(record)
        ) as worker:
            worker.on_event = follow
            limit, tags = self._settings.max_video_pixels, record.tags | product.timing
            work = worker.call(videos.run_job, source, destination, options, product, tags, limit)
            try:
                result = await first_of(work, self._supervise(record, output))
            except OSError as error:
                if is_disk_full(error):  # Without a size, it would fill the volume over and over.
                    raise NoRoomError(output.needs(unseen=output.growth)) from error
                raise
        await output.check()
        await asyncio.to_thread(self._store.keep_result, record.id, destination)
        record.frames = record.total_frames = result.frames
        note(result.route)
        record.method, record.clusters = result.method, result.clusters
        record.notes = tuple(dict.fromkeys(result.notes + watch.route.fallbacks))

    async def _supervise(self, record: JobRecord, output: "_Output") -> NoReturn:
        """Ends a job that is stuck or out of room."""
        settings = self._settings
        began = last_frame = time.monotonic()
        frames = record.frames
        while True:
            await output.check()
            if record.frames != frames:
                frames, last_frame = record.frames, time.monotonic()
            if time.monotonic() - last_frame > settings.processing_seconds:
                message = f"no frame came out for {settings.processing_seconds:g} seconds"
                raise RefusalError("processing-timeout", message, limit="processing_seconds")
            if time.monotonic() - began > settings.job_seconds:
                message = f"the job took more than {settings.job_seconds:g} seconds"
                raise RefusalError("processing-timeout", message, limit="job_seconds")
            await asyncio.sleep(_WATCH_SECONDS)


class _Output:
    """The disk that a job's unfinished result takes."""

    def __init__(self, record: JobRecord, folder: Path, quota: Quota) -> None:
        self._record, self._folder, self._quota = record, folder, quota
        self._size = self.growth = 0  # the most seen, and the most between two looks

    async def check(self) -> None:
        """Raises NoRoomError unless it fits in the job's reservation, or in free room."""
        record, quota = self._record, self._quota
        grown = max(0, await asyncio.to_thread(size_of, self._folder) - self._size)
        self._size, self.growth = self._size + grown, max(self.growth, grown)
        if record.input_bytes + self._size <= record.room and not quota.volume_is_short:
            return
        quota.count(record.owner, grown)
        if not await quota.make_room(record.owner, 0):
            raise NoRoomError(self.needs())

    def needs(self, unseen: int = 0) -> int:
        done = self._record.frames / (self._record.total_frames or float("inf"))
        return round((self._size + unseen) / min(1, max(done, 1 / _MOST_GROWTH)))


def _may_leave_gpu(record: JobRecord) -> bool:
    """Even on a server that insists on CUDA: the job was accepted, and should not be lost."""
    return record.options.get("backend") != "cuda"
