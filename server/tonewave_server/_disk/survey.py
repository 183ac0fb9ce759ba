"""Who has how much of the data directory. It is read off the disk, which all replicas see."""

import json
import os
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tonewave_server._disk.files import sizes_under
from tonewave_server._disk.layout import PENDING, RECORD, Layout, owner_and_id
from tonewave_server._events import RESULT


class SentResult(NamedTuple):
    """The server's copy of a result that its owner has too."""

    made: float
    job_id: str
    owner: str
    size: int


@dataclass
class Usage:
    """Bytes, by owner."""

    stored: Counter[str] = field(default_factory=Counter)
    reserved: Counter[str] = field(default_factory=Counter)  # promised to jobs, and still unwritten
    stalled: Counter[str] = field(default_factory=Counter)  # stored by jobs that ran out of room
    volume_free: int = 0
    sent_results: list[SentResult] = field(default_factory=list)  # oldest first


@dataclass(frozen=True)
class _Holding:
    owner: str
    sizes: dict[tuple[int, int], int]
    promised: int = 0
    is_stalled: bool = False
    was_sent: bool = False


class Surveyor:
    """Jobs that have ended may be many thousands, so each is read once and kept in a total.

    These methods block, and are for one thread at a time.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._ended: dict[str, tuple[str, int]] = {}  # the owner and the size, by the job's id
        self._ended_total = Counter[str]()
        self._sent: dict[str, SentResult] = {}

    def survey(self) -> Usage:
        holdings = [*self._jobs(), *self._others()]
        usage = Usage(self._ended_total.copy(), sent_results=sorted(self._sent.values()))
        counted = set[tuple[int, int]]()
        for holding in holdings:
            fresh = holding.sizes.keys() - counted
            counted |= fresh
            size = sum(holding.sizes[inode] for inode in fresh)
            usage.stored[holding.owner] += size
            usage.stalled[holding.owner] += size * holding.is_stalled
            usage.reserved[holding.owner] += max(0, holding.promised - sum(holding.sizes.values()))
        usage.volume_free = shutil.disk_usage(self._layout.root).free
        return usage

    def delete(self, result: SentResult) -> None:
        self._result_of(result.job_id).unlink(missing_ok=True)
        self._forget(result.job_id)

    def _jobs(self) -> list[_Holding]:
        """Those that may still change. The others go into the total."""
        job_ids = set(os.listdir(self._layout.jobs))  # noqa: PTH208 - Paths cost ten times as much.
        for job_id in (*self._ended.keys() - job_ids, *self._deleted_elsewhere()):
            self._forget(job_id)
        holdings = []
        for job_id in job_ids - self._ended.keys():
            has_ended = not (self._layout.jobs / job_id / PENDING).exists()
            holding = _job(self._layout.jobs / job_id)
            if has_ended and holding.owner:
                self._remember(job_id, holding)
            else:
                holdings.append(holding)
        return holdings

    def _deleted_elsewhere(self) -> list[str]:
        """Every replica deletes a key's sent results oldest first, so few need be looked for."""
        gone, settled = [], set()
        for result in sorted(self._sent.values()):
            if result.owner in settled:
                continue
            if self._result_of(result.job_id).exists():
                settled.add(result.owner)
            else:
                gone.append(result.job_id)
        return gone

    def _remember(self, job_id: str, holding: _Holding) -> None:
        size = sum(holding.sizes.values())
        self._ended[job_id] = holding.owner, size
        self._ended_total[holding.owner] += size
        if holding.was_sent:
            with suppress(FileNotFoundError):
                status = self._result_of(job_id).stat()
                self._sent[job_id] = SentResult(
                    status.st_mtime, job_id, holding.owner, status.st_size
                )

    def _forget(self, job_id: str) -> None:
        self._sent.pop(job_id, None)
        if known := self._ended.pop(job_id, None):
            self._ended_total[known[0]] -= known[1]

    def _result_of(self, job_id: str) -> Path:
        return self._layout.jobs / job_id / RESULT

    def _others(self) -> list[_Holding]:
        holdings = [
            _Holding(home.name, sizes_under(home)) for home in self._layout.uploads.iterdir()
        ]
        for scratch in self._layout.all_scratch.iterdir():
            with suppress(FileNotFoundError, NotADirectoryError):
                holdings += [
                    _Holding(owner_and_id(folder)[0], sizes_under(folder))
                    for folder in scratch.iterdir()
                ]
        return holdings


def _job(folder: Path) -> _Holding:
    """Plain JSON, so that a later release's jobs are counted too."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        record = {}
    return _Holding(
        record.get("owner", ""),
        sizes_under(folder),
        promised=record.get("room", 0),
        is_stalled=bool(record.get("needs")),
        was_sent=bool(record.get("result_url")) and record.get("status") == "done",
    )
