"""Mapping files on a server."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import tonewave_client as service
from tonewave import Frame, InputError, OptionError, TonewaveError, media
from tonewave.media._files import (
    media_kind,
    overrides_unused_by_a_still,
    unused_by_a_still,
    wants_one_still,
    wants_stills,
)
from tonewave.media._io.paths import refuse_overwriting, sequence_files
from tonewave.media._io.sink import write_all
from tonewave_cli._folder import BatchError
from tonewave_cli._recipe import (
    File,
    Notes,
    Recipe,
    as_named_file,
    clusters_note,
    opened_for_writing,
)
from tonewave_cli._remote_jobs import map_as_job
from tonewave_cli._terminal import Advance, is_web_url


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
    client: service.Client,
    recipe: Recipe,
    source: File,
    destination: File,
    advance: Advance,
    *,
    webhook_url: str | None = None,
) -> Notes:
    sequence = None if is_web_url(source) else sequence_files(source)
    refuse_overwriting(sequence or [source], destination)
    needs_a_job = webhook_url or is_web_url(destination)
    with _as_own_errors(), as_named_file(source) as name:
        as_still = "layer" in recipe.tags or wants_one_still(destination, recipe.output)
        if not sequence and (is_web_url(name) or media_kind(name, as_still=as_still) == "video"):
            return map_as_job(client, recipe, name, destination, advance, webhook_url)
        if needs_a_job:
            raise OptionError("only a video file's result can go to a URL, or have a webhook")
        if not sequence:
            return _still(client, recipe, name, destination)
        if wants_stills(destination, recipe.output):
            raise OptionError("with --server, a sequence makes a clip; map its folder for stills")
        return _sequence(client, recipe, name, destination, advance)


def _still(client: service.Client, recipe: Recipe, name: str, destination: File) -> Notes:
    output = recipe.still_output(destination).model_dump(exclude_none=True)
    with opened_for_writing(destination) as file:
        image = client.map_image(Path(name), **recipe.query_options, **output, **recipe.still_tags)
        write_all(file, image.data)
    unused = overrides_unused_by_a_still(recipe.tags) + unused_by_a_still(recipe.output)
    return image.notes + unused + clusters_note(image)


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
