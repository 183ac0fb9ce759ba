"""One try at a job's next step, and the record of how it went."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import NoReturn

from tonewave_server._access import key_label
from tonewave_server._disk.quota import Quota
from tonewave_server._jobs.document import document_of, why_waiting
from tonewave_server._jobs.record import JobError, JobRecord, Setbacks, Step
from tonewave_server._jobs.setbacks import note_setback
from tonewave_server._jobs.store import JobStore
from tonewave_server._jobs.tasks import log_as_job
from tonewave_server._jobs.webhooks import Webhooks
from tonewave_server._logs import fields
from tonewave_server._metrics import Metrics
from tonewave_server._problems import RefusalError, is_disk_full
from tonewave_server._tasks import first_of

_SAVE_SECONDS = 0.25
_MOST_ATTEMPTS = 5  # a job that takes its whole server down must not do so for ever
_log = logging.getLogger("tonewave.server")


class Stepper:
    def __init__(
        self,
        steps: Mapping[Step, Callable[[JobRecord], Awaitable[None]]],
        *,
        store: JobStore,
        quota: Quota,
        webhooks: Webhooks,
        metrics: Metrics,
        transfer_seconds: float,
    ) -> None:
        self._steps, self._store, self._quota = steps, store, quota
        self._webhooks, self._metrics, self._transfer_seconds = webhooks, metrics, transfer_seconds

    async def take_step(self, record: JobRecord) -> None:
        """The caller holds the job's lock."""
        log_as_job(record.id)
        try:
            await self._try(record)
            await self._commit(record)
        except OSError:
            if not self._was_deleted(record):
                raise
        else:
            await self._quota.refresh()
            self._report(record)

    async def _try(self, record: JobRecord) -> None:
        record.attempts += 1
        record.status = "running"
        record.setbacks.reason = record.setbacks.retry_at = None
        try:
            await first_of(self._work(record), self._publish(record))
        except asyncio.CancelledError:
            # This server is stopping in good order, which is no fault of the job's.
            await self._put_back(record)
            with suppress(OSError):
                await asyncio.to_thread(self._store.save, record)
            raise
        except Exception as error:
            if self._was_deleted(record):
                raise FileNotFoundError from None
            await self._put_back(record)
            if refusal := note_setback(record, error, self._transfer_seconds):
                self._metrics.errors.labels(refusal.code).inc()
                record.status = "failed"
                record.error = JobError(code=refusal.code, message=str(refusal))
        else:
            _advance(record)

    async def _work(self, record: JobRecord) -> None:
        if record.attempts > _MOST_ATTEMPTS:
            raise RefusalError("decoder-crashed", f"{_MOST_ATTEMPTS} servers died during this job")
        await self._steps[record.step](record)

    async def _publish(self, record: JobRecord) -> NoReturn:
        """Saves the job's progress, and raises FileNotFoundError once it has been deleted."""
        saved = None
        while True:
            if record == saved:
                await asyncio.to_thread(self._store.folder(record.id).stat)
            elif await _to_its_end(self._store.save, copy := record.model_copy(deep=True)):
                saved = copy
            await asyncio.sleep(_SAVE_SECONDS)

    async def _put_back(self, record: JobRecord) -> None:
        record.status, record.attempts = "queued", 0
        if record.step == "map":
            record.frames = 0
        await asyncio.to_thread(self._store.clear_work, record)

    async def _commit(self, record: JobRecord) -> None:
        """On a full disk, the outcome is held until it can be written."""
        if record.status in {"done", "failed"}:
            record.expires, record.room, record.needs = self._store.expiry(), 0, 0
        while not await _to_its_end(self._write_outcome, record):
            await asyncio.sleep(_SAVE_SECONDS)

    def _write_outcome(self, record: JobRecord) -> None:
        # The call comes first: if the server dies in between, the step is taken again.
        if record.has_ended and record.webhook:
            url = self._store.links(record.id).webhook_url
            assert url
            self._webhooks.post(record.owner, url, document_of(record, self._store, self._quota))
        self._store.commit(record)

    def _was_deleted(self, record: JobRecord) -> bool:
        return not self._store.folder(record.id).exists()

    def _report(self, record: JobRecord) -> None:
        key = key_label(record.owner)
        if record.has_ended:
            named = {"status", "frames", "decoder", "backend", "encoder"}
            code = record.error and record.error.code
            _log.info(
                "job ended", extra=fields(**record.model_dump(include=named), code=code, key=key)
            )
        elif reason := why_waiting(record, self._quota):
            _log.warning("job waits", extra=fields(step=record.step, reason=reason, key=key))


def _advance(record: JobRecord) -> None:
    record.attempts, record.setbacks = 0, Setbacks()
    if record.step == "fetch":
        record.status, record.step = "queued", "map"
    elif record.step == "map" and record.result_url:
        record.status, record.step, record.room = "queued", "send", 0
    else:
        record.status = "done"


async def _to_its_end(write: Callable[[JobRecord], None], record: JobRecord) -> bool:
    """False if the disk is full. If this gave up midway, the write could land on a later one."""
    writing = asyncio.create_task(asyncio.to_thread(write, record))
    try:
        await asyncio.shield(writing)
    except OSError as error:
        if not is_disk_full(error):
            raise
        return False
    finally:
        await asyncio.gather(writing, return_exceptions=True)
    return True
