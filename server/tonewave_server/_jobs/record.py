"""A job as it is stored. Later releases must go on reading every version."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from tonewave_server._access import new_id

JobStatus = Literal["queued", "running", "done", "failed"]
Step = Literal["fetch", "map", "send"]
WebhookStatus = Literal["pending", "delivered", "failed"]


def now() -> datetime:
    return datetime.now(UTC)


class JobError(BaseModel):
    code: str
    message: str


class WebhookState(BaseModel):
    url: str = Field(description="Without its query.")
    status: WebhookStatus = "pending"
    attempts: int = 0
    error: str | None = Field(default=None, description="What went wrong with the last attempt.")


class Links(BaseModel):
    """A job's URLs in full. They may hold signatures, so they are kept apart from its record."""

    source_url: str | None = Field(default=None, repr=False)
    result_url: str | None = Field(default=None, repr=False)
    webhook_url: str | None = Field(default=None, repr=False)


class Setbacks(BaseModel):
    """What has gone wrong with the present step, short of failing it."""

    crashes: int = 0
    kills: int = 0
    full_disks: int = 0
    failing_since: datetime | None = None  # of a transfer
    reason: str | None = None
    retry_at: datetime | None = None


class JobRecord(BaseModel):
    """Jobs with URLs are version 2, so that a replica of an earlier release leaves them alone."""

    version: Literal[1, 2] = 1
    id: str = Field(default_factory=new_id)
    owner: str
    options: dict[str, Any]
    output: dict[str, Any]
    tags: dict[str, str]
    width: int = 0
    height: int = 0
    status: JobStatus = "queued"
    step: Step = "map"
    attempts: int = 0  # servers in a row that began the step and died
    setbacks: Setbacks = Field(default_factory=Setbacks)
    input_bytes: int = 0
    room: int = 0  # bytes of disk reserved, for the input and the result
    needs: int = 0  # bytes that a job which ran out of room must reserve before it tries again
    frames: int = 0
    total_frames: int | None = None
    method: str | None = None
    clusters: int | None = None
    decoder: str | None = None
    backend: str | None = None
    encoder: str | None = None
    notes: tuple[str, ...] = ()
    error: JobError | None = None
    source_url: str | None = None  # These have no query; see Links.
    result_url: str | None = None
    webhook: WebhookState | None = None
    idempotency_key: str | None = None  # a digest of the request's header
    created: datetime = Field(default_factory=now)
    expires: datetime | None = None

    @property
    def has_ended(self) -> bool:
        return self.expires is not None

    @property
    def expired(self) -> bool:
        return self.expires is not None and self.expires < now()

    @property
    def is_mapped(self) -> bool:
        """A result that could not be sent is kept all the same."""
        return self.status == "done" or self.step == "send"
