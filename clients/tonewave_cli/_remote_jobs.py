"""Clips as jobs on a server. The source and the destination may be URLs."""

import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote, urlsplit

import tonewave_client as service
from tonewave import OptionError, TonewaveError
from tonewave.media._files import unused_by_frames, wants_stills
from tonewave.media._io.many_files import Numbering, is_archive, numbered_files
from tonewave.media._io.sink import write_all
from tonewave.media._io.source import ByteSource
from tonewave.media._video.reading.demuxing.containers import CONTAINERS
from tonewave.media._video.reading.demuxing.framing import recognise
from tonewave.media._video.selection import FPS_IGNORED
from tonewave_cli._recipe import File, Notes, Recipe, clusters_note, opened_for_writing, route_note
from tonewave_cli._terminal import Advance, is_web_url, say


def map_as_job(
    client: service.Client,
    recipe: Recipe,
    source: str,
    destination: File,
    advance: Advance,
    webhook_url: str | None = None,
) -> Notes:
    """Submit, wait, and delete the job, on Ctrl-C too."""
    parameters, unused = job_parameters(recipe, source, destination)
    parameters["webhook_url"] = webhook_url
    if is_web_url(destination):
        job = _sent(client, client.submit_job(job_source(source), **parameters), advance)
    else:
        with _receiver(destination, parameters) as file:
            job = client.map_video(
                job_source(source),
                WholeWrites(file),  # type: ignore[arg-type]
                progress=following(advance),
                **parameters,
            )
    return unused + notes_of(job)


def job_source(name: str) -> str | Path:
    return name if is_web_url(name) else Path(name)


def job_parameters(recipe: Recipe, source: str, destination: File) -> tuple[dict[str, Any], Notes]:
    """What to ask for, and notes of what goes unused. The destination's name gives the format."""
    parameters = recipe.query_options | dict(recipe.tags)
    name = destination
    if isinstance(destination, str) and is_web_url(destination):
        parameters["result_url"], name = destination, _file_name_in(destination)
    unused: Notes = ()
    if wants_stills(name, recipe.output) or (name == "" and "format" in recipe.output):
        is_many = is_archive(name) or (name is destination and bool(Numbering.of(name)))
        still = recipe.still_output("" if is_archive(name) else name).model_dump(exclude_none=True)
        parameters |= still | recipe.selection | {"every_frame": is_many}
        unused = unused_by_frames(recipe.output)
    else:
        # Defaults are left out, since a server of an earlier release may not know them.
        parameters |= recipe.video_output(name or None).model_dump(exclude_defaults=True)
    has_times = not is_web_url(source) and _has_times(source)
    if recipe.fps and has_times:
        unused += (FPS_IGNORED,)
    elif recipe.fps:
        parameters["fps"] = recipe.fps
    return parameters, unused


def following(advance: Advance) -> Callable[[service.Job], None]:
    """A job may wait for hours, so the reason is a warning, which --quiet does not hide."""
    last_said = None

    def follow(job: service.Job) -> None:
        nonlocal last_said
        if job.waiting and job.waiting != last_said:
            say(f"warning: the job is waiting: {job.waiting}")
            last_said = job.waiting
        advance(job.frames, job.total_frames)

    return follow


def notes_of(job: service.Job) -> Notes:
    return job.notes + clusters_note(job) + route_note(job)


def _sent(client: service.Client, job: service.Job, advance: Advance) -> service.Job:
    is_wanted = False
    try:
        return client.wait_for_job(job.id, progress=following(advance))
    except service.ServiceError as error:
        if is_wanted := error.code == "result-not-sent":
            message = f"{error}; 'tonewave jobs download {job.id} OUT' fetches it"
            raise TonewaveError(message) from error
        raise
    finally:
        with suppress(service.ServiceError):  # The server expires it in any case.
            if not is_wanted:
                client.delete_job(job.id)


def _has_times(source: str) -> bool:
    with closing(ByteSource(source)) as clip:
        demuxer = recognise(clip)  # What is not media is refused as such, and with no upload.
    return CONTAINERS[demuxer].times != "none"


def _file_name_in(url: str) -> str:
    try:
        name = unquote(urlsplit(url).path.rpartition("/")[2])
    except ValueError:
        raise OptionError("the result's URL is malformed") from None
    return name if Path(name).suffix else ""


@contextmanager
def _receiver(destination: File, parameters: dict[str, Any]) -> Iterator[BinaryIO]:
    """For numbered stills, a file for an archive, whose members get our names."""
    if not (parameters.get("every_frame") and (numbering := Numbering.of(destination))):
        with opened_for_writing(destination) as file:
            yield file
        return
    with numbered_files(numbering, ()) as keep, tempfile.TemporaryFile() as file:
        yield file
        try:
            with zipfile.ZipFile(file) as archive:
                for member in archive.infolist():
                    keep(archive.read(member))
        except zipfile.BadZipFile as error:
            raise TonewaveError(f"the server's archive of frames is damaged: {error}") from error


class WholeWrites:
    """An unbuffered file may take only part of what it is given."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, data: bytes) -> None:
        write_all(self._file, data)
