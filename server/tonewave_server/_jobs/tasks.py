"""The tasks that work on jobs."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

from tonewave_server._logs import request_id

_log = logging.getLogger("tonewave.server")


def log_as_job(job_id: str) -> None:
    """For the rest of this task."""
    request_id.set(f"job-{job_id[:8]}")


class OwnedTasks:
    """At most one task for each job, counted by the job's owner."""

    def __init__(self) -> None:
        self._tasks: dict[str, tuple[str, asyncio.Task[None]]] = {}

    def __contains__(self, job_id: str) -> bool:
        return job_id in self._tasks

    def __len__(self) -> int:
        return len(self._tasks)

    def count(self, owner: str) -> int:
        return sum(each == owner for each, _ in self._tasks.values())

    def start(self, job_id: str, owner: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def forget(task: asyncio.Task[None]) -> None:
            del self._tasks[job_id]
            if not task.cancelled() and (error := task.exception()):
                _log.error("work on a job failed, and will be tried again", exc_info=error)

        task = asyncio.create_task(work)
        task.add_done_callback(forget)
        self._tasks[job_id] = owner, task
        return task

    async def cancel(self) -> None:
        tasks = [task for _, task in self._tasks.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
