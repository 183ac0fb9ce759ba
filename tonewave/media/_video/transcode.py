"""A whole video through a session. Decoding, mapping and encoding overlap on three threads."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from tonewave import BackendError, Options, Session
from tonewave.backends import gpu_for
from tonewave.backends._cuda.engine import CudaEngine
from tonewave.backends._cuda.gpu import Gpu
from tonewave.media._io.paths import refuse_overwriting, sequence_files
from tonewave.media._io.sink import Sink, Writable, open_sink
from tonewave.media._io.source import ByteSource, PathName, Readable
from tonewave.media._video.hardware import CodecError
from tonewave.media._video.output import (
    DEFAULT_OUTPUT,
    MAX_VIDEO_PIXELS,
    Progress,
    Route,
    VideoOutput,
    VideoResult,
)
from tonewave.media._video.parts import TimedFrame
from tonewave.media._video.reading.clip import Clip
from tonewave.media._video.reading.colour.tags import Overrides
from tonewave.media._video.reading.decoding import Decoding
from tonewave.media._video.reading.settings import ReadSettings
from tonewave.media._video.relay import Relay
from tonewave.media._video.threads import SLIGHT, Consumer
from tonewave.media._video.writing.encoding import Encoding
from tonewave.media._video.writing.keyframes import Keyframes
from tonewave.session import AnyOptions, engine_of, resolve_options

_JOBS_BEHIND = 8
_JOBS_BEHIND_WHEN_LATE = 1  # Each frame that waits for a slow encoder adds to the delay.

_log = logging.getLogger("tonewave")


def map_video(
    source: PathName | Readable,
    destination: PathName | Writable,
    options: AnyOptions = None,
    *,
    output: VideoOutput = DEFAULT_OUTPUT,
    transfer: str | None = None,
    primaries: str | Sequence[float] | None = None,
    matrix: str | None = None,
    range: str | None = None,
    linear_white: float | None = None,
    layer: str | None = None,
    fps: float | None = None,
    max_pixels: int = MAX_VIDEO_PIXELS,
    progress: Callable[[Progress], object] | None = None,
    live: bool = False,
    drop_late: bool = False,
    session: Session | None = None,
    **overrides: Any,
) -> VideoResult:
    """Tone-map a video, keeping its timestamps, audio, subtitles and chapters.

    `source` is a path, a numbered sequence (`shot.%04d.exr`, `shot.*.exr`, shown at `fps`) or a
    binary file. A `destination` path appears whole or not at all. `transfer`, `primaries`,
    `matrix`, `range` and `linear_white` override the input's tags, and `layer` chooses from a
    sequence's files. `progress` is called on this thread for each
    frame, and may raise to cancel. `live` trades compression for latency, and skips damaged
    packets. With it, `drop_late` leaves frames out rather than fall behind the source.
    A `session` takes the place of `options`; it is flushed but not closed. Further keywords, such
    as `start=4` or `bit_depth=10`, set fields of `output`.

    If the GPU fails, the video is mapped again in software, and `progress` counts from 1 again.
    That needs an input that can be read twice, an output that has not been sent, and no `session`.
    """
    output = output.replace(**overrides).resolve(destination, live=live)
    options = session.options if session else resolve_options(options, {})
    settings = ReadSettings(
        Overrides(transfer, primaries, matrix, range, linear_white, layer),
        max_pixels,
        output.max_width,
        output.max_height,
        fps,
        live,
        selection=output,
        unrounds_times=not output._counts_milliseconds,
        drop_late=drop_late,
        keyframes=partial(Keyframes, output.gop) if output.gop else None,
    )
    sequence = sequence_files(source)
    refuse_overwriting(sequence or [source], destination)
    opened = source if sequence or isinstance(source, ByteSource) else ByteSource(source)
    job = _Transcode(destination, output, settings, progress, session)
    with ExitStack() as stack:
        if isinstance(opened, ByteSource):
            stack.callback(opened.close)
        gpu = stack.enter_context(_gpu_of(session) if session else gpu_for(options.backend))
        try:
            return job.run(opened, options, gpu)
        except BackendError as error:
            may_retry = options.backend == "auto" or isinstance(error, CodecError)
            if not (gpu and may_retry and job.can_start_again):
                raise
            again = opened.again() if isinstance(opened, ByteSource) else opened
            if again is None:
                raise
            fault = f"the GPU failed, so the video was started again in software: {error}"
    backend = "cpu" if options.backend == "auto" else options.backend
    return job.run(again, options.replace(backend=backend), None, fault)


def _gpu_of(session: Session) -> AbstractContextManager[Gpu | None]:
    engine = engine_of(session)
    return nullcontext(engine.gpu if isinstance(engine, CudaEngine) else None)


@dataclass
class _Transcode:
    destination: PathName | Writable
    output: VideoOutput
    settings: ReadSettings
    progress: Callable[[Progress], object] | None
    session: Session | None
    sink: Sink | None = None

    @property
    def can_start_again(self) -> bool:
        """The caller's session has seen frames, and cannot be made to forget them."""
        return self.session is None and (self.sink is None or self.sink.can_start_again)

    def run(
        self, source: PathName | Readable, options: Options, gpu: Gpu | None, *fallbacks: str
    ) -> VideoResult:
        """`gpu` is for the codecs."""
        output, live = self.output, self.settings.live
        with ExitStack() as stack:
            decoding = Decoding(source, replace(self.settings, gpu=gpu))
            stack.callback(decoding.close)
            clip = decoding.clip
            session = self.session or stack.enter_context(
                _new_session(options, decoding.rate, output, live)
            )
            self.sink = stack.enter_context(
                open_sink(self.destination, needs_seeking=output._needs_seeking)
            )
            encoding = Encoding(
                self.sink,
                output,
                decoding.first,
                time_base=decoding.time_base,
                rate=decoding.rate,
                live=live,
                gpu=gpu,
            )
            stack.callback(encoding.close)
            if isinstance(clip, Clip):
                encoding.carry_over(clip)

            def route() -> Route:
                return Route(
                    decoder=decoding.decoder,
                    backend=session.backend,
                    encoder=encoding.encoder,
                    fallbacks=fallbacks + decoding.fallbacks + encoding.fallbacks,
                )

            def notes() -> tuple[str, ...]:
                return tuple(dict.fromkeys([*clip.notes, *encoding.notes, *route().fallbacks]))

            format = output._pixel_format
            relay = Relay(session, format, decoding.total, self.progress, route, notes)
            _pump(decoding, relay, encoding, self.settings)
        assert output.container
        assert output.codec
        taken = route()
        _log.info("a video of %d frames was mapped: %s", relay.frames, taken)
        for reason in taken.fallbacks:
            _log.info("%s", reason)  # not a warning, since the notes say it too
        return VideoResult(
            frames=relay.frames,
            width=encoding.width,
            height=encoding.height,
            duration=encoding.duration,
            container=output.container,
            codec=output.codec,
            decoder=decoding.decoder,
            encoder=encoding.encoder,
            method=relay.method,
            clusters=relay.clusters,
            backend=taken.backend,
            notes=notes(),
            dropped=decoding.dropped,
            fallbacks=taken.fallbacks,
        )


def _new_session(options: Options, rate: Fraction, output: VideoOutput, live: bool) -> Session:
    temporal = options.temporal or ("live" if live else "keyframes")
    return Session(options, temporal=temporal, fps=float(rate), output_format=output._pixel_format)


def _pump(decoding: Decoding, relay: Relay, encoding: Encoding, settings: ReadSettings) -> None:
    depth = _JOBS_BEHIND_WHEN_LATE if settings.drop_late else _JOBS_BEHIND

    def write(picture: TimedFrame) -> None:
        encoder.submit(partial(encoding.write, picture))

    with Consumer("tonewave-encode", depth) as encoder:
        for part in decoding.parts():
            if part.packets:
                weight = SLIGHT * len(part.packets)
                encoder.submit(partial(encoding.muxer.pass_on, part.packets), min(1, weight))
            if part.picture:
                relay.push(part.picture, write, decoding.dropped)
        relay.push(None, write)
        encoder.submit(encoding.finish)
