"""Jobs on disk, a folder each. These methods block.

job.json       the record, replaced atomically
upload         the input, until the job ends
pending        exists until the job ends; whoever holds its lock is running the job
result         the output, and timeline.json, once it is done
"""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO, Literal

from pydantic import BaseModel, Field, ValidationError

from tonewave_server._access import is_id, new_id, not_found
from tonewave_server._disk import DataDirectory, sync, try_lock
from tonewave_server._events import RESULT, TIMELINE, UPLOAD

JobStatus = Literal["queued", "running", "done", "failed"]


def _now() -> datetime:
    return datetime.now(UTC)


class JobError(BaseModel):
    code: str
    message: str


class JobRecord(BaseModel):
    """A job as it is stored. Later releases must go on reading every version."""

    version: Literal[1] = 1
    id: str = Field(default_factory=new_id)
    owner: str
    options: dict[str, Any]
    output: dict[str, Any]
    tags: dict[str, str]
    width: int
    height: int
    status: JobStatus = "queued"
    attempts: int = 0
    frames: int = 0
    total_frames: int | None = None
    method: str | None = None
    clusters: int | None = None
    decoder: str | None = None
    backend: str | None = None
    encoder: str | None = None
    notes: tuple[str, ...] = ()
    error: JobError | None = None
    created: datetime = Field(default_factory=_now)
    expires: datetime | None = None

    @property
    def expired(self) -> bool:
        return self.expires is not None and self.expires < _now()


class JobStore:
    def __init__(self, disk: DataDirectory, ttl: float) -> None:
        self._disk, self._ttl = disk, ttl

    def folder(self, job_id: str) -> Path:
        return self._disk.jobs / job_id

    def accept(self, workspace: Path, record: JobRecord) -> None:
        """Turn a workspace that holds the upload into a job, all at once and durably."""
        (workspace / "job.json").write_text(record.model_dump_json())
        (workspace / "pending").touch()
        for path in (*workspace.iterdir(), workspace):
            sync(path)
        workspace.rename(self.folder(record.id))
        sync(self._disk.jobs)

    def load(self, job_id: str, owner: str) -> JobRecord:
        record = self._read(job_id) if is_id(job_id) else None
        if record is None or record.owner != owner or record.expired:
            raise not_found("job")
        return record

    def delete(self, job_id: str, owner: str) -> None:
        """Whoever is running the job notices when it next saves."""
        self._disk.discard(self.folder(self.load(job_id, owner).id))

    def unfinished(self) -> list[str]:
        """Ids, oldest first."""
        accepted = {}
        for folder in self._disk.jobs.iterdir():
            with suppress(FileNotFoundError, NotADirectoryError):
                accepted[folder.name] = (folder / "pending").stat().st_mtime_ns
        return sorted(accepted, key=accepted.__getitem__)

    def claim(self, job_id: str) -> tuple[BinaryIO, JobRecord] | None:
        """The lock and the record, unless a living server has the job."""
        lock = try_lock(self.folder(job_id) / "pending")
        if lock is None:
            return None
        record = self._read(job_id)
        if record and record.expires is None:
            return lock, record
        if record:  # its server died between saving the outcome and tidying up
            self._tidy(job_id)
        lock.close()
        return None

    def save(self, record: JobRecord) -> None:
        """Raises FileNotFoundError if the job has been deleted."""
        draft = self.folder(record.id) / f"{new_id()}.draft"
        draft.write_text(record.model_dump_json())
        sync(draft)
        draft.replace(draft.with_name("job.json"))

    def keep_result(self, job_id: str, output: Path) -> None:
        for source, name in ((output, RESULT), (output.with_name(TIMELINE), TIMELINE)):
            sync(source)
            source.replace(self.folder(job_id) / name)

    def finish(self, record: JobRecord) -> None:
        record.expires = _now() + timedelta(seconds=self._ttl)
        self.save(record)
        sync(self.folder(record.id))
        self._tidy(record.id)

    def sweep(self) -> None:
        for folder in self._disk.jobs.iterdir():
            if (record := self._read(folder.name)) and record.expired:
                self._disk.discard(folder)

    def _tidy(self, job_id: str) -> None:
        for name in (UPLOAD, "pending"):
            (self.folder(job_id) / name).unlink(missing_ok=True)

    def _read(self, job_id: str) -> JobRecord | None:
        """None also for a later release's record, which is left for that release."""
        with suppress(FileNotFoundError, NotADirectoryError, ValidationError):
            return JobRecord.model_validate_json((self.folder(job_id) / "job.json").read_bytes())
        return None
