"""What a worker does with stills."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tonewave import InputError, Options, Session, UnsupportedError, media
from tonewave.media._io.sniff import HEAD_SIZE, sniff
from tonewave.media._io.source import ByteSource
from tonewave.media._video.reading.demuxing.framing import recognise
from tonewave.session import ClippingSession
from tonewave_server._events import Checkpoint, curve_of
from tonewave_server._limits import operator_memory
from tonewave_server._workers.channel import Channel

if TYPE_CHECKING:
    from tonewave.media import Still, StillOutput

LARGEST_KEPT = 256 * 2**20


@dataclass(frozen=True)
class Source:
    path: Path
    tags: dict[str, Any]  # the keywords of `read_still`, with `max_pixels` among them
    kept: bool = False  # an upload, which will be asked for again


@dataclass(frozen=True)
class SessionFrame:
    """Where a still stands in a session."""

    fps: float
    index: int
    state: bytes | None


@dataclass(frozen=True)
class Rendering:
    media_type: str
    method: str
    cut: bool
    notes: tuple[str, ...]
    timings: dict[str, float]
    checkpoint: Checkpoint
    clusters: int | None
    backend: str


_last_upload: "dict[tuple[object, ...], Still]" = {}


def memory_needed(
    _: Channel, source: Source, options: Options, output: "StillOutput | None" = None
) -> int:
    """From the header alone."""
    from tonewave.media._stills.reading import still_size

    try:
        limit, layer = source.tags["max_pixels"], source.tags.get("layer")
        size = still_size(source.path, max_pixels=limit, layer=layer, output=output)
        return size.memory + operator_memory(options, size.width * size.height)
    except UnsupportedError:
        if _is_video(source.path):
            advice = "send it to /v1/videos, or keep it with kind=video"
            raise UnsupportedError(f"this is a video: {advice}") from None
        raise


def describe(_: Channel, source: Source) -> dict[str, Any]:
    still = _decoded(source)
    size = {"width": still.frame.width, "height": still.frame.height}
    return {"format": still.format, **size, "notes": still.notes}


def render(
    _: Channel,
    source: Source,
    options: Options,
    output: "StillOutput",
    destination: Path,
    place: SessionFrame | None = None,
) -> Rendering:
    if place is None:
        return _render(source, _lone_session(options), output, destination, 0)
    session = Session(options, fps=place.fps, state=place.state)
    return _render(source, session, output, destination, place.index)


def render_clipped(
    _: Channel, source: Source, options: Options, output: "StillOutput", destination: Path
) -> Rendering:
    return _render(source, ClippingSession(options), output, destination, 0)


def analyse(_: Channel, source: Source, options: Options) -> dict[str, Any]:
    with _lone_session(options) as session:
        session.push(_decoded(source).frame)
        report = session.report
        assert report
        return {
            "operator": report.operator,
            "method": report.method,
            "clusters": report.clusters,
            "brightness": round(float(report.brightness()), 2),
            "curve": curve_of(report),
            "histogram": [
                (round(stops, 3), round(share, 6)) for stops, share in report.histogram()
            ],
        }


def write_sample(_: Channel, destination: Path) -> None:
    media.write_sample(destination)


def _is_video(path: Path) -> bool:
    """By its first bytes: no memory has been reserved for decoding it."""
    with suppress(InputError), closing(ByteSource(path)) as file:
        return not sniff(file.peek(HEAD_SIZE)) and bool(recognise(file))
    return False


def _lone_session(options: Options) -> Session:
    return Session(options.replace(temporal="off"))


def _render(
    source: Source, session: Session, output: "StillOutput", destination: Path, index: int
) -> Rendering:
    with session:
        mapped = media.map_still(_decoded(source), output=output, session=session)
        checkpoint = Checkpoint.of(session, index + 1)
    destination.write_bytes(mapped.data)
    report = mapped.report
    return Rendering(
        mapped.media_type,
        report.method,
        bool(report.cut),
        mapped.notes,
        mapped.timings,
        checkpoint,
        report.clusters,
        session.backend,
    )


def _decoded(source: Source) -> "Still":
    key = (source.path, *sorted(source.tags.items()))
    if key in _last_upload:
        return _last_upload[key]
    _last_upload.clear()
    still = media.read_still(source.path, **source.tags)
    arrays = (*still.frame.planes, still._counts)
    if source.kept and sum(each.nbytes for each in arrays if each is not None) <= LARGEST_KEPT:
        _last_upload[key] = replace(still, _decode_seconds=0.0)
    return still
