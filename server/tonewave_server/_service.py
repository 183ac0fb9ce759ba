"""Everything that requests share, and its life from start-up to drain."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from typing import Annotated, Any, NoReturn

from fastapi import Depends
from starlette.requests import HTTPConnection

from tonewave import OptionError, Options, select_backend
from tonewave.backends import gpu_for
from tonewave.backends._cpu import instruction_set, thread_count
from tonewave.media import Route, VideoOutput
from tonewave_server._disk import DataDirectory
from tonewave_server._gpus import Gpus
from tonewave_server._jobs.runner import JobRunner
from tonewave_server._jobs.store import JobStore
from tonewave_server._limits import Allowance
from tonewave_server._logs import fields
from tonewave_server._metrics import Metrics
from tonewave_server._problems import RefusalError
from tonewave_server._sessions.store import MemoryStore, SessionStore
from tonewave_server._settings import Settings
from tonewave_server._tasks import MappingThreads
from tonewave_server._uploads import UploadStore
from tonewave_server._workers.pool import Workers
from tonewave_server._workers.process import Worker

_HOUSEKEEPING_SECONDS = 2
_SECONDS_TO_SAY_GOODBYE = 6
_log = logging.getLogger("tonewave.server")


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        # Wrong settings of the library would otherwise be blamed on every client.
        thread_count()
        instruction_set()
        self.gpus = Gpus(self.backend(), lasting_workers=settings.image_workers)
        self.metrics = Metrics()
        self.streams = _places(settings.max_streams, "max_streams", "streams are already open")
        self.queue = _places(settings.max_queue, "max_queue", "requests are already waiting")
        self.memory = Allowance(
            settings.max_memory,
            limit="max_memory",
            code="out-of-memory",
            when_full="the memory allowed for work in flight is in use",
            on_hold=self._shed_pictures,
        )
        self.mapping = MappingThreads(settings.max_streams)
        self.disk = DataDirectory(settings.data_dir, settings.max_disk)
        self.workers = Workers(keep=settings.image_workers, hidden=self.disk.jobs.parent)
        self.sessions = _session_store(settings)
        self.uploads = UploadStore(
            self.disk, capacity=settings.max_uploads, ttl=settings.upload_ttl
        )
        self.jobs = JobStore(self.disk, settings.job_ttl)
        self.job_runner = JobRunner(
            settings,
            store=self.jobs,
            disk=self.disk,
            memory=self.memory,
            workers=self.workers,
            metrics=self.metrics,
            parse_options=self.options,
            is_draining=lambda: self.drain_deadline is not None,
        )
        self.store_available = True
        self.session_count = 0
        self.drain_deadline: float | None = None
        self._open_sockets = 0
        self._still_slots = asyncio.Semaphore(settings.image_workers)
        self._publish_gauges()

    def backend(self) -> str:
        """Asked each time, since a GPU may fail. Raises BackendError if there is no fallback."""
        return select_backend(self.settings.backend)

    def usual_route(self) -> Route:
        """What would decode, map and encode a video with no options."""
        with gpu_for(self.settings.backend) as gpu:
            return self.gpus.expected(gpu, decodes=True, codec=VideoOutput().resolve().codec)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            self.disk.open()
            stack.callback(self.disk.close)
            stack.callback(self.mapping.close)
            stack.push_async_callback(self.sessions.close)
            stack.push_async_callback(self.workers.close)
            await self.workers.warm(self.gpus.all)
            chores = [
                asyncio.create_task(self.job_runner.run()),
                asyncio.create_task(_repeat(self._sweep_disk)),
                asyncio.create_task(_repeat(self.check_store)),
            ]
            try:
                yield
            finally:
                for chore in chores:
                    chore.cancel()
                await asyncio.gather(*chores, return_exceptions=True)

    def options(self, values: Mapping[str, Any]) -> Options:
        """A client's options, on this server's backend."""
        options = Options.parse(values)
        if options.backend == "auto":
            return options.replace(backend=self.backend())
        if options.backend not in {"cpu", self.backend()}:
            raise OptionError(f"option 'backend': this server does not use {options.backend}")
        return options

    def may_leave_gpu(self, values: Mapping[str, Any]) -> bool:
        """Whether the CPU may take a client's work from a GPU that fails: nobody insists on one."""
        return "cuda" not in {self.settings.backend, values.get("backend")}

    @asynccontextmanager
    async def still_worker(self, backend: str = "cpu") -> AsyncIterator[Worker]:
        """The next free worker for a short task, which is killed if the task overruns."""
        seconds = self.settings.processing_seconds
        try:
            async with (
                self._still_slots,
                self.workers.for_stills(backend) as worker,
                asyncio.timeout(seconds),
            ):
                yield worker
        except TimeoutError:
            message = f"the file took more than {seconds:g} seconds"
            raise RefusalError("processing-timeout", message, limit="processing_seconds") from None
        finally:
            self._shed_pictures()  # this worker's was passed over while it was busy

    def refuse_if_draining(self) -> None:
        if self.drain_deadline is not None:
            raise RefusalError("draining", "the server is stopping")

    @contextmanager
    def farewell(self) -> Iterator[None]:
        """A drain waits for this block, so that a stream can send its last message."""
        self._open_sockets += 1
        try:
            yield
        finally:
            self._open_sockets -= 1

    async def drain(self, hurry: Callable[[], bool]) -> None:
        """Refuse new work, and give the rest time to end. `hurry()` takes that time away."""
        self.drain_deadline = time.monotonic() + self.settings.drain_seconds
        _log.info("draining", extra=fields(streams=self.streams.used, jobs=self.job_runner.running))
        while time.monotonic() < self.drain_deadline and not hurry():
            if not (self._open_sockets or self.queue.used or self.job_runner.running):
                break
            await asyncio.sleep(0.05)
        self.drain_deadline = time.monotonic()
        while (
            self._open_sockets and time.monotonic() < self.drain_deadline + _SECONDS_TO_SAY_GOODBYE
        ):
            await asyncio.sleep(0.05)

    async def check_store(self) -> None:
        was_available = self.store_available
        try:
            self.session_count = await self.sessions.count()
            self.store_available = True
        except RefusalError as refusal:
            self.store_available = False
            if was_available:
                _log.warning(str(refusal), extra=fields(cause=str(refusal.__cause__)))
        if self.store_available and not was_available:
            _log.info("the session store is back")

    def _shed_pictures(self) -> None:
        """Pictures that are kept decoded may have only the memory that no work has reserved."""
        self.workers.shed(self.memory.free)

    async def _sweep_disk(self) -> None:
        self.mapping.sample()
        for chore in (self.jobs.sweep, self.uploads.sweep, self.disk.sweep, self.disk.measure):
            await asyncio.to_thread(chore)

    def _load(self) -> float:
        jobs = self.job_runner.running / self.settings.job_workers
        shares = (self.streams.share, self.queue.share, self.memory.share)
        return max(*shares, self.mapping.busy_share, jobs)

    def _publish_gauges(self) -> None:
        gauge, runner = self.metrics.gauge, self.job_runner
        gauge("load", "The share in use of the scarcest resource, 0 to 1", self._load)
        gauge("streams", "Open streams", lambda: self.streams.used)
        gauge(
            "queued_frames", "Stream frames waiting or being mapped", lambda: self.mapping.pending
        )
        gauge("queued_requests", "File requests in progress", lambda: self.queue.used)
        gauge("jobs_running", "Jobs running on this replica", lambda: runner.running)
        gauge("jobs_unfinished", "Jobs queued or running on any replica", lambda: runner.unfinished)
        gauge("sessions", "Sessions in the store", lambda: self.session_count)
        gauge("store_available", "1 if the session store answers", lambda: self.store_available)
        gauge(
            "memory_reserved_bytes", "Memory reserved by work in flight", lambda: self.memory.used
        )
        gauge("disk_used_bytes", "The size of the data directory", lambda: self.disk.used)


def _places(capacity: int, limit: str, what: str) -> Allowance:
    return Allowance(capacity, limit=limit, code="busy", when_full=f"{capacity} {what}")


def _session_store(settings: Settings) -> SessionStore:
    if settings.redis_url is None:
        return MemoryStore(capacity=settings.max_sessions, ttl=settings.session_ttl)
    try:
        from tonewave_server._sessions.redis import RedisStore

        url = settings.redis_url.get_secret_value()
        return RedisStore(url, capacity=settings.max_sessions, ttl=settings.session_ttl)
    except ImportError:
        raise OptionError("TONEWAVE_REDIS_URL needs Tonewave's 'redis' extra") from None
    except ValueError:
        raise OptionError("TONEWAVE_REDIS_URL should be like redis://host:6379/0") from None


async def _repeat(chore: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        try:
            await chore()
        except Exception:
            _log.exception("housekeeping failed")
        await asyncio.sleep(_HOUSEKEEPING_SECONDS)


async def _the_service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


async def _the_owner(connection: HTTPConnection) -> str:
    return str(connection.state.owner)


TheService = Annotated[Service, Depends(_the_service)]
Owner = Annotated[str, Depends(_the_owner)]
