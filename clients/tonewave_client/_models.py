"""What the server answers with."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Literal

from tonewave_client._errors import ServiceError, from_message

Parameter = str | float | bool | None

# Of a job. A server of an earlier release does not send them.
_LATER_FIELDS = ("clusters", "step", "waiting", "result_bytes", "source_url", "result_url")


@dataclass(frozen=True)
class Image:
    """A tone-mapped still. `frame` is its index in a session, if it was given one."""

    data: bytes = field(repr=False)
    media_type: str
    method: str
    notes: tuple[str, ...]
    frame: int | None
    clusters: int | None = None  # K, for the operators that cluster intensity


@dataclass(frozen=True)
class Webhook:
    """How the call that announces a job's end stands. `error` is that of the last attempt."""

    url: str
    status: Literal["pending", "delivered", "failed"]
    attempts: int
    error: str | None


@dataclass(frozen=True)
class Job:
    """A video job as it stood when it was read. `progress` runs from 0 to 1.

    `waiting` says why it waits, unless it only waits for its turn. The URLs have no query.
    """

    id: str
    status: Literal["queued", "running", "done", "failed"]
    progress: float
    frames: int
    total_frames: int | None
    method: str | None
    notes: tuple[str, ...]
    error: ServiceError | None
    expires: datetime | None
    decoder: str | None = None
    backend: str | None = None
    encoder: str | None = None
    clusters: int | None = None  # K in the first shot
    created: datetime | None = None
    step: Literal["fetch", "map", "send"] | None = None
    waiting: str | None = None
    result_bytes: int | None = None  # None unless there is a result to download
    source_url: str | None = None
    result_url: str | None = None
    webhook: Webhook | None = None


@dataclass(frozen=True)
class Session:
    """Temporal state on the server. `curve` is pairs of input stops and output code."""

    id: str
    options: Mapping[str, Parameter]
    fps: float
    frames: int
    method: str | None
    curve: tuple[tuple[float, float], ...] = field(repr=False)


@dataclass
class StreamStatus:
    """How a stream stands. It is kept up to date as the stream is read."""

    session: str | None = None
    delay: int = 0
    frames: int = 0
    dropped: int = 0
    reconnections: int = 0
    notes: tuple[str, ...] = ()
    decoder: str | None = None
    backend: str | None = None
    encoder: str | None = None
    mime_type: str | None = None  # of encoded output; it is exact from the first chunk on
    codecs: str | None = None  # of fragmented MP4, as in `mime_type`


def route_in(document: Mapping[str, Any]) -> dict[str, Any]:
    """Whichever of the decoder, backend and encoder it names."""
    return {step: document[step] for step in ("decoder", "backend", "encoder") if step in document}


def job_from(document: Mapping[str, Any]) -> Job:
    webhook = document.get("webhook")
    return Job(
        id=document["id"],
        status=document["status"],
        progress=document["progress"],
        frames=document["frames"],
        total_frames=document["total_frames"],
        method=document["method"],
        notes=tuple(document["notes"]),
        error=from_message(document["error"]) if document["error"] else None,
        expires=datetime.fromisoformat(document["expires"]) if document["expires"] else None,
        created=datetime.fromisoformat(document["created"]),
        webhook=webhook and Webhook(*(webhook[each.name] for each in fields(Webhook))),
        **{name: document.get(name) for name in _LATER_FIELDS},
        **route_in(document),
    )


def session_from(document: Mapping[str, Any]) -> Session:
    return Session(
        id=document["id"],
        options=document["options"],
        fps=document["fps"],
        frames=document["frames"],
        method=document["method"],
        curve=tuple((stops, code) for stops, code in document["curve"] or ()),
    )
