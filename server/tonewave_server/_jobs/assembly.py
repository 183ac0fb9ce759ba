"""The parts that look after jobs, put together."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from tonewave import Options
from tonewave_server._disk import DataDirectory
from tonewave_server._jobs.admission import Admission
from tonewave_server._jobs.inspection import Inspector
from tonewave_server._jobs.mapping import MapStep
from tonewave_server._jobs.runner import JobRunner
from tonewave_server._jobs.stepping import Stepper
from tonewave_server._jobs.store import JobStore
from tonewave_server._jobs.transfers import Transfers
from tonewave_server._jobs.webhooks import Webhooks
from tonewave_server._limits import Allowance
from tonewave_server._metrics import Metrics
from tonewave_server._outbound.allowed import AllowedUrls
from tonewave_server._outbound.exchange import Outbound
from tonewave_server._outbound.signing import Signer
from tonewave_server._settings import Settings
from tonewave_server._workers.pool import Workers
from tonewave_server._workers.short_tasks import ShortTasks


class Jobs:
    def __init__(
        self,
        settings: Settings,
        *,
        owners: Collection[str],
        disk: DataDirectory,
        memory: Allowance,
        workers: Workers,
        short_tasks: ShortTasks,
        metrics: Metrics,
        parse_options: Callable[[Mapping[str, Any]], Options],
        is_draining: Callable[[], bool],
    ) -> None:
        quota = disk.quota
        self.store = store = JobStore(disk, settings.job_ttl)
        self.allowed_urls = AllowedUrls(settings.allowed_urls)
        outbound = Outbound(self.allowed_urls, settings.idle_seconds)
        self.signer = Signer(settings.webhook_secret, disk.root / "webhook-secret")
        webhooks = Webhooks(disk.webhooks, store, outbound, self.signer)
        self.inspector = Inspector(short_tasks, memory, settings.max_video_pixels)
        self.admission = Admission(store, quota, owners, settings.max_jobs)
        transfers = Transfers(
            settings,
            store=store,
            quota=quota,
            outbound=outbound,
            inspector=self.inspector,
            admission=self.admission,
        )
        mapping = MapStep(
            settings,
            store=store,
            quota=quota,
            admission=self.admission,
            memory=memory,
            workers=workers,
            metrics=metrics,
            parse_options=parse_options,
        )
        stepper = Stepper(
            {"fetch": transfers.fetch, "map": mapping, "send": transfers.send},
            store=store,
            quota=quota,
            webhooks=webhooks,
            metrics=metrics,
            transfer_seconds=settings.transfer_seconds,
        )
        self.runner = JobRunner(
            stepper,
            store=store,
            quota=quota,
            memory=memory,
            webhooks=webhooks,
            job_workers=settings.job_workers,
            is_draining=is_draining,
        )
