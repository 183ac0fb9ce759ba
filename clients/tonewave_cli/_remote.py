"""Mapping files on a server."""

import os
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import tonewave_client as service
from tonewave import Frame, InputError, OptionError, TonewaveError, media
from tonewave.media._files import (
    media_kind,
    overrides_unused_by_a_still,
    unused_by_a_still,
    unused_by_frames,
    wants_one_still,
    wants_stills,
)
from tonewave.media._io.many_files import Numbering, is_archive, numbered_files
from tonewave.media._io.paths import refuse_overwriting, sequence_files
from tonewave.media._io.sink import write_all
from tonewave.media._io.source import ByteSource
from tonewave.media._video.reading.demuxing.containers import CONTAINERS
from tonewave.media._video.reading.demuxing.framing import recognise
from tonewave.media._video.selection import FPS_IGNORED
from tonewave_cli._folder import BatchError
from tonewave_cli._recipe import (
    File,
    Notes,
    Recipe,
    as_named_file,
    clusters_note,
    opened_for_writing,
    route_note,
)
from tonewave_cli._terminal import Advance


@contextmanager
def connected(url: str, *, retries: bool = True) -> Iterator[service.Client]:
    # From the environment, because anyone on the machine can read a command's arguments.
    key = os.environ.get("TONEWAVE_API_KEY")
    try:
        client = (
            service.Client(url, key=key) if retries else service.Client(url, key=key, retry_for=0)
        )
    except ValueError as error:
        raise OptionError(str(error)) from None
    with client, _as_own_errors():
        yield client


@contextmanager
def _as_own_errors() -> Iterator[None]:
    try:
        yield
    except service.OptionError as error:
        raise OptionError(str(error)) from error
    except service.InputError as error:
        raise InputError(str(error)) from error
    except service.AuthenticationError as error:
        raise BatchError(f"{error}; put the server's key in TONEWAVE_API_KEY") from error
    except service.ConnectionFailedError as error:
        raise BatchError(str(error)) from error
    except service.ServiceError as error:
        raise TonewaveError(str(error)) from error


def convert_remotely(
    client: service.Client, recipe: Recipe, source: File, destination: File, advance: Advance
) -> Notes:
    sequence = sequence_files(source)
    refuse_overwriting(sequence or [source], destination)
    with _as_own_errors(), as_named_file(source) as name:
        makes_stills = wants_stills(destination, recipe.output)
        if sequence and makes_stills:
            raise OptionError("with --server, a sequence makes a clip; map its folder for stills")
        if sequence:
            return _sequence(client, recipe, name, destination, advance)
        options = _query(recipe.options.model_dump(exclude_unset=True))
        as_still = "layer" in recipe.tags or wants_one_still(destination, recipe.output)
        if media_kind(name, as_still=as_still) == "still":
            still = recipe.still_output(destination).model_dump(exclude_none=True)
            with opened_for_writing(destination) as file:
                image = client.map_image(Path(name), **options, **still, **recipe.still_tags)
                write_all(file, image.data)
            unused = overrides_unused_by_a_still(recipe.tags) + unused_by_a_still(recipe.output)
            return image.notes + unused + clusters_note(image)
        with closing(ByteSource(name)) as clip:
            demuxer = recognise(clip)  # What is not media is refused as such, and with no upload.
        if makes_stills:
            output, receiver = _stills(recipe, destination)
        else:
            # Defaults are left out, since a server of an earlier release may not know them.
            output = recipe.video_output(destination).model_dump(exclude_defaults=True)
            receiver = opened_for_writing(destination)
        unused = unused_by_frames(recipe.output) if makes_stills else ()
        if recipe.fps and CONTAINERS[demuxer].times == "none":
            output["fps"] = recipe.fps
        elif recipe.fps:
            unused += (FPS_IGNORED,)
        with receiver as file:
            job = client.map_video(
                Path(name),
                _WholeWrites(file),  # type: ignore[arg-type]
                progress=lambda job: advance(job.frames, job.total_frames),
                **options,
                **output,
                **recipe.tags,
            )
        return job.notes + unused + clusters_note(job) + route_note(job)


def _stills(
    recipe: Recipe, destination: File
) -> tuple[dict[str, Any], AbstractContextManager[BinaryIO]]:
    """The job's parameters, and where its result goes."""
    numbering, archives = Numbering.of(destination), is_archive(destination)
    still = recipe.still_output("" if archives else destination).model_dump(exclude_none=True)
    output = still | recipe.selection | {"every_frame": bool(numbering) or archives}
    return output, _unpacked(numbering) if numbering else opened_for_writing(destination)


@contextmanager
def _unpacked(numbering: Numbering) -> Iterator[BinaryIO]:
    """A file for an archive, whose members then get our names and not the server's."""
    with numbered_files(numbering, ()) as keep, tempfile.TemporaryFile() as file:
        yield file
        try:
            with zipfile.ZipFile(file) as archive:
                for member in archive.infolist():
                    keep(archive.read(member))
        except zipfile.BadZipFile as error:
            raise TonewaveError(f"the server's archive of frames is damaged: {error}") from error


def _query(options: dict[str, Any]) -> dict[str, Any]:
    """None would be left out of a query, and the default would apply in its place."""
    return {name: "off" if value is None else value for name, value in options.items()}


class _WholeWrites:
    """An unbuffered file may take only part of what it is given."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, data: bytes) -> None:
        write_all(self._file, data)


def _sequence(
    client: service.Client, recipe: Recipe, pattern: str, destination: File, advance: Advance
) -> Notes:
    """A job is one file, so a sequence is decoded and encoded here, and streamed in between."""
    unselected = {
        name: value for name, value in recipe.output.items() if name not in recipe.selection
    }
    output = replace(recipe, output=unselected).video_output(destination)
    fit = output.model_dump(include={"max_width", "max_height"}) | recipe.selection
    with media.VideoReader(pattern, fps=recipe.fps, backend="cpu", **fit, **recipe.tags) as reader:
        frames = iter(reader)
        first = next(frames)
        size = {"width": first.width, "height": first.height}

        def alike() -> Iterator[memoryview]:
            yield first.data
            for frame in frames:
                same_size = (frame.width, frame.height) == (first.width, first.height)
                if not same_size or (frame.format, frame.colour) != (first.format, first.colour):
                    raise InputError("for --server, a sequence's files must match in size and type")
                yield frame.data

        colour = first.colour
        tags: dict[str, Any] = {"transfer": colour.transfer, "primaries": colour.primaries}
        if colour.linear_white or colour.ends_at_white:
            tags["linear_white"] = colour.linear_white or recipe.options.sdr_white
        stream = client.stream(
            alike(),
            input={"format": first.format, "fps": reader.fps, **size, **tags},
            output={"format": output._pixel_format},
            options={"temporal": "keyframes"} | recipe.options.model_dump(exclude_unset=True),
        )
        # "cuda" is asked of the server, and this machine may have no GPU.
        here = "cpu" if recipe.options.backend == "cpu" else "auto"
        writer = media.VideoWriter(
            destination,
            output=output,
            fps=reader.fps,
            backend=here,
            pixel_aspect=reader.pixel_aspect,
        )
        with writer, stream:
            for data in stream:
                writer.write(
                    Frame.from_buffer(
                        data, format=output._pixel_format, width=first.width, height=first.height
                    )
                )
                advance(stream.status.frames, reader.total)
        return reader.notes + writer.fallbacks
