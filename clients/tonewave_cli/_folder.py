"""Mapping a folder: which file becomes which, and a tally of how each one went."""

import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from tonewave import BackendError, InputError, OptionError, OutOfMemoryError, TonewaveError
from tonewave.media._files import media_kind
from tonewave_cli._finished import fingerprint, is_finished, record, recorded
from tonewave_cli._recipe import Convert, Notes, Recipe
from tonewave_cli._terminal import explain, progress_bar, say

# What cameras and editors leave beside pictures. Any other file that is not media is an error.
_SIDECARS = {
    *(".txt", ".md", ".csv", ".tsv", ".json", ".xml", ".xmp", ".aae", ".log", ".nfo"),
    *(".srt", ".vtt", ".ass", ".cube", ".ini", ".db"),
}


class BatchError(TonewaveError):
    """A fault that is not the file's, and that every other file would meet too."""


@dataclass(frozen=True)
class Task:
    source: Path
    destination: Path
    is_video: bool


@dataclass(frozen=True)
class Outcome:
    source: Path
    notes: Notes = ()
    error: str | None = None


Runner = Callable[[Sequence[Task]], Iterable[Outcome]]


def map_folder(
    folder: Path, target: Path, recipe: Recipe, run: Runner, *, overwrite: bool, quiet: bool
) -> int:
    """The exit status: 1 if any file failed."""
    if target.exists() and not target.is_dir():
        raise OptionError(f"{target} is a file, and a folder's output is a folder")
    if target.exists() and target.samefile(folder):
        raise OptionError("the output folder is the input folder; choose another")
    tasks, settled = _plan(folder, target, recipe)
    if not tasks and not any(outcome.error for outcome in settled):
        raise InputError(f"{folder} holds no stills or clips")
    # Taken first, so that an input which changes while it is being mapped is mapped again.
    made_from = {task.source: fingerprint(task.source, recipe) for task in tasks}
    pending: dict[Path, Task] = {}
    unrecorded = 0
    for task in tasks:
        if overwrite or not is_finished(task.source, task.destination, made_from[task.source]):
            pending[task.source] = task
        else:
            unrecorded += recorded(task.destination) is None
    mapped = failed = 0
    with progress_bar(folder.name, "file", quiet=quiet) as advance:
        advance(0, len(pending))
        outcomes = run(list(pending.values())) if pending else ()
        for index, outcome in enumerate(chain(settled, outcomes)):
            _report(outcome, quiet)
            failed += outcome.error is not None
            if index >= len(settled):
                if outcome.error is None:
                    mapped += 1
                    record(pending[outcome.source].destination, made_from[outcome.source])
                advance(index + 1 - len(settled), len(pending))
    if unrecorded:
        say(f"warning: {unrecorded} skipped by age alone: the flags that made them are not known")
    tally = [f"{mapped} mapped"]
    if skipped := len(tasks) - len(pending):
        tally.append(f"{skipped} skipped as already done (--overwrite maps them again)")
    if failed:
        tally.append(f"{failed} failed")
    if not quiet:
        say(", ".join(tally))
    return 1 if failed else 0


def one_by_one(convert: Convert, quiet: bool, tasks: Sequence[Task]) -> Iterator[Outcome]:
    for task in tasks:
        try:
            task.destination.parent.mkdir(parents=True, exist_ok=True)
            with progress_bar(task.source.name, "frame", quiet=quiet) as advance:
                notes = convert(str(task.source), str(task.destination), advance)
        except Exception as error:
            no_backend = isinstance(error, BackendError) and not isinstance(error, OutOfMemoryError)
            if no_backend or isinstance(error, BatchError):
                raise
            yield Outcome(task.source, error=explain(error))
        else:
            yield Outcome(task.source, notes)


def _report(outcome: Outcome, quiet: bool) -> None:
    for note in () if quiet else outcome.notes:
        say(f"{outcome.source}: note: {note}")
    if outcome.error:
        say(f"{outcome.source}: {outcome.error}")


def _plan(folder: Path, target: Path, recipe: Recipe) -> tuple[list[Task], list[Outcome]]:
    """The work to do, and the files whose outcome is known without doing any."""
    extensions = {video: recipe.extension(is_video=video) for video in (False, True)}
    is_video: dict[Path, bool] = {}
    settled: list[Outcome] = []
    for path in _files_in(folder, target.resolve(), settled):
        try:
            video = media_kind(path) == "video"
        except TonewaveError as error:
            settled.append(Outcome(path, error=str(error)))
            continue
        if video and path.suffix.lower() in _SIDECARS:
            settled.append(Outcome(path, ("left alone: not a still or a clip",)))
        else:
            is_video[path] = video
    names = output_names({path: extensions[video] for path, video in is_video.items()})
    inputs = {os.path.realpath(path) for path in is_video}
    tasks = []
    for path, name in names.items():
        destination = target / path.with_name(name).relative_to(folder)
        if os.path.realpath(destination) in inputs:
            settled.append(Outcome(path, error=f"its output would overwrite {destination}"))
        else:
            tasks.append(Task(path, destination, is_video[path]))
    return tasks, settled


def _files_in(folder: Path, excluded: Path, settled: list[Outcome]) -> Iterator[Path]:
    """Every file at any depth, but for hidden ones and those in the `excluded` folder."""
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        settled.append(Outcome(folder, error=f"cannot list the folder: {error.strerror}"))
        return
    for path in entries:
        # Unlike Path's, these do not raise for an entry that may not be examined.
        if os.path.isfile(path) or not os.path.exists(path):  # noqa: PTH110, PTH113
            yield path
        elif path.is_symlink() or not path.is_dir():
            settled.append(Outcome(path, ("left alone: not a plain file or folder",)))
        elif path.resolve() != excluded:
            yield from _files_in(path, excluded, settled)


def output_names(extensions: dict[Path, str]) -> dict[Path, str]:
    """a.exr becomes a.png, unless there is also a.hdr: then a.exr.png and a.hdr.png."""

    def key(path: Path, name: str) -> tuple[Path, str]:
        # Some file systems ignore case, and how accents are composed.
        return path.parent, unicodedata.normalize("NFC", name).casefold()

    claims = Counter(key(path, path.stem + extension) for path, extension in extensions.items())
    taken = set(claims)
    names = {}
    for path, extension in extensions.items():
        name = path.stem + extension
        if claims[key(path, name)] > 1:
            marks = chain([""], (f".{number}" for number in count(2)))
            choices = (f"{path.name}{mark}{extension}" for mark in marks)
            name = next(choice for choice in choices if key(path, choice) not in taken)
            taken.add(key(path, name))
        names[path] = name
    return names
