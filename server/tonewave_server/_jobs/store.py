"""Jobs on disk, a folder each. These methods block."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pydantic import ValidationError

from tonewave_server._access import is_id, not_found
from tonewave_server._disk import DataDirectory
from tonewave_server._disk.files import DRAFT, is_unlocked, replace_text, sync, try_lock
from tonewave_server._disk.layout import LINKS, PENDING, RECORD, WORK
from tonewave_server._events import RESULT, TIMELINE, UPLOAD
from tonewave_server._jobs.record import JobRecord, Links, now
from tonewave_server._problems import RefusalError


class Place(NamedTuple):
    """Where a job comes in a list."""

    created: datetime
    id: str


class _Ended(NamedTuple):
    owner: str
    place: Place
    expires: datetime
    idempotency_key: str | None


class JobStore:
    def __init__(self, disk: DataDirectory, ttl: float) -> None:
        self._disk, self._ttl = disk, timedelta(seconds=ttl)
        self._ended: dict[str, _Ended] = {}  # so that thousands are not read every second

    def folder(self, job_id: str) -> Path:
        return self._disk.jobs / job_id

    def accept(self, workspace: Path, record: JobRecord, links: Links) -> None:
        """Turn a workspace that holds the upload into a job, all at once and durably."""
        (workspace / RECORD).write_text(record.model_dump_json())
        if links != Links():
            (workspace / LINKS).touch(mode=0o600)
            (workspace / LINKS).write_text(links.model_dump_json())
        (workspace / PENDING).touch()
        for path in (*workspace.iterdir(), workspace):
            sync(path)
        workspace.rename(self.folder(record.id))
        sync(self._disk.jobs)

    def load(self, job_id: str, owner: str) -> JobRecord:
        record = self.read(job_id) if is_id(job_id) else None
        if record is None or record.owner != owner or record.expired:
            raise not_found("job")
        if record.status == "running" and is_unlocked(self.folder(job_id) / PENDING):
            record.status = "queued"  # Its server died, or had no room to say so.
        return record

    def read(self, job_id: str) -> JobRecord | None:
        """None also for a later release's record, which is left for that release."""
        with suppress(FileNotFoundError, NotADirectoryError, ValidationError):
            return JobRecord.model_validate_json((self.folder(job_id) / RECORD).read_bytes())
        return None

    def links(self, job_id: str) -> Links:
        return Links.model_validate_json((self.folder(job_id) / LINKS).read_bytes())

    def result_size(self, job_id: str) -> int | None:
        with suppress(FileNotFoundError):
            return (self.folder(job_id) / RESULT).stat().st_size
        return None

    def delete(self, job_id: str, owner: str) -> None:
        """Whoever is running the job notices when it next saves."""
        self._disk.discard(self.folder(self.load(job_id, owner).id))

    def is_pending(self, job_id: str) -> bool:
        return (self.folder(job_id) / PENDING).exists()

    def unfinished(self) -> list[JobRecord]:
        """Oldest first."""
        return sorted(self._scan(), key=_place)

    def newest_first(self, owner: str, before: Place | None) -> Iterator[JobRecord]:
        places = {_place(record) for record in self._scan() if record.owner == owner}
        places |= {each.place for each in self._ended.values() if each.owner == owner}
        for place in sorted(places, reverse=True):
            if before is None or place < before:
                with suppress(RefusalError):  # deleted meanwhile, or expired
                    yield self.load(place.id, owner)

    def made_by(self, owner: str, idempotency_key: str) -> JobRecord | None:
        job_ids = [each.id for each in self._scan() if each.idempotency_key == idempotency_key]
        ended = self._ended.items()
        job_ids += [job_id for job_id, each in ended if each.idempotency_key == idempotency_key]
        for job_id in job_ids:
            with suppress(RefusalError):  # another key's, deleted meanwhile, or expired
                return self.load(job_id, owner)
        return None

    def claim(self, job_id: str) -> tuple[BinaryIO, JobRecord] | None:
        """The lock and the record, unless a living server has the job."""
        lock = try_lock(self.folder(job_id) / PENDING)
        if lock is None:
            return None
        record = self.read(job_id)
        for draft in self.folder(job_id).glob(f"*{DRAFT}"):  # of a server that died as it saved
            draft.unlink(missing_ok=True)
        if record and not record.has_ended:
            return lock, record
        if record:  # its server died between saving the outcome and tidying up
            self._tidy(job_id)
        lock.close()
        return None

    def save(self, record: JobRecord) -> None:
        """Raises FileNotFoundError if the job has been deleted."""
        replace_text(self.folder(record.id) / RECORD, record.model_dump_json())

    def commit(self, record: JobRecord) -> None:
        """Save durably, and then delete what the job no longer needs."""
        self.save(record)
        sync(self.folder(record.id))
        if record.has_ended:
            self._tidy(record.id)
        elif record.step == "send":
            (self.folder(record.id) / UPLOAD).unlink(missing_ok=True)

    def clear_work(self, record: JobRecord) -> None:
        """Delete whatever an unfinished step wrote, on this server or on one that died."""
        folder = self.folder(record.id)
        shutil.rmtree(folder / WORK, ignore_errors=True)
        unfinished = {"fetch": [UPLOAD], "map": [RESULT, TIMELINE], "send": []}[record.step]
        for name in unfinished:
            (folder / name).unlink(missing_ok=True)

    def keep_result(self, job_id: str, output: Path) -> None:
        for source, name in ((output, RESULT), (output.with_name(TIMELINE), TIMELINE)):
            sync(source)
            source.replace(self.folder(job_id) / name)
        shutil.rmtree(output.parent, ignore_errors=True)

    def expiry(self) -> datetime:
        """Of a job that ends now."""
        return now() + self._ttl

    def sweep(self) -> None:
        self._scan()
        for job_id, ended in self._ended.items():
            if ended.expires < now():
                self._disk.discard(self.folder(job_id))

    def _scan(self) -> list[JobRecord]:
        """The jobs that are pending. The others are noted in `_ended`."""
        pending, ended, known = [], {}, self._ended
        for job_id in os.listdir(self._disk.jobs):  # noqa: PTH208 - Paths cost ten times as much.
            if job_id in known:
                ended[job_id] = known[job_id]
                continue
            is_pending = self.is_pending(job_id)
            if (record := self.read(job_id)) and is_pending:
                pending.append(record)
            elif record and record.expires:
                ended[job_id] = _Ended(
                    record.owner, _place(record), record.expires, record.idempotency_key
                )
        self._ended = ended  # replaced and never changed, since several threads scan
        return pending

    def _tidy(self, job_id: str) -> None:
        for name in (UPLOAD, LINKS, PENDING):
            (self.folder(job_id) / name).unlink(missing_ok=True)


def _place(record: JobRecord) -> Place:
    return Place(record.created, record.id)
