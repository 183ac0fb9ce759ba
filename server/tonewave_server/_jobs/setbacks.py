"""Which faults a job outlives, and when it tries again."""

import errno
from datetime import timedelta

from tonewave import OutOfMemoryError
from tonewave_server._jobs.record import JobRecord, Setbacks, now
from tonewave_server._outbound.exchange import ExchangeError
from tonewave_server._problems import RefusalError, as_refusal, is_disk_full
from tonewave_server._workers.process import WorkerDiedError

_MOST_CRASHES = 3
# A file whose decoding takes all the memory gets its worker killed every time. With the pauses
# in between, this many outlast three minutes of pressure from elsewhere.
_MOST_KILLS = 10
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0  # seconds
_LONGEST_PAUSE_FOR_DISK = 10.0  # Someone who has made room wants to see the job go on.
# The machine is short of processes, memory or open files, or its volume falters.
_PASSING = {errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EIO, errno.ESTALE}
WAITING_FOR_MEMORY = "the memory allowed for work in flight is in use (TONEWAVE_MAX_MEMORY)"
_TRANSFER_FAULTS = {
    "fetch": ("source-unavailable", "the source cannot be fetched"),
    "send": ("result-not-sent", "the result cannot be sent"),
}


class NoRoomError(Exception):
    """The step stopped for lack of disk, and is worth another try once `needs` bytes are free."""

    def __init__(self, needs: int) -> None:
        self.needs = needs


class NoMemoryError(Exception):
    """The step did not begin, since other work has the memory that it would reserve."""


def note_setback(
    record: JobRecord, error: Exception, transfer_seconds: float
) -> RefusalError | None:
    """Notes in the record when to try again, or returns what the job fails with."""
    setbacks = record.setbacks
    if isinstance(error, NoRoomError):
        # Jobs that kept their reservations while they waited for more could wait for each other.
        record.room, record.needs, setbacks.failing_since = 0, error.needs, None
    if isinstance(error, NoMemoryError):
        setbacks.reason = WAITING_FOR_MEMORY
    elif is_disk_full(error):  # The volume may have limits that its free space does not show.
        setbacks.full_disks += 1
        pause = min(_doubled(setbacks.full_disks), _LONGEST_PAUSE_FOR_DISK)
        _pause(setbacks, pause, "the server's disk is full")
    elif isinstance(error, ExchangeError):
        return _after_transfer(record, error, transfer_seconds)
    elif isinstance(error, WorkerDiedError) and not error.was_killed:
        setbacks.crashes += 1
        if setbacks.crashes >= _MOST_CRASHES:
            return RefusalError("decoder-crashed", f"{error}, {_MOST_CRASHES} times")
        _pause(setbacks, _doubled(setbacks.crashes), "the worker process crashed")
    elif isinstance(error, WorkerDiedError | MemoryError | OutOfMemoryError):
        setbacks.kills += 1
        reason = str(as_refusal(error))
        if setbacks.kills >= _MOST_KILLS:
            return RefusalError("out-of-memory", f"{_MOST_KILLS} times, {reason}")
        _pause(setbacks, _doubled(setbacks.kills), reason)
    elif isinstance(error, OSError) and error.errno in _PASSING:
        setbacks.kills += 1
        if setbacks.kills >= _MOST_KILLS:
            return as_refusal(error)
        _pause(setbacks, _doubled(setbacks.kills), f"the server's system said: {error.strerror}")
    elif not isinstance(error, NoRoomError):
        return as_refusal(error, limit="max_video_pixels")
    return None


def _after_transfer(record: JobRecord, error: ExchangeError, seconds: float) -> RefusalError | None:
    code, what = _TRANSFER_FAULTS[record.step]
    if not error.may_pass:
        return RefusalError(code, f"{what}: {error}")
    since = record.setbacks.failing_since = record.setbacks.failing_since or now()
    failing_for = (now() - since).total_seconds()
    if failing_for >= seconds:
        message = f"{what}: {error}, after {seconds:g} seconds of trying"
        return RefusalError(code, message, limit="transfer_seconds")
    pause = min(max(_FIRST_PAUSE, failing_for), _LONGEST_PAUSE, seconds - failing_for)
    _pause(record.setbacks, pause, f"{what}: {error}")
    return None


def _doubled(count: int) -> float:
    return min(_FIRST_PAUSE * 2.0 ** min(count - 1, 32), _LONGEST_PAUSE)


def _pause(setbacks: Setbacks, seconds: float, reason: str) -> None:
    setbacks.reason = f"{reason}; the job will try again"
    setbacks.retry_at = now() + timedelta(seconds=seconds)
