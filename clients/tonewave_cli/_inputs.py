"""From the files, folders and patterns that were named to every file that they stand for."""

# Unlike those of Path, the tests in os.path do not raise for an entry that may not be examined.
# ruff: noqa: PTH100, PTH110, PTH111, PTH112, PTH113, PTH114

import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from tonewave import InputError
from tonewave.media._io.paths import sequence_files
from tonewave_cli._clutter import is_housekeeping

_WILDCARD = re.compile(r"[*?]|\[.+\]", re.DOTALL)
_ANY_DEPTH = "**"


def has_wildcard(name: str) -> bool:
    """A file whose name really holds `*` or `[` is that file."""
    return bool(_WILDCARD.search(name)) and not os.path.lexists(name)


class Inputs:
    """A search. Hidden files are left out, as is whatever lies in `target`, the output folder."""

    def __init__(self, names: Sequence[str], target: Path) -> None:
        self.places: dict[Path, Path] = {}  # each file, and its output's folder within the target
        self.passed_over: dict[Path, str] = {}  # and why
        self.failed: dict[Path, str] = {}
        self._target = os.path.realpath(target)
        self._seen: set[tuple[str, str]] = set()
        for name in names:
            path = Path(name)
            if not os.path.lexists(path):
                self._add_matches(path)
            elif not os.path.isdir(path):
                self._add(path, Path())
            elif len(names) == 1:
                self._add_contents(path, Path())
            else:  # As with cp, each of several folders keeps its name.
                self._add_folder(path, Path(Path(os.path.abspath(path)).name))

    def _add_matches(self, pattern: Path) -> None:
        """What follows the pattern's first wildcard is mirrored in the target."""
        if not has_wildcard(str(pattern)):
            try:
                files = sequence_files(pattern) or [pattern]
            except InputError as error:
                files, self.failed[pattern] = [], str(error)
            for file in files:
                self._add(file, Path())
            return
        whole = Path(os.path.expanduser(pattern))
        base = next(parent for parent in whole.parents if not has_wildcard(str(parent)))
        matches = list(self._matches(base, whole.relative_to(base).parts))
        if not matches:
            self.failed[pattern] = "no file matches it"
        for path in matches:
            if path == base:
                self._add_contents(base, Path())
            else:
                self._add(path, path.parent.relative_to(base))

    def _matches(self, folder: Path, parts: Sequence[str]) -> Iterator[Path]:
        if not parts or tuple(parts) == (_ANY_DEPTH,):
            yield folder
            return
        if not os.path.isdir(folder):
            return
        part, rest = parts[0], parts[1:]
        if part == _ANY_DEPTH:
            yield from self._matches(folder, rest)
            for path in self._listing(folder):
                if not os.path.islink(path) and self._may_enter(path):
                    yield from self._matches(path, parts)
        elif os.path.lexists(folder / part):
            yield from self._matches(folder / part, rest)
        else:
            entries = self._listing(folder, hidden=part.startswith("."))
            # The brackets of `trip [2024]*.exr` are likelier part of the name than a set.
            for form in (part.replace("[", "[[]"), part):
                if found := [path for path in entries if fnmatchcase(path.name, form)]:
                    break
            for path in found:
                if not rest or self._may_enter(path):
                    yield from self._matches(path, rest)

    def _add(self, path: Path, place: Path) -> None:
        if os.path.isfile(path) or not os.path.exists(path):
            if (identity := (os.path.realpath(path.parent), path.name)) not in self._seen:
                self._seen.add(identity)
                self.places[path] = place
        elif path.is_symlink() or not path.is_dir():
            self.passed_over[path] = "not a plain file or folder"
        else:
            self._add_folder(path, place / path.name)

    def _add_folder(self, folder: Path, place: Path) -> None:
        if self._may_enter(folder):
            self._add_contents(folder, place)

    def _add_contents(self, folder: Path, place: Path) -> None:
        for path in self._listing(folder):
            self._add(path, place)

    def _may_enter(self, path: Path) -> bool:
        if not os.path.isdir(path) or os.path.realpath(path) == self._target:
            return False
        if is_housekeeping(path):
            self.passed_over[path] = "a folder of thumbnails, previews or deleted files"
        return path not in self.passed_over

    def _listing(self, folder: Path, *, hidden: bool = False) -> list[Path]:
        try:
            return sorted(path for path in folder.iterdir() if hidden or path.name[0] != ".")
        except OSError as error:
            self.failed[folder] = f"cannot list the folder: {error.strerror}"
            return []
