"""Whether an output was made from this input with these flags, so that a re-run may skip it.

The record is an extended attribute of the output: it goes when the output does, and leaves no
extra file among the pictures. The output also takes its input's file time.
"""

import hashlib
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from tonewave_cli._recipe import Recipe

_ATTRIBUTE = "user.tonewave.made-from"
_VERSION = b"1:"
# Every record has these. Any other option counts only once it is changed, so that a release which
# adds an option does not make every finished file look unfinished.
_FIRST_OPTIONS = {
    *("operator", "backend", "temporal", "exposure", "saturation", "source_peak", "sdr_white"),
    *("adaptation_time", "cut_threshold", "keyframe_interval", "dither", "detail", "levels"),
    *("intensity", "colour_mix", "colour_exponent", "max_slope", "clip_percent", "bias"),
    "local_adaptation",
}
# In nanoseconds, the steps in which file systems count time: from ext4 and NTFS to exFAT and FAT.
_TIME_STEPS = (1, 100, 10**3, 10**6, 10**7, 10**9, 2 * 10**9)


class Origin:
    """An input as it is before mapping, so that one which changes meanwhile is mapped again."""

    def __init__(self, source: Path, recipe: Recipe) -> None:
        self._name, self._recipe = source.name, recipe
        self._status: os.stat_result | None = None
        with suppress(OSError):
            self._status = source.stat()

    def mark(self, destination: Path) -> None:
        """Not every file system has attributes, or lets a time be set."""
        if not self._status or not destination.is_file():
            return
        if sys.platform == "linux":
            with suppress(OSError):
                os.setxattr(destination, _ATTRIBUTE, self._records(self._status)[0])
        with suppress(OSError):
            os.utime(destination, ns=(destination.stat().st_atime_ns, self._status.st_mtime_ns))

    def is_finished(self, destination: Path) -> bool:
        """Outputs appear whole or not at all. One with no record is judged by its times."""
        try:
            source, written = self._status, destination.stat()
        except OSError:
            return False
        if not source or not written.st_size or not destination.is_file():
            return False
        if (found := recorded(destination)) is not None:
            return found in self._records(source)
        # Unlike the modification time, this moves on when an older file is copied into place.
        changed = source.st_ctime_ns
        return written.st_ctime_ns >= changed and (
            _has_time_of(source, written) or written.st_mtime_ns >= changed
        )

    def _records(self, status: os.stat_result) -> list[bytes]:
        """The one to write, and then the form with every option, which outputs may also have."""
        options = self._recipe.options
        every = options.model_dump(mode="json")
        counted = _FIRST_OPTIONS | options.model_dump(exclude_defaults=True).keys()
        return [
            self._record(status, {name: every[name] for name in names})
            for names in (counted, every)
        ]

    def _record(self, status: os.stat_result, options: dict[str, Any]) -> bytes:
        recipe = self._recipe
        flags = [options, dict(recipe.tags), dict(recipe.output)]
        flags += [{"fps": recipe.fps}] if recipe.fps else []  # Records without it stay valid.
        facts = json.dumps([self._name, status.st_size, status.st_mtime_ns, flags], sort_keys=True)
        return _VERSION + hashlib.sha256(facts.encode()).hexdigest().encode()


def _has_time_of(source: os.stat_result, written: os.stat_result) -> bool:
    time = source.st_mtime_ns
    return any(written.st_mtime_ns == time - time % step for step in _TIME_STEPS)


def recorded(destination: Path) -> bytes | None:
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(destination, _ATTRIBUTE)
    return None
