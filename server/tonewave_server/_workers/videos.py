"""What a worker does with video: jobs, and streams that involve a codec."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tonewave import Frame, Options, Session, UnsupportedError, media
from tonewave_server._events import TIMELINE, Event, Mapped, VideoSize
from tonewave_server._stream.mapper import CONTAINER, Mapper, Plan
from tonewave_server._workers.channel import Channel

if TYPE_CHECKING:
    from tonewave.media import Progress, VideoOutput, VideoResult


def describe(_: Channel, source: Path, tags: dict[str, Any], max_pixels: int) -> dict[str, Any]:
    # On "auto", a server told to leave the GPU alone would open it here.
    found = media.probe(source, Options(backend="cpu"), max_pixels=max_pixels, **tags)
    if found["kind"] != "video":
        raise UnsupportedError("this is a still picture: send it to /v1/images")
    return found


def run_job(
    channel: Channel,
    source: Path,
    destination: Path,
    options: Options,
    output: "VideoOutput",
    tags: dict[str, Any],
    max_pixels: int,
) -> "VideoResult":
    with destination.with_name(TIMELINE).open("w") as timeline:
        separator = ""

        def record(progress: "Progress") -> None:
            nonlocal separator
            report = progress.report
            entry = {
                "time": round(progress.time, 4),
                "brightness": round(float(report.brightness()), 2),
                "keyframe": bool(report.keyframe),
                "cut": bool(report.cut),
            }
            timeline.write(separator + json.dumps(entry))
            separator = ","
            channel.send(Mapped(dict(report.timings), report.cut))

        timeline.write('{"frames":[')
        result = media.map_video(
            source,
            destination,
            options,
            output=output,
            max_pixels=max_pixels,
            progress=record,
            **tags,
        )
        timeline.write("]}")
    return result


def run_stream(channel: Channel, plan: Plan) -> tuple[str, ...]:
    """Input arrives on the channel, ending with an empty message. Returns any notes."""
    mapper = Mapper(plan, _SizeAnnouncingSession(channel, plan))
    if plan.input_format != CONTAINER:
        notes = _encode(channel, plan, mapper)
    elif plan.video is None:
        notes = _decode(channel, plan, mapper)
    else:
        notes = _transcode(channel, plan, mapper, plan.video)
    channel.send(mapper.close())
    return notes


def _transcode(
    channel: Channel, plan: Plan, mapper: Mapper, output: "VideoOutput"
) -> tuple[str, ...]:
    pipe: Any = _Pipe(channel)
    return media.map_video(
        pipe,
        pipe,
        plan.options,
        output=output,
        max_pixels=plan.max_pixels,
        progress=lambda progress: _send_all(channel, *mapper.account_for([progress.report])),
        live=True,
        session=mapper.session,
        **plan.tags,
    ).notes


def _decode(channel: Channel, plan: Plan, mapper: Mapper) -> tuple[str, ...]:
    pipe: Any = _Pipe(channel)
    with media.VideoReader(pipe, max_pixels=plan.max_pixels, live=True, **plan.tags) as reader:
        for frame in reader:
            _send_all(channel, mapper.push(frame))
        _send_all(channel, mapper.flush())
        return tuple(reader.notes)


def _encode(channel: Channel, plan: Plan, mapper: Mapper) -> tuple[str, ...]:
    pipe: Any = _Pipe(channel)
    assert plan.video
    with media.VideoWriter(pipe, output=plan.video, fps=plan.fps, live=True) as writer:

        def write(outputs: list[Frame]) -> None:
            for frame in outputs:
                writer.write(frame)
            for events in mapper.account_for([frame.report for frame in outputs if frame.report]):
                _send_all(channel, events)

        while data := channel.receive():
            write(mapper.session.push(plan.frame(data)))
        write(mapper.session.flush())
    return ()


def _send_all(channel: Channel, events: list[Event]) -> None:
    for event in events:
        channel.send(event)


class _SizeAnnouncingSession(Session):
    """The server reserves memory by the size of the frames, which only the decoder finds out."""

    def __init__(self, channel: Channel, plan: Plan) -> None:
        super().__init__(**plan.session_arguments())
        self._channel = channel
        self._announced: VideoSize | None = None

    def push(self, frame: Frame) -> list[Frame]:
        if (size := VideoSize(frame.width, frame.height)) != self._announced:
            self._announced = size
            self._channel.send(size)
        return super().push(frame)


class _Pipe:
    """The channel as an unseekable file."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._unread = memoryview(b"")
        self._ended = False

    def read(self, size: int) -> bytes:
        if not self._unread and not self._ended:
            self._unread = memoryview(self._channel.receive())
            self._ended = not self._unread
        part, self._unread = self._unread[:size], self._unread[size:]
        return bytes(part)

    def write(self, data: bytes) -> int:
        if data:
            self._channel.send(bytes(data))
        return len(data)
