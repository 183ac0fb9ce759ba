"""What mapping reports as it goes, whether it runs on a thread or in a worker process."""

from dataclasses import dataclass
from typing import Any, Self

from tonewave import Report, Session
from tonewave.media import Route

# The files in the folder of a request or a job.
UPLOAD, RESULT, TIMELINE = "upload", "result", "timeline.json"


@dataclass(frozen=True)
class Mapped:
    """A frame has been mapped."""

    timings: dict[str, float]
    cut: bool


@dataclass(frozen=True)
class Dropped:
    """So many frames, from this one on, were left out for being late."""

    frame: int
    count: int


@dataclass(frozen=True)
class Note:
    """Something has been assumed, converted or left out."""

    text: str


@dataclass(frozen=True)
class Begun:
    """A job's frames are counted from here. It comes again if the GPU fails."""


@dataclass(frozen=True)
class Checkpoint:
    """A session's state once `frame` frames have been answered."""

    frame: int
    state: bytes
    method: str | None = None
    curve: list[tuple[float, float]] | None = None

    @classmethod
    def of(cls, session: Session, frame: int) -> Self:
        if session.report is None:
            return cls(frame, session.state())
        return cls(frame, session.state(), session.report.method, curve_of(session.report))


@dataclass(frozen=True)
class VideoSize:
    """The size of the frames in a container, once the first is decoded."""

    width: int
    height: int


@dataclass(frozen=True)
class Advanced:
    """A container's clock has moved on by this much, with the frame that is about to be mapped."""

    seconds: float


@dataclass(frozen=True)
class Starved:
    """A worker has begun, or has ceased, to wait for input."""

    is_waiting: bool


# Bytes and dictionaries are binary and text messages for the client. A Route comes before
# the first frame that takes it.
Message = bytes | memoryview | dict[str, Any]
Event = Message | Mapped | Dropped | Note | Checkpoint | VideoSize | Advanced | Starved | Route


def curve_of(report: Report) -> list[tuple[float, float]]:
    return [(round(float(stops), 3), round(float(code), 2)) for stops, code in report.curve()]
