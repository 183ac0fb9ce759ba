"""Undoes what SVT-AV1 does when it runs as root.

On opening, it gives the calling thread and its own the highest real-time priority. Everything that
they start inherits that, and can then starve the whole machine.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def priority_kept() -> Iterator[None]:
    """Threads that turn real-time inside the block go back to the caller's scheduling."""
    if sys.platform != "linux":
        yield
        return
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    already = _real_time_threads()
    try:
        yield
    finally:
        for thread in _real_time_threads() - already:
            with suppress(OSError):  # it has ended
                os.sched_setscheduler(thread, policy, parameters)


def _real_time_threads() -> set[int]:
    found = set()
    for task in Path("/proc/self/task").glob("*"):
        with suppress(OSError):
            if os.sched_getscheduler(int(task.name)) == os.SCHED_FIFO:
                found.add(int(task.name))
    return found
