"""Takes the next step of whichever unfinished jobs no living server has."""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import BinaryIO, NoReturn

from tonewave_server._disk.quota import Quota
from tonewave_server._jobs.inspection import memory_for
from tonewave_server._jobs.record import JobRecord, now
from tonewave_server._jobs.room import (
    is_held_by_a_full_volume,
    lacks_room,
    room_wanted,
    will_have_room,
)
from tonewave_server._jobs.setbacks import WAITING_FOR_MEMORY
from tonewave_server._jobs.stepping import Stepper
from tonewave_server._jobs.store import JobStore
from tonewave_server._jobs.tasks import OwnedTasks
from tonewave_server._jobs.webhooks import Webhooks
from tonewave_server._limits import Allowance
from tonewave_server._logs import fields
from tonewave_server._problems import RefusalError

_LOOK_SECONDS = 1.0  # for jobs accepted, or dropped, by other replicas
_TRANSFERS_AT_ONCE = 4  # each way and for each key, so that one's slow store delays nobody else
_log = logging.getLogger("tonewave.server")


class JobRunner:
    def __init__(
        self,
        stepper: Stepper,
        *,
        store: JobStore,
        quota: Quota,
        memory: Allowance,
        webhooks: Webhooks,
        job_workers: int,
        is_draining: Callable[[], bool],
    ) -> None:
        # Of the jobs of all replicas. Those that are runnable are being mapped, or lack a worker.
        self.unfinished = self.waiting_for_disk = self.runnable = 0
        self._job_workers, self._is_draining = job_workers, is_draining
        self._stepper, self._webhooks = stepper, webhooks
        self._store, self._quota, self._memory = store, quota, memory
        self._tasks = {step: OwnedTasks() for step in ("fetch", "map", "send")}
        self._last_turns: dict[str, float] = {}
        self._woken = asyncio.Event()

    @property
    def running(self) -> int:
        """Jobs that this replica is mapping."""
        return len(self._tasks["map"])

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> NoReturn:
        try:
            while True:
                self._woken.clear()
                try:
                    await self._start_steps()
                    await self._webhooks.start_calls()
                except Exception:
                    _log.exception("cannot look for jobs")
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LOOK_SECONDS):
                        await self._woken.wait()
        finally:
            groups = (*self._tasks.values(), self._webhooks.tasks)
            await asyncio.gather(*(tasks.cancel() for tasks in groups))

    async def _start_steps(self) -> None:
        jobs = await asyncio.to_thread(self._store.unfinished)
        await self._make_room(jobs)
        ready = [record for record in self._without_rivals(jobs) if self._is_ready(record)]
        self._count(jobs, ready)
        queues = defaultdict[str, deque[JobRecord]](deque)
        for record in ready:
            queues[record.owner].append(record)
        while queues and not self._is_draining():
            # Keys take turns, so that a long queue of one does not hold up the next job of another.
            owner = min(queues, key=lambda each: self._last_turns.get(each, 0))
            record = queues[owner].popleft()
            if not queues[owner]:
                del queues[owner]
            if self._has_place(record) and (claim := await asyncio.to_thread(self._claim, record)):
                self._start(*claim)

    async def _make_room(self, jobs: list[JobRecord]) -> None:
        """For whichever job of each key wants the least."""
        lacking = sorted(filter(self._lacks_room, jobs), key=room_wanted, reverse=True)
        for owner, size in {each.owner: room_wanted(each) for each in lacking}.items():
            await self._quota.make_room(owner, size)

    def _without_rivals(self, jobs: list[JobRecord]) -> list[JobRecord]:
        """A key fetches no new source while a result of its own waits for room.

        Sources ask for less, so they would get the room first, until the disk held nothing else.
        """
        stalled = (job for job in jobs if job.step == "map" and job.needs)
        owners = {job.owner for job in stalled if will_have_room(self._quota, job)}
        return [job for job in jobs if job.step != "fetch" or job.room or job.owner not in owners]

    def _lacks_room(self, record: JobRecord) -> bool:
        return record.status == "queued" and lacks_room(self._quota, record)

    def _is_ready(self, record: JobRecord) -> bool:
        retry_at = record.setbacks.retry_at
        return not self._lacks_room(record) and (retry_at is None or retry_at <= now())

    def _count(self, jobs: list[JobRecord], ready: list[JobRecord]) -> None:
        quota = self._quota
        waiting = sum(self._lacks_room(job) or is_held_by_a_full_volume(quota, job) for job in jobs)
        if waiting and not self.waiting_for_disk:
            _log.warning("jobs are waiting for room on the disk", extra=fields(jobs=waiting))
        self.unfinished, self.waiting_for_disk = len(jobs), waiting
        self.runnable = sum(record.step == "map" for record in ready)

    def _has_place(self, record: JobRecord) -> bool:
        if any(record.id in tasks for tasks in self._tasks.values()):
            return False
        if record.step == "map":
            return self.running < self._job_workers and not self._awaits_memory(record)
        return self._tasks[record.step].count(record.owner) < _TRANSFERS_AT_ONCE

    def _awaits_memory(self, record: JobRecord) -> bool:
        """Here and not in its step, where it would keep a worker from jobs that have memory."""
        if record.setbacks.reason == WAITING_FOR_MEMORY:
            with suppress(RefusalError):  # It could never have it, which its step will say.
                return not self._memory.has_room(memory_for(record), record.owner)
        return False

    def _claim(self, seen: JobRecord) -> tuple[BinaryIO, JobRecord] | None:
        """None also if the job has moved on since it was seen, or has no room after all."""
        if not (claim := self._store.claim(seen.id)):
            return None
        lock, record = claim
        with ExitStack() as unless_taken:
            unless_taken.enter_context(lock)
            if record.status == "running":  # Its server died, or had no room to say otherwise.
                record.status = "queued"
                self._store.clear_work(record)
                self._quota.measure()
            if record.step != seen.step or not self._is_ready(record):
                return None
            unless_taken.pop_all()
        return claim

    def _start(self, lock: BinaryIO, record: JobRecord) -> None:
        def release(task: asyncio.Task[None]) -> None:
            lock.close()
            if not task.cancelled() and not task.exception():
                self.wake()

        if record.step == "map":
            self._last_turns[record.owner] = time.monotonic()
        step = self._stepper.take_step(record)
        self._tasks[record.step].start(record.id, record.owner, step).add_done_callback(release)
