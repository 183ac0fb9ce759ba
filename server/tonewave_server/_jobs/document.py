"""A job as its owner sees it."""

from datetime import datetime

from pydantic import BaseModel, Field

from tonewave_server._disk.quota import Quota
from tonewave_server._jobs.record import JobError, JobRecord, JobStatus, Step, WebhookState
from tonewave_server._jobs.room import is_held_by_a_full_volume, lacks_room, why_no_room
from tonewave_server._jobs.store import JobStore


class Job(BaseModel):
    id: str
    status: JobStatus
    step: Step | None = Field(description="Until it ends: what it is doing, or will do next.")
    waiting: str | None = Field(description="Why it waits, unless it only waits for its turn.")
    progress: float = Field(ge=0, le=1)
    frames: int
    total_frames: int | None
    method: str | None = Field(description="When done: what ran; for auto, what it chose.")
    clusters: int | None = Field(description="When done: K in the first shot, if there is a K.")
    decoder: str | None = Field(description="From the first frame: nvdec or software.")
    backend: str | None = Field(description="From the first frame: cuda or cpu.")
    encoder: str | None = Field(description="From the first frame: FFmpeg's name for it.")
    notes: list[str]
    error: JobError | None
    result: str | None = Field(
        description="Once it has ended: the path of the file, if it has one."
    )
    result_bytes: int | None = Field(description="The size of that file.")
    source_url: str | None = Field(description="Without its query.")
    result_url: str | None = Field(description="Without its query.")
    webhook: WebhookState | None
    created: datetime
    expires: datetime | None


def document_of(record: JobRecord, store: JobStore, quota: Quota) -> Job:
    """This blocks."""
    share = record.frames / record.total_frames if record.total_frames else 0
    size = store.result_size(record.id) if record.has_ended and record.is_mapped else None
    waiting = why_waiting(record, quota)
    derived = {
        "status": "queued" if waiting else record.status,
        "step": None if record.has_ended else record.step,
        "waiting": waiting,
        "progress": 1 if record.status == "done" else round(min(share, 0.999), 3),
        "result": None if size is None else f"/v1/videos/{record.id}/result",
        "result_bytes": size,
    }
    return Job.model_validate(record.model_dump(include=set(Job.model_fields)) | derived)


def why_waiting(record: JobRecord, quota: Quota) -> str | None:
    """A lack of room is worked out and not stored, since a full disk could not store it."""
    if is_held_by_a_full_volume(quota, record):
        return "the server's disk is full; the job goes on when there is room"
    if record.status != "queued":
        return None
    return why_no_room(quota, record) if lacks_room(quota, record) else record.setbacks.reason
