"""Any file, still or video, told apart by its content. Only the codecs it needs are loaded."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from tonewave._errors import OptionError
from tonewave._overrides import OVERRIDES, STILL_OVERRIDES
from tonewave._spelling import respelt, unknown_option
from tonewave.media._io.atomic import atomic_output
from tonewave.media._io.given import byte_source
from tonewave.media._io.many_files import Numbering, is_archive
from tonewave.media._io.paths import refuse_overwriting, sequence_files
from tonewave.media._io.sink import Writable, write_all
from tonewave.media._io.sniff import HEAD_SIZE, sniff
from tonewave.media._io.source import ByteSource, PathName
from tonewave.media._stills.output import StillOutput, format_named_by, output_for
from tonewave.media._video.output import Progress, Route, VideoOutput
from tonewave.media._video.reading.demuxing.framing import recognise
from tonewave.media._video.selection import Selection

if TYPE_CHECKING:
    from tonewave.media._stills.reading import Source, Still
    from tonewave.session import AnyOptions

Kind = Literal["still", "video"]

# Options for video that someone might expect to act on a still. Nobody expects that of a codec.
_MISTAKABLE = {*Selection.model_fields, "bit_depth"}


@dataclass(frozen=True, kw_only=True)
class FileResult:
    """What was written. `notes` say what was assumed, converted or left out."""

    kind: Kind
    width: int
    height: int
    frames: int
    method: str
    media_type: str
    notes: tuple[str, ...]
    route: Route | None = None  # of a video
    clusters: int | None = None  # K, in a video's first shot, for operators that cluster intensity


def map_file(
    source: "Source",
    destination: PathName | Writable,
    options: "AnyOptions" = None,
    *,
    output: StillOutput | VideoOutput | Mapping[str, Any] | None = None,
    transfer: str | None = None,
    primaries: str | Sequence[float] | None = None,
    matrix: str | None = None,
    range: str | None = None,
    linear_white: float | None = None,
    layer: str | None = None,
    fps: float | None = None,
    max_pixels: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    **overrides: Any,
) -> FileResult:
    """Tone-map a still or a video. The arguments are those of `map_video`.

    `output` may mix the fields of StillOutput and VideoOutput; those for the other kind are
    ignored, so one value serves a whole folder. The format follows the destination's extension.
    A video goes to `map_frames` if that is a still's extension or `.zip`, or if an open file is
    given both a `format` and a `start`.
    """
    fields = _output_fields(output) | _output_fields(overrides)
    told = _told(transfer, primaries, matrix, range, linear_white, layer, max_pixels)
    if not isinstance(destination, str | os.PathLike) and not hasattr(destination, "write"):
        kind_given = type(destination).__name__
        raise OptionError(f"the destination should be a path or a binary file, not {kind_given}")
    with ExitStack() as stack:
        as_still = layer is not None or wants_one_still(destination, fields)
        kind, opened = _open(source, stack, as_still=as_still)
        if kind == "video":
            if isinstance(opened, ByteSource):
                recognise(opened)  # What is not media is the fault, not its output's extension.
            reading: dict[str, Any] = {**told, "fps": fps, "progress": progress}
            if wants_stills(destination, fields):
                return _frames(opened, destination, options, fields, reading)

            from tonewave.media._video.transcode import map_video

            encoded = VideoOutput._pick(fields)
            video = map_video(opened, destination, options, output=encoded, **reading)
            return _result(kind, video, video, frames=video.frames, route=video.route)

        from tonewave.media._stills.mapping import map_still

        refuse_overwriting([opened], destination)
        still_output = output_for(fields, destination)
        # The still is unnamed, so that its pixels are freed before encoding.
        mapped = map_still(_read_still(opened, told), options, output=still_output)
    if isinstance(destination, str | os.PathLike):
        with atomic_output(destination) as temporary:
            temporary.write_bytes(mapped.data)
    else:
        write_all(destination, mapped.data)
    result = _result(kind, mapped, mapped.report, frames=1)
    return replace(result, notes=result.notes + unused_by_a_still(fields))


def probe(
    source: "Source",
    options: "AnyOptions" = None,
    *,
    transfer: str | None = None,
    primaries: str | Sequence[float] | None = None,
    matrix: str | None = None,
    range: str | None = None,
    linear_white: float | None = None,
    layer: str | None = None,
    max_pixels: int | None = None,
    video_track: int | None = None,
    audio_track: int | str | None = None,
    salvage: bool = False,
) -> dict[str, Any]:
    """What a file is and how it would be treated, fit for JSON. Only one frame is decoded.

    A file that `map_file` would refuse at its start raises the same error here.
    """
    from tonewave.session import Session

    told = _told(transfer, primaries, matrix, range, linear_white, layer, max_pixels)
    with ExitStack() as stack:
        kind, opened = _open(source, stack, as_still=layer is not None)
        if kind == "still":
            still = _read_still(opened, told)
            frame, notes, facts = still.frame, list(still.notes), {"format": still.format}
        else:
            from tonewave.media._video.reading.colour.tags import Overrides
            from tonewave.media._video.reading.decoding import Decoding
            from tonewave.media._video.reading.describe import describe
            from tonewave.media._video.reading.settings import ReadSettings

            overrides = Overrides(transfer, primaries, matrix, range, linear_white, layer)
            selection = Selection(video_track=video_track, audio_track=audio_track, salvage=salvage)
            settings = ReadSettings(overrides, told["max_pixels"], selection=selection)
            decoding = stack.enter_context(closing(Decoding(opened, settings)))
            frame, notes, facts = decoding.first.frame, decoding.clip.notes, describe(decoding)
    with Session(options, temporal="off") as session:
        (mapped,) = session.push(frame)
    assert mapped.report
    gamut = frame.colour.primaries
    return {
        "kind": kind,
        "format": facts["format"],
        "width": frame.width,
        "height": frame.height,
        "pixel_format": frame.format,
        "transfer": frame.colour.transfer,
        "primaries": gamut if isinstance(gamut, str) else list(gamut),
        **({"linear_white": white} if (white := frame.colour.linear_white) else {}),
        **facts,
        "operator": mapped.report.operator,
        "method": mapped.report.method,
        "clusters": mapped.report.clusters,
        "notes": notes,
    }


def media_kind(source: PathName, *, as_still: bool = False) -> Kind:
    """Whatever is not a still is taken for video, whose reader says what is wrong with it."""
    with ExitStack() as stack:
        return _open(source, stack, as_still=as_still)[0]


def _open(source: Any, stack: ExitStack, *, as_still: bool) -> tuple[Kind, Any]:
    """An input is opened once, because a pipe cannot be read twice."""
    if isinstance(source, str | os.PathLike):
        if sequence_files(source):
            return "video", source
    elif _is_picture(source):
        return "still", source
    opened = stack.enter_context(closing(byte_source(source)))
    return "still" if sniff(opened.peek(HEAD_SIZE), as_still=as_still) else "video", opened


def _told(*values: Any) -> dict[str, Any]:
    """The overrides by name, from their values in the declared order."""
    told = dict(zip(OVERRIDES, values, strict=True))
    return told | {"max_pixels": told["max_pixels"] or None}


def _is_picture(source: object) -> bool:
    from tonewave.media._stills.in_memory import is_in_memory

    return is_in_memory(source)


def _read_still(source: Any, told: Mapping[str, Any]) -> "Still":
    from tonewave.media._stills.reading import read_still

    if isinstance(source, ByteSource) and source.seekable and source.path:
        source = source.path
    still = read_still(source, **{name: told[name] for name in STILL_OVERRIDES})
    return replace(still, notes=still.notes + overrides_unused_by_a_still(told))


def overrides_unused_by_a_still(told: Mapping[str, Any]) -> tuple[str, ...]:
    return _for_video(
        [name for name in OVERRIDES if told.get(name) and name not in STILL_OVERRIDES]
    )


def _output_fields(output: StillOutput | VideoOutput | Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(output, StillOutput | VideoOutput):
        return output.model_dump(exclude_unset=True)
    if output is not None and not isinstance(output, Mapping):
        kind = type(output).__name__
        raise OptionError(f"output should be a StillOutput, a VideoOutput or a dict, not {kind}")
    known = StillOutput.model_fields | VideoOutput.model_fields
    fields = respelt(output or {}, known)
    for name in fields:
        if name not in known:
            raise OptionError(unknown_option(name, [*known, *OVERRIDES]))
    return {name: value for name, value in fields.items() if value is not None}


def wants_stills(destination: object, fields: Mapping[str, Any]) -> bool:
    """Whether a video is to become stills. An open file has no extension to say so."""
    if "container" in fields:
        return False
    if isinstance(destination, str | os.PathLike):
        return format_named_by(destination) is not None or is_archive(destination)
    return {"format", "start"} <= fields.keys() and "codec" not in fields


def wants_one_still(destination: object, fields: Mapping[str, Any]) -> bool:
    """Whether a burst or a sequence is to give its primary picture, and not some of its frames."""
    if fields.keys() & {"container", *Selection.model_fields}:
        return False
    if isinstance(destination, str | os.PathLike):
        return format_named_by(destination) is not None and not Numbering.of(destination)
    return "format" in fields and "codec" not in fields


def _frames(
    source: PathName | ByteSource,
    destination: PathName | Writable,
    options: "AnyOptions",
    fields: Mapping[str, Any],
    reading: Mapping[str, Any],
) -> FileResult:
    from tonewave.media._snapshots import map_frames

    output, selection = StillOutput._pick(fields), Selection._pick(fields)._selection()
    stills = map_frames(source, destination, options, output=output, **reading, **selection)
    result = _result("video", stills, stills, frames=stills.frames, route=stills.route)
    return replace(result, notes=result.notes + unused_by_frames(fields))


def unused_by_frames(fields: Mapping[str, Any]) -> tuple[str, ...]:
    """A note of the options for encoding video, when a video becomes stills."""
    used = StillOutput.model_fields | Selection.model_fields
    return _for_video([name for name in fields if name not in used])


def unused_by_a_still(fields: Mapping[str, Any]) -> tuple[str, ...]:
    """A note of the options that an input which is a still cannot obey."""
    return _for_video([name for name in fields if name in _MISTAKABLE])


def _for_video(names: list[str]) -> tuple[str, ...]:
    note = f"these options are for video, and do not apply to stills: {', '.join(names)}"
    return (note,) if names else ()


def _result(
    kind: Kind, written: Any, report: Any, *, frames: int, route: Route | None = None
) -> FileResult:
    return FileResult(
        kind=kind,
        width=written.width,
        height=written.height,
        frames=frames,
        method=report.method,
        clusters=report.clusters,
        media_type=written.media_type,
        notes=written.notes,
        route=route,
    )
