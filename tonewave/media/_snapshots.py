"""A video's frames as stills: one picture, numbered files, or a ZIP archive of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

from PIL.Image import Resampling

from tonewave import Session
from tonewave._arrays import to_host
from tonewave.backends import gpu_for
from tonewave.media._io.many_files import Keep, Numbering, archive, is_archive, numbered_files
from tonewave.media._io.paths import refuse_overwriting, sequence_files
from tonewave.media._io.sink import Writable, open_sink
from tonewave.media._io.source import PathName, Readable
from tonewave.media._stills.encoding import check_fits, encode, to_image
from tonewave.media._stills.output import StillOutput, output_for
from tonewave.media._stills.resize import fitted_size
from tonewave.media._video.output import MAX_VIDEO_PIXELS, Progress, Route
from tonewave.media._video.parts import TimedFrame
from tonewave.media._video.reading.colour.tags import Overrides
from tonewave.media._video.reading.decoding import Decoding
from tonewave.media._video.reading.settings import ReadSettings
from tonewave.media._video.relay import Relay
from tonewave.media._video.selection import Selection
from tonewave.media._video.threads import Consumer
from tonewave.session import AnyOptions, resolve_options

_FRAMES_BEHIND = 2  # that wait for the encoder
_MOST_WIDENING = 2  # so that a wild pixel aspect cannot multiply the memory that a picture needs
_ONLY_ONE = (
    "only one frame was written, so {} had no effect; "
    "for more, give a name such as frames.%04d.png or frames.zip, or every_frame"
)


@dataclass(frozen=True, kw_only=True)
class FramesResult:
    """What was written. `notes` say what was assumed, converted or left out."""

    frames: int
    width: int  # this and the height are those of the first picture
    height: int
    media_type: str
    method: str
    clusters: int | None
    notes: tuple[str, ...]
    route: Route


def map_frames(
    source: PathName | Readable,
    destination: PathName | Writable,
    options: AnyOptions = None,
    *,
    output: StillOutput | None = None,
    every_frame: bool = False,
    transfer: str | None = None,
    primaries: str | Sequence[float] | None = None,
    matrix: str | None = None,
    range: str | None = None,
    linear_white: float | None = None,
    layer: str | None = None,
    fps: float | None = None,
    max_pixels: int = MAX_VIDEO_PIXELS,
    progress: Callable[[Progress], object] | None = None,
    **selection: Any,
) -> FramesResult:
    """Tone-map one frame of a video, the one at `start`, and write it as a still.

    A numbered `destination`, such as `frames.%04d.png`, gets a file for every frame, counted from
    1. Any other gets a ZIP archive of them if it ends in `.zip`, or if `every_frame` is set.
    The further keywords are the fields of `Selection`, and the rest is as for `map_video`.
    """
    numbering = Numbering.of(destination)
    archives = not numbering and (every_frame or is_archive(destination))
    fields = output.model_dump(exclude_unset=True) if output else {}
    output = output_for(fields, "" if archives else destination)
    options = resolve_options(options, {})
    sources: Sequence[object] = sequence_files(source) or [source]
    refuse_overwriting(sources, destination)
    is_single = not numbering and not archives
    selection = Selection._respelt(selection)
    unused = [name for name in ("duration", "frame_rate") if is_single and selection.get(name)]
    settings = ReadSettings(
        Overrides(transfer, primaries, matrix, range, linear_white, layer),
        max_pixels,
        output.max_width,
        output.max_height,
        fps,
        selection=Selection.parse({**selection, "audio_track": "none"}),
    )
    with ExitStack() as stack:
        gpu = stack.enter_context(gpu_for(options.backend))
        decoding = stack.enter_context(closing(Decoding(source, replace(settings, gpu=gpu))))
        temporal = "off" if is_single else options.temporal or "keyframes"
        session = stack.enter_context(
            Session(options, temporal=temporal, fps=float(decoding.rate), output_format="rgb24")
        )
        if numbering:
            keep = stack.enter_context(numbered_files(numbering, sources))
        else:
            keep = stack.enter_context(open_sink(destination, needs_seeking=False)).write_checked
            keep = stack.enter_context(archive(keep, output.extension)) if archives else keep

        def route() -> Route:
            fallbacks = decoding.fallbacks
            return Route(decoder=decoding.decoder, backend=session.backend, fallbacks=fallbacks)

        relay = Relay(session, "rgb24", 1 if is_single else decoding.total, progress, route)
        pictures = (part.picture for part in decoding.parts() if part.picture)
        _pump(iter([decoding.first]) if is_single else pictures, relay, output, keep)
        width, height = _square_size(decoding.first, output)
    notes = [*decoding.clip.notes, *decoding.fallbacks]
    if unused:
        notes.append(_ONLY_ONE.format(" and ".join(unused)))
    return FramesResult(
        frames=relay.frames,
        width=width,
        height=height,
        media_type="application/zip" if archives else output.media_type,
        method=relay.method,
        clusters=relay.clusters,
        notes=tuple(dict.fromkeys(notes)),
        route=route(),
    )


def _pump(pictures: Iterator[TimedFrame], relay: Relay, output: StillOutput, keep: Keep) -> None:

    def write(picture: TimedFrame) -> None:
        encoder.submit(lambda: keep(_encoded(picture, output)))

    with Consumer("tonewave-encode", _FRAMES_BEHIND) as encoder:
        for picture in pictures:
            relay.push(picture, write)
        relay.push(None, write)


def _encoded(picture: TimedFrame, output: StillOutput) -> bytes:
    size = _square_size(picture, output)
    check_fits(*size, output)
    image = to_image(to_host(picture.frame.to_array()), None)
    return encode(
        image if image.size == size else image.resize(size, Resampling.BICUBIC), output, b""
    )


def _square_size(picture: TimedFrame, output: StillOutput) -> tuple[int, int]:
    """Viewers of stills ignore a pixel aspect."""
    frame = picture.frame
    width = max(1, round(frame.width * picture.pixel_aspect))
    size = fitted_size(width, frame.height, _MOST_WIDENING * frame.width, None)
    return fitted_size(*size, output.max_width, output.max_height)
