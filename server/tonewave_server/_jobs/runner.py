"""Runs whichever unfinished jobs no living server has."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any, BinaryIO, NoReturn

from tonewave import BackendError, Options
from tonewave.media import Route
from tonewave_server._disk import DataDirectory
from tonewave_server._events import UPLOAD, Begun, Mapped
from tonewave_server._jobs.store import JobError, JobRecord, JobStore
from tonewave_server._limits import Allowance, operator_memory, video_memory
from tonewave_server._logs import fields, request_id
from tonewave_server._metrics import Metrics
from tonewave_server._problems import RefusalError, as_refusal
from tonewave_server._product import Product
from tonewave_server._route_watch import RouteWatch
from tonewave_server._settings import Settings
from tonewave_server._tasks import first_of
from tonewave_server._workers import videos
from tonewave_server._workers.pool import Workers

_LOOK_SECONDS = 1.0  # for jobs accepted, or dropped, by other replicas
_SAVE_SECONDS = 0.25
_MOST_ATTEMPTS = 5  # a job that takes its whole server down must not do so for ever
_log = logging.getLogger("tonewave.server")


class JobRunner:
    def __init__(
        self,
        settings: Settings,
        *,
        owners: Collection[str],
        store: JobStore,
        disk: DataDirectory,
        memory: Allowance,
        workers: Workers,
        metrics: Metrics,
        parse_options: Callable[[Mapping[str, Any]], Options],
        is_draining: Callable[[], bool],
    ) -> None:
        self.unfinished = self.waiting_for_disk = 0
        self.runnable = 0  # running, or kept from it only by the lack of a worker, on any replica
        self.admission = asyncio.Lock()  # held from counting the jobs to adding one
        self._settings, self._store, self._disk = settings, store, disk
        self._memory, self._workers, self._metrics = memory, workers, metrics
        self._parse_options, self._is_draining = parse_options, is_draining
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._woken = asyncio.Event()

    @property
    def running(self) -> int:
        return len(self._tasks)

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> NoReturn:
        try:
            while True:
                self._woken.clear()
                try:
                    await self._start_jobs()
                except OSError:
                    _log.exception("cannot look for jobs")
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LOOK_SECONDS):
                        await self._woken.wait()
        finally:
            for task in self._tasks.values():
                task.cancel()
            await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def _start_jobs(self) -> None:
        job_ids = await asyncio.to_thread(self._store.unfinished)
        self.unfinished = self.runnable = len(job_ids)
        for job_id in job_ids:
            if self.running >= self._settings.job_workers or self._is_draining():
                return
            if job_id not in self._tasks and (
                claim := await asyncio.to_thread(self._store.claim, job_id)
            ):
                self._tasks[job_id] = asyncio.create_task(self._own(*claim))

    async def _own(self, lock: BinaryIO, record: JobRecord) -> None:
        request_id.set(f"job-{record.id[:8]}")
        try:
            with lock:
                await self._run_to_outcome(record)
            self.wake()
        except OSError as error:
            if self._store.folder(record.id).exists():  # else it was cancelled
                _log.error("cannot save a job", exc_info=error)
        finally:
            del self._tasks[record.id]

    async def _run_to_outcome(self, record: JobRecord) -> None:
        record.attempts += 1
        try:
            await self._attempt(record)
            record.status = "done"
        except asyncio.CancelledError:
            # This server is stopping in good order, which is no fault of the job's.
            record.status, record.frames, record.attempts = "queued", 0, record.attempts - 1
            await asyncio.to_thread(self._store.save, record)
            raise
        except Exception as error:
            if not self._store.folder(record.id).exists():
                return
            refusal = as_refusal(error, limit="max_video_pixels")
            self._metrics.errors.labels(refusal.code).inc()
            record.status, record.error = (
                "failed",
                JobError(code=refusal.code, message=str(refusal)),
            )
        await asyncio.to_thread(self._store.finish, record)
        code = record.error and record.error.code
        summary = record.model_dump(include={"status", "frames", "decoder", "backend", "encoder"})
        _log.info("job ended", extra=fields(**summary, code=code))

    async def _attempt(self, record: JobRecord) -> None:
        """Whatever goes wrong with a GPU, the CPU has a try, unless the job insists on CUDA."""
        if record.attempts > _MOST_ATTEMPTS:
            raise RefusalError("decoder-crashed", f"{_MOST_ATTEMPTS} servers died during this job")
        options = self._parse_options(record.options)
        watch = RouteWatch(self._metrics, "job", Route(backend=options.backend))
        try:
            await self._map(record, options, watch)
        except BackendError as error:
            if options.backend == "cpu" or not _may_leave_gpu(record):
                raise
            watch.leave_gpu(error)
            await self._map(record, options.replace(backend="cpu"), watch)

    async def _map(self, record: JobRecord, options: Options, watch: RouteWatch) -> None:
        output = Product.parse(record.output)
        needed = video_memory(record.width, record.height)
        needed += operator_memory(options, record.width * record.height)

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

        async with self._disk.workspace() as workspace:
            while not self._memory.has_room(needed):
                await asyncio.sleep(_SAVE_SECONDS)
                await asyncio.to_thread(self._store.folder(record.id).stat)  # ends if cancelled
            record.status, record.frames = "running", 0
            source = self._store.folder(record.id) / UPLOAD
            destination = workspace / f"result{output.extension}"
            with self._memory.hold(needed):
                async with self._workers.for_video(
                    options.backend, background=True, may_leave_gpu=_may_leave_gpu(record)
                ) as worker:
                    worker.on_event = follow
                    limit, tags = self._settings.max_video_pixels, record.tags | output.timing
                    work = worker.call(
                        videos.run_job, source, destination, options, output, tags, limit
                    )
                    result = await first_of(work, self._supervise(record))
            await asyncio.to_thread(self._store.keep_result, record.id, destination)
        record.frames = record.total_frames = result.frames
        note(result.route)
        record.method, record.clusters = result.method, result.clusters
        record.notes = tuple(dict.fromkeys(result.notes + watch.route.fallbacks))

    async def _supervise(self, record: JobRecord) -> NoReturn:
        """Publishes progress, and ends a job that is cancelled, stuck or out of room."""
        settings = self._settings
        began = last_frame = time.monotonic()
        frames = record.frames
        while True:
            saving = asyncio.create_task(asyncio.to_thread(self._store.save, record.model_copy()))
            try:
                await asyncio.shield(saving)
            finally:
                await asyncio.wait([saving])  # or it could land on top of the final record
            await self._disk.require_room(0)
            if record.frames != frames:
                frames, last_frame = record.frames, time.monotonic()
            if time.monotonic() - last_frame > settings.processing_seconds:
                message = f"no frame came out for {settings.processing_seconds:g} seconds"
                raise RefusalError("processing-timeout", message, limit="processing_seconds")
            if time.monotonic() - began > settings.job_seconds:
                message = f"the job took more than {settings.job_seconds:g} seconds"
                raise RefusalError("processing-timeout", message, limit="job_seconds")
            await asyncio.sleep(_SAVE_SECONDS)


def _may_leave_gpu(record: JobRecord) -> bool:
    """Even on a server that insists on CUDA: the job was accepted, and should not be lost."""
    return record.options.get("backend") != "cuda"
