"""What OUT is, and the slips that can be seen in it before anything is written."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tonewave import OutputError
from tonewave.media._stills.output import format_named_by
from tonewave.media._video.output import extensions_of
from tonewave_cli._clutter import MEDIA_SUFFIXES
from tonewave_cli._terminal import STANDARD

_HOLDERS = {".zip", ".cube"}  # outputs that are neither a still nor a clip


def is_folder(output: str) -> bool:
    return output != STANDARD and (output.endswith((os.sep, "/")) or Path(output).is_dir())


def names_one_file(output: str) -> bool:
    if is_folder(output):
        return False
    is_media = Path(output).suffix.lower() in MEDIA_SUFFIXES | _HOLDERS
    return output == STANDARD or is_media or Path(output).exists()


def contradiction(output: str, fields: Mapping[str, Any]) -> str | None:
    """A warning, if flags name formats and the extension is that of none of them."""
    suffix, asked = Path(output).suffix.lower(), []
    if not suffix or suffix in _HOLDERS:
        return None
    if format := fields.get("format"):
        if format_named_by(output) == format:
            return None
        asked.append(f"--format {format}, which decides a still's format")
    if container := fields.get("container"):
        if suffix in extensions_of(container):
            return None
        asked.append(f"--container {container}, which decides a clip's format")
    return f"the extension of {output} contradicts {', and '.join(asked)}" if asked else None


@contextmanager
def folder_made_for(file: Path) -> Iterator[None]:
    """Folders that are made here are removed again if nothing comes to be in them."""
    missing = [folder for folder in file.parents if not os.path.lexists(folder)]
    try:
        try:
            if missing:
                file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(f"cannot make {str(file.parent)!r}: {error.strerror}") from error
        yield
    except BaseException:
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()
        raise
