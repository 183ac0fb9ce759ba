"""The pixel work of a stream. It blocks, so it runs on a thread or in a worker process."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import imagecodecs

from tonewave import Frame, Options, OutputError, Report, Session
from tonewave._arrays import to_host
from tonewave.session import engine_of
from tonewave_server._events import Checkpoint, Dropped, Event, Mapped, curve_of

if TYPE_CHECKING:
    from tonewave.media import Selection, VideoOutput

CONTAINER = "container"
_CHECKPOINT_FRAMES = 30
_CHECKPOINT_SECONDS = 1.0
_PACKETS_AHEAD = 64 << 20  # bytes, as the library allows itself
_SECONDS_AHEAD = 1  # of raw frames; dropping holds their lateness below this
_MOST_FRAMES_AHEAD = 512 << 20  # bytes
_LONGEST_JPEG_SIDE = 65_500  # libjpeg's limit


@dataclass(frozen=True, kw_only=True)
class Plan:
    input_format: str
    width: int
    height: int
    tags: dict[str, Any]
    output_format: str
    quality: int
    video: "VideoOutput | None"  # set when the output is an encoded stream
    selection: "Selection"  # of a container
    options: Options
    fps: float
    state: bytes | None
    first_frame: int
    stats: bool
    drop_late: bool
    max_pixels: int

    @property
    def uses_codecs(self) -> bool:
        return self.input_format == CONTAINER or self.video is not None

    @property
    def frame_bytes(self) -> int:
        return Frame.byte_size(self.input_format, self.width, self.height)

    @property
    def backlog_bytes(self) -> int:
        """The most input that a worker reads ahead, in order to know how late it is."""
        if not (self.drop_late and self.uses_codecs):
            return 0
        if self.input_format == CONTAINER:
            return _PACKETS_AHEAD
        return min(_MOST_FRAMES_AHEAD, math.ceil(self.fps * _SECONDS_AHEAD) * self.frame_bytes)

    def frame(self, data: bytes | memoryview) -> Frame:
        # Read-only, so that a session which holds frames back need not copy them.
        pixels = memoryview(data).toreadonly()
        return Frame.from_buffer(
            pixels, format=self.input_format, width=self.width, height=self.height, **self.tags
        )

    def session_arguments(self) -> dict[str, Any]:
        pixel_format = "rgb24" if self.output_format == "jpeg" else self.output_format
        return {
            "options": self.options,
            "fps": self.fps,
            "state": self.state,
            "output_format": self.video._pixel_format if self.video else pixel_format,
        }


class Mapper:
    """Turns frames into the events that answer them."""

    def __init__(self, plan: Plan, session: Session | None = None) -> None:
        self.session = session or Session(**plan.session_arguments())
        self.checkpoints_every_frame = False
        self._plan = plan
        self._next_frame = plan.first_frame
        self._checkpoint_frame, self._checkpoint_time = plan.first_frame, time.monotonic()
        # A cancelled task's thread runs on, and may still be in the session when it is closed.
        self._lock = threading.Lock()

    def input_buffers(self) -> Callable[[int], Any]:
        """On a GPU these are pinned, so that a frame is uploaded from where it arrives."""
        with self._lock:
            return engine_of(self.session).input_buffers()

    def push(self, frame: Frame) -> list[Event]:
        with self._lock:
            return self._answer(self.session.push(frame))

    def flush(self) -> list[Event]:
        with self._lock:
            return self._answer(self.session.flush())

    def skip(self, count: int) -> Dropped:
        self._next_frame += count
        return Dropped(self._next_frame - count, count)

    def checkpoint(self) -> Checkpoint:
        self._checkpoint_frame, self._checkpoint_time = self._next_frame, time.monotonic()
        return Checkpoint.of(self.session, self._next_frame)

    def close(self) -> Checkpoint:
        with self._lock, self.session:
            return self.checkpoint()

    def account_for(self, reports: list[Report]) -> list[list[Event]]:
        """The events that follow each of these frames, which the session has just returned."""
        events: list[list[Event]] = []
        for report in reports:
            events.append([Mapped(dict(report.timings), report.cut)])
            if self._plan.stats:
                events[-1].append(_stats(report, self._next_frame))
            self._next_frame += 1
        if reports and (
            self.checkpoints_every_frame
            or any(report.keyframe for report in reports)
            or self._next_frame - self._checkpoint_frame >= _CHECKPOINT_FRAMES
            or time.monotonic() - self._checkpoint_time >= _CHECKPOINT_SECONDS
        ):
            events[-1].append(self.checkpoint())
        return events

    def _answer(self, outputs: list[Frame]) -> list[Event]:
        following = self.account_for([frame.report for frame in outputs if frame.report])
        events: list[Event] = []
        for frame, after in zip(outputs, following, strict=True):
            events += [self._payload(frame), *after]
        return events

    def _payload(self, frame: Frame) -> bytes | memoryview:
        if self._plan.output_format == "jpeg":
            if max(frame.width, frame.height) > _LONGEST_JPEG_SIDE:
                raise OutputError(f"a JPEG may be up to {_LONGEST_JPEG_SIDE:,} pixels on a side")
            rgb = to_host(frame.to_array())
            return memoryview(imagecodecs.jpeg8_encode(rgb, level=self._plan.quality))
        return frame.data


def _stats(report: Report, index: int) -> dict[str, Any]:
    return {
        "type": "stats",
        "frame": index,
        "method": report.method,
        "clusters": report.clusters,
        "cut": bool(report.cut),
        "keyframe": bool(report.keyframe),
        "brightness": round(float(report.brightness()), 2),
        "curve": curve_of(report),
        "timings": {stage: round(seconds, 6) for stage, seconds in report.timings.items()},
    }
