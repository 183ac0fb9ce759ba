"""The parts that requests share, put together."""

from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from tonewave_server._access import Access
from tonewave_server._backend import Backend
from tonewave_server._disk import DataDirectory
from tonewave_server._drain import Drain
from tonewave_server._jobs.assembly import Jobs
from tonewave_server._limits import Allowance, Places, current_owner
from tonewave_server._metrics import Metrics
from tonewave_server._pace.pacer import Pacer
from tonewave_server._pace.rules import Cost
from tonewave_server._replicas import Replicas
from tonewave_server._sessions.choice import session_store
from tonewave_server._sessions.health import StoreHealth
from tonewave_server._settings import Settings
from tonewave_server._tasks import MappingThreads
from tonewave_server._uploads import UploadStore
from tonewave_server._usage import Usage
from tonewave_server._workers.pool import Workers
from tonewave_server._workers.short_tasks import ShortTasks


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.access = Access(settings)
        self.backend = Backend(settings)
        self.metrics = Metrics()
        self.drain = Drain(settings.drain_seconds)
        owners = self.access.owners

        self.memory = Allowance(settings.max_memory, owners, on_hold=self._shed_pictures)
        self.queue = Places(settings.max_queue, owners, limit="max_queue", what="requests")
        self.disk = DataDirectory(settings.data_dir, settings.max_disk, owners)
        self.workers = Workers(keep=settings.image_workers, hidden=self.disk.root)
        # A worker's picture is passed over while it is busy, and so is looked at afterwards.
        self.short_tasks = ShortTasks(settings, self.workers, on_end=self._shed_pictures)

        self.streams = Places(settings.max_streams, owners, limit="max_streams", what="streams")
        self.mapping = MappingThreads(settings.max_streams)
        self.pacer = Pacer(Cost(settings.cores, len(self.backend.gpus.all)), owners)
        self.usage = Usage(lambda: self.metrics.gpu_seconds)
        self.replicas = Replicas(self.disk.root)
        self.sessions = session_store(settings, owners)
        self.store_health = StoreHealth(self.sessions)

        self.uploads = UploadStore(
            self.disk, capacity=settings.max_uploads, ttl=settings.upload_ttl
        )
        self.jobs = Jobs(
            settings,
            owners=owners,
            disk=self.disk,
            memory=self.memory,
            workers=self.workers,
            short_tasks=self.short_tasks,
            metrics=self.metrics,
            parse_options=self.backend.options,
            is_draining=lambda: self.drain.has_begun,
        )

    def _shed_pictures(self) -> None:
        """Pictures that are kept decoded may have only the memory that no work has reserved."""
        self.workers.shed(self.memory.free)


async def _the_service(connection: HTTPConnection) -> Service:
    current_owner.set(getattr(connection.state, "owner", ""))  # who pays for the memory it lends
    service: Service = connection.app.state.service
    return service


async def _the_owner(connection: HTTPConnection) -> str:
    return str(connection.state.owner)


TheService = Annotated[Service, Depends(_the_service)]
Owner = Annotated[str, Depends(_the_owner)]
