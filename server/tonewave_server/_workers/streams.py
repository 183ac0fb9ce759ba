"""What a worker does with a stream that involves a codec."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from tonewave import Frame, Session, media
from tonewave.media import Route
from tonewave_server._events import Advanced, Event, Note, Starved, VideoSize
from tonewave_server._mapper import CONTAINER, Mapper, Plan
from tonewave_server._workers.channel import Channel
from tonewave_server._workers.formats import FormatAnnouncer
from tonewave_server._workers.video_work import RouteAnnouncer, keep_no_idle_memory

if TYPE_CHECKING:
    from tonewave.media import Progress, VideoOutput

_LONGEST_STEP = 5  # seconds between frames; any more is a jump of the source's clock


def run_stream(channel: Channel, plan: Plan) -> tuple[str, ...]:
    """Input arrives on the channel, ending with an empty message. Returns any notes."""
    keep_no_idle_memory(plan.options)
    mapper = Mapper(plan, _AnnouncingSession(channel, plan))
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
    announce = _StreamAnnouncer(channel, mapper)

    def answer(progress: "Progress") -> None:
        announce(progress.route, progress.notes, progress.dropped)
        _send_all(channel, *mapper.account_for([progress.report]))

    result = media.map_video(
        pipe,
        _sink(channel, output),
        plan.options,
        output=output,
        max_pixels=plan.max_pixels,
        progress=answer,
        live=True,
        drop_late=plan.drop_late,
        session=mapper.session,
        **plan.tags,
    )
    announce(result.route, result.notes, result.dropped)
    return result.notes


def _decode(channel: Channel, plan: Plan, mapper: Mapper) -> tuple[str, ...]:
    from tonewave.media._video.reading.reader import GpuVideoReader

    pipe: Any = _Pipe(channel)
    announce, backend = _StreamAnnouncer(channel, mapper), mapper.session.backend
    settings = {"max_pixels": plan.max_pixels, "backend": backend, **plan.tags}
    settings |= {"drop_late": plan.drop_late, **plan.selection._selection()}
    with GpuVideoReader(pipe, live=True, **settings) as reader:

        def announce_news() -> None:
            route = Route(decoder=reader.decoder, backend=backend, fallbacks=reader.fallbacks)
            announce(route, reader.notes, reader.dropped)

        for frame in reader:
            announce_news()
            _send_all(channel, mapper.push(frame))
        _send_all(channel, mapper.flush())
        announce_news()
        return tuple(reader.notes)


def _encode(channel: Channel, plan: Plan, mapper: Mapper) -> tuple[str, ...]:
    from tonewave.media._video.timely_frames import TimelyFrames

    announce, backend = _StreamAnnouncer(channel, mapper), mapper.session.backend
    assert plan.video
    sink = _sink(channel, plan.video)
    frames = _received_frames(channel, plan, mapper)
    output, fps, timely = plan.video, plan.fps, None
    if plan.drop_late:
        sizes = {"frame_bytes": plan.frame_bytes, "most_bytes": plan.backlog_bytes}
        timely = TimelyFrames(frames, fps, output, **sizes)
        output, fps = output.replace(frame_rate=None), output.frame_rate or fps
    with media.VideoWriter(sink, output=output, fps=fps, live=True, backend=backend) as writer:

        def announce_news() -> None:
            route = Route(backend=backend, encoder=writer.encoder, fallbacks=writer.fallbacks)
            announce(route, writer.notes, timely.dropped if timely else 0)

        def write(outputs: list[Frame]) -> None:
            for frame in outputs:
                writer.write(frame)
                announce_news()
            for events in mapper.account_for([frame.report for frame in outputs if frame.report]):
                _send_all(channel, events)

        for frame in timely or frames:
            write(mapper.session.push(frame))
        write(mapper.session.flush())
        if writer.encoder:
            announce_news()
        return writer.notes


def _sink(channel: Channel, output: "VideoOutput") -> "FormatAnnouncer | _Pipe":
    return FormatAnnouncer(channel) if output.container == "fmp4" else _Pipe(channel)


def _received_frames(channel: Channel, plan: Plan, mapper: Mapper) -> Iterator[Frame]:
    new_buffer = mapper.input_buffers()
    while True:
        with _starved(channel):
            message = channel.receive_into(new_buffer)
        if not message:
            return
        yield plan.frame(message)


@contextmanager
def _starved(channel: Channel) -> Iterator[None]:
    """The server takes no blame for the time that a stream waits for its source."""
    channel.send(Starved(True))
    yield
    channel.send(Starved(False))


def _send_all(channel: Channel, events: list[Event]) -> None:
    for event in events:
        channel.send(event)


class _StreamAnnouncer:
    """Sends whatever is new of a stream's route, its notes and its count of dropped frames."""

    def __init__(self, channel: Channel, mapper: Mapper) -> None:
        self._channel, self._mapper = channel, mapper
        self._announce_route = RouteAnnouncer(channel)
        self._said: set[str] = set()
        self._dropped = 0

    def __call__(self, route: Route | None, notes: tuple[str, ...], dropped: int) -> None:
        self._announce_route(route)
        self._said.update(route.fallbacks if route else ())  # They have a notice of their own.
        _send_all(self._channel, [Note(text) for text in notes if text not in self._said])
        self._said.update(notes)
        if dropped > self._dropped:
            self._channel.send(self._mapper.skip(dropped - self._dropped))
            self._dropped = dropped


class _AnnouncingSession(Session):
    """Memory goes by the size of the frames and pace by their times, which the decoder finds."""

    def __init__(self, channel: Channel, plan: Plan) -> None:
        super().__init__(**plan.session_arguments())
        self._channel = channel
        self._announced: VideoSize | None = None
        self._is_timed = plan.input_format == CONTAINER
        self._last_time: float | None = None
        self._step = 1 / plan.fps

    def push(self, frame: Frame) -> list[Frame]:
        if (size := VideoSize(frame.width, frame.height)) != self._announced:
            self._announced = size
            self._channel.send(size)
        if self._is_timed:
            if frame.time is not None and self._last_time is not None:
                step = frame.time - self._last_time
                self._step = step if 0 < step <= _LONGEST_STEP else self._step
            self._last_time = frame.time
            self._channel.send(Advanced(self._step))
        return super().push(frame)


class _Pipe:
    """The channel as an unseekable file."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._unread = memoryview(b"")
        self._ended = False

    def read(self, size: int) -> bytes:
        if not self._unread and not self._ended:
            with _starved(self._channel):
                self._unread = memoryview(self._channel.receive())
            self._ended = not self._unread
        part, self._unread = self._unread[:size], self._unread[size:]
        return bytes(part)

    def write(self, data: bytes) -> int:
        if data:
            self._channel.send(bytes(data))
        return len(data)
