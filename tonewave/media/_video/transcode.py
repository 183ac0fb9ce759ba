"""A whole video through a session. Decoding, mapping and encoding overlap on three threads."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from functools import partial

from tonewave import OptionError, Options, Session
from tonewave.media._video.clip import Clip, Picture, ReadSettings
from tonewave.media._video.encoding import Encoding
from tonewave.media._video.output import (
    DEFAULT_OUTPUT,
    MAX_VIDEO_PIXELS,
    Progress,
    VideoOutput,
    VideoResult,
)
from tonewave.media._video.paths import refuse_overwriting, sequence_files
from tonewave.media._video.reader import Decoding
from tonewave.media._video.sink import Writable, open_sink
from tonewave.media._video.source import PathName, Readable
from tonewave.media._video.tags import Overrides
from tonewave.media._video.threads import Consumer

_JOBS_BEHIND = 8


def map_video(
    source: PathName | Readable,
    destination: PathName | Writable,
    options: Options | None = None,
    *,
    output: VideoOutput = DEFAULT_OUTPUT,
    transfer: str | None = None,
    primaries: str | Sequence[float] | None = None,
    matrix: str | None = None,
    range: str | None = None,
    fps: float | None = None,
    max_pixels: int = MAX_VIDEO_PIXELS,
    progress: Callable[[Progress], object] | None = None,
    live: bool = False,
    session: Session | None = None,
) -> VideoResult:
    """Tone-map a video, keeping its timestamps, audio, subtitles and chapters.

    `source` is a path, a numbered sequence (`shot.%04d.exr`, `shot.*.exr`, shown at `fps`) or a
    binary file. A `destination` path appears whole or not at all. `transfer`, `primaries`,
    `matrix` and `range` override the input's tags. `progress` is called on this thread for each
    frame, and may raise to cancel. `live` trades compression for latency, and skips damaged
    packets. A `session` takes the place of `options`; it is flushed but not closed.
    """
    output = output.resolve(destination, live=live)
    options = session.options if session else options or Options()
    use_gpu = options.backend != "cpu"
    overrides = Overrides(transfer, primaries, matrix, range)
    settings = ReadSettings(
        overrides, max_pixels, output.max_width, output.max_height, fps, live, use_gpu
    )
    refuse_overwriting(sequence_files(source) or [source], destination)
    with ExitStack() as stack:
        decoding = stack.enter_context(closing(Decoding(source, settings)))
        clip = decoding.clip
        if session is None:
            options = options.replace(
                temporal=options.temporal or ("live" if live else "keyframes")
            )
            session = Session(options, fps=float(clip.rate), output_format="yuv420p")
            stack.enter_context(session)
        encoding = Encoding(
            stack.enter_context(open_sink(destination, output)),
            output,
            decoding.first,
            time_base=clip.time_base,
            rate=clip.rate,
            live=live,
            use_gpu=use_gpu,
        )
        stack.callback(encoding.close)
        if isinstance(clip, Clip):
            encoding.carry_over(clip)
        encoder = Consumer("tonewave-encode", _JOBS_BEHIND)
        stack.callback(encoder.stop)
        relay = _Relay(session, lambda picture: encoder.submit(partial(encoding.write, picture)))
        for part in decoding.parts():
            if part.packets:
                encoder.submit(partial(encoding.pass_on, part.packets))
            if part.picture:
                relay.push(part.picture, clip.total, progress)
        relay.push(None, clip.total, progress)
        encoder.submit(encoding.finish)
        encoder.finish()
        backend = session.backend
    assert output.container
    assert output.codec
    return VideoResult(
        frames=relay.frames,
        width=encoding.width,
        height=encoding.height,
        duration=encoding.duration,
        container=output.container,
        codec=output.codec,
        encoder=encoding.encoder,
        method=relay.method,
        backend=backend,
        notes=tuple(dict.fromkeys(clip.notes + encoding.notes)),
    )


class _Relay:
    """Gives each frame back its timing when the session, which may hold it a while, returns it."""

    def __init__(self, session: Session, deliver: Callable[[Picture], None]) -> None:
        self._session, self._deliver = session, deliver
        self._held: deque[tuple[int, int, Fraction]] = deque()
        self._start: float | None = None
        self.frames = 0
        self.method = ""

    def push(
        self,
        picture: Picture | None,
        total: int | None,
        progress: Callable[[Progress], object] | None,
    ) -> None:
        """None flushes the session."""
        if picture:
            self._held.append((picture.pts, picture.duration, picture.pixel_aspect))
        for mapped in self._session.push(picture.frame) if picture else self._session.flush():
            if not self._held or mapped.format != "yuv420p":
                raise OptionError("the session should hold no frames, and give yuv420p")
            assert mapped.report
            self._deliver(Picture(mapped, *self._held.popleft()))
            self.frames += 1
            self.method = self.method or mapped.report.method
            time = mapped.time or 0.0
            self._start = time if self._start is None else self._start
            if progress:
                total, time = total and max(total, self.frames), time - self._start
                progress(Progress(frames=self.frames, total=total, time=time, report=mapped.report))
