"""Mapping many files into a folder: which file becomes which, and a tally of how each one went."""

import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from tonewave import BackendError, InputError, OutOfMemoryError, TonewaveError
from tonewave_cli._clutter import kind_of
from tonewave_cli._finished import Origin, recorded
from tonewave_cli._inputs import Inputs
from tonewave_cli._recipe import Convert, Notes, Recipe
from tonewave_cli._terminal import explain, progress_bar, say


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


def map_many(
    names: Sequence[str], target: Path, recipe: Recipe, run: Runner, *, overwrite: bool, quiet: bool
) -> int:
    """Map these files, folders and patterns. The exit status is 1 if any file failed."""
    inputs = Inputs(names, target)
    tasks = _plan(inputs, target, recipe)
    if not tasks and not inputs.failed:
        raise InputError(
            f"{names[0]} holds no stills or clips"
            if len(names) == 1
            else "none of the inputs is a still or a clip"
        )
    for path, reason in inputs.passed_over.items():
        _report(Outcome(path, (f"left alone: {reason}",)), quiet)
    for path, error in inputs.failed.items():
        _report(Outcome(path, error=error), quiet)
    origins = {task.source: Origin(task.source, recipe) for task in tasks}
    pending: dict[Path, Task] = {}
    unrecorded = 0
    for task in tasks:
        if overwrite or not origins[task.source].is_finished(task.destination):
            pending[task.source] = task
        else:
            unrecorded += recorded(task.destination) is None
    mapped, failed = 0, len(inputs.failed)
    with progress_bar(target.name, "file", quiet=quiet) as advance:
        advance(0, len(pending))
        for done, outcome in enumerate(run(list(pending.values())) if pending else (), 1):
            _report(outcome, quiet)
            if outcome.error is None:
                mapped += 1
                origins[outcome.source].mark(pending[outcome.source].destination)
            else:
                failed += 1
            advance(done, len(pending))
    if unrecorded:
        say(f"warning: {unrecorded} skipped by age alone: the flags that made them are not known")
    tally = [f"{mapped} mapped"]
    if skipped := len(tasks) - len(pending):
        tally.append(f"{skipped} skipped as already done (--overwrite maps them again)")
    if failed:
        tally.append(f"{failed} failed")
    if not quiet:
        if inputs.passed_over:
            say(f"{len(inputs.passed_over)} passed over as neither a still nor a clip")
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


def _plan(inputs: Inputs, target: Path, recipe: Recipe) -> list[Task]:
    """The work to do. Files whose outcome is known without doing any are noted in `inputs`."""
    extensions = {video: recipe.extension(is_video=video) for video in (False, True)}
    is_video: dict[Path, bool] = {}
    for path in inputs.places:
        try:
            if kind := kind_of(path):
                is_video[path] = kind == "video"
            else:
                inputs.passed_over[path] = "not a still or a clip"
        except TonewaveError as error:
            inputs.failed[path] = str(error)
    wanted = {path: extensions[video] for path, video in is_video.items()}
    originals = {os.path.realpath(path) for path in inputs.places}
    tasks = []
    for path, name in output_names(wanted, inputs.places).items():
        destination = target / inputs.places[path] / name
        if os.path.realpath(destination) in originals:
            inputs.failed[path] = f"its output would overwrite {destination}"
        else:
            tasks.append(Task(path, destination, is_video[path]))
    return tasks


def output_names(
    extensions: dict[Path, str], places: Mapping[Path, Path] | None = None
) -> dict[Path, str]:
    """a.exr becomes a.png, unless a.hdr goes to the same place: then a.exr.png and a.hdr.png."""

    def key(path: Path, name: str) -> str:
        # Some file systems ignore case, and how accents are composed.
        place = places[path] if places else path.parent
        return unicodedata.normalize("NFC", str(place / name)).casefold()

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
