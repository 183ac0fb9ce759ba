"""Calls that announce the end of a job, made until they are answered.

Each is a file of its own, so that it outlives its server and even its job. The file's lock says who
is calling, and its modification time is when to call next: setting that needs no room on the disk.
"""

import asyncio
import json
import logging
import math
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal

from pydantic import BaseModel, Field, ValidationError

from tonewave_server._access import is_id, key_label
from tonewave_server._disk.files import replace_text, sync, try_lock
from tonewave_server._disk.layout import owned_name, owner_and_id
from tonewave_server._jobs.document import Job
from tonewave_server._jobs.record import WebhookStatus, now
from tonewave_server._jobs.store import JobStore
from tonewave_server._jobs.tasks import OwnedTasks, log_as_job
from tonewave_server._logs import fields
from tonewave_server._outbound.exchange import ExchangeError, Outbound
from tonewave_server._outbound.signing import Signer

_CALLS_AT_ONCE = 8  # for each key, so that one's dead receiver delays nobody else
_CALL_SECONDS = 30
_FIRST_PAUSE, _LONGEST_PAUSE = 1, 600
_GIVE_UP_SECONDS = 24 * 3600
_GONE = 410  # how a receiver asks not to be called again
_log = logging.getLogger("tonewave.server")


class _Call(BaseModel):
    version: Literal[1] = 1
    url: str = Field(repr=False)
    body: str
    made: float = Field(default_factory=time.time)


class Webhooks:
    def __init__(self, folder: Path, store: JobStore, outbound: Outbound, signer: Signer) -> None:
        self._signer = signer
        self.tasks = OwnedTasks()
        self._folder, self._store, self._outbound = folder, store, outbound

    def post(self, owner: str, url: str, job: Job) -> None:
        """The call is made once the job is no longer pending. This blocks."""
        self._signer.secret_for(owner)  # The first use writes a seed, and later may find no room.
        event = {"type": f"job.{job.status}", "timestamp": now().isoformat()}
        body = json.dumps(event | {"data": job.model_dump(mode="json", exclude={"webhook"})})
        path = self._folder / owned_name(owner, job.id)
        replace_text(path, _Call(url=url, body=body).model_dump_json())
        os.utime(path, (0, 0))  # The volume's clock may be ahead of ours.
        sync(self._folder)

    async def start_calls(self) -> None:
        for path in await asyncio.to_thread(self._due):
            owner, job_id = owner_and_id(path)
            if job_id not in self.tasks and self.tasks.count(owner) < _CALLS_AT_ONCE:
                self.tasks.start(job_id, owner, self._attempt(path))

    def _due(self) -> list[Path]:
        """The longest overdue first, so that a dead receiver's repeats cannot keep the places."""
        calls = (path for path in self._folder.iterdir() if is_id(owner_and_id(path)[1]))
        times = sorted((_when_due(path), path) for path in calls)
        return [path for when, path in times if when <= time.time()]

    def _claim(self, path: Path) -> tuple[BinaryIO, _Call] | None:
        if self._store.is_pending(owner_and_id(path)[1]) or not (lock := try_lock(path)):
            return None
        with suppress(ValidationError):  # a later release's, which is left for that release
            if _when_due(path) <= time.time():  # else another replica has just tried
                return lock, _Call.model_validate_json(lock.read())
        lock.close()
        return None

    async def _attempt(self, path: Path) -> None:
        if not (claim := await asyncio.to_thread(self._claim, path)):
            return
        (lock, call), (owner, job_id) = claim, owner_and_id(path)
        log_as_job(job_id)
        with lock:
            fault = await self._call(call, owner, job_id)
            status = _status_after(fault, age := time.time() - call.made)
            await asyncio.to_thread(self._note, job_id, status, fault)
            if status == "pending":
                when = time.time() + min(max(_FIRST_PAUSE, age / 2), _LONGEST_PAUSE)
                await asyncio.to_thread(os.utime, path, (when, when))
            else:
                await asyncio.to_thread(path.unlink, missing_ok=True)
        details = fields(status=status, reason=fault and str(fault), key=key_label(owner))
        _log.log(logging.WARNING if fault else logging.INFO, "webhook called", extra=details)

    async def _call(self, call: _Call, owner: str, job_id: str) -> ExchangeError | None:
        body = call.body.encode()
        headers = await asyncio.to_thread(self._signer.headers, owner, f"job_{job_id}", body)
        headers["Content-Type"] = "application/json"
        try:
            async with (
                asyncio.timeout(_CALL_SECONDS),
                self._outbound.exchange("POST", call.url, headers, body),
            ):
                return None
        except TimeoutError:
            return ExchangeError(f"no answer came in {_CALL_SECONDS} seconds", may_pass=True)
        except ExchangeError as fault:
            return fault

    def _note(self, job_id: str, status: WebhookStatus, fault: ExchangeError | None) -> None:
        if (record := self._store.read(job_id)) and (state := record.webhook):
            state.status, state.attempts = status, state.attempts + 1
            state.error = str(fault) if fault else None
            with suppress(OSError):  # The job was deleted or the disk is full; the call stands.
                self._store.save(record)


def _when_due(path: Path) -> float:
    with suppress(FileNotFoundError):
        return path.stat().st_mtime
    return math.inf


def _status_after(fault: ExchangeError | None, age: float) -> WebhookStatus:
    """Even a 404 is tried again: receivers answer so while they are being deployed."""
    if fault is None:
        return "delivered"
    is_final = fault.status == _GONE if fault.status else not fault.may_pass
    return "failed" if is_final or age > _GIVE_UP_SECONDS else "pending"
