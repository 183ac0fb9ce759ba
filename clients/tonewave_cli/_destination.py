"""What OUT is, and the slips that can be seen in it before anything is written."""

import glob
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tonewave import OptionError, OutputError, TonewaveError, media
from tonewave.media._stills.output import format_named_by
from tonewave.media._video.output import extensions_of
from tonewave_cli._clutter import MEDIA_SUFFIXES
from tonewave_cli._finished import recorded
from tonewave_cli._terminal import STANDARD

_HOLDERS = {".zip", ".cube"}  # outputs that are neither a still nor a clip
_SAME_SHAPE = 0.02  # Scaling rounds each side, which moves a small picture's aspect this far.
_PNG_HEADER_BYTES = 256  # Our sRGB chunk comes within these.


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


def refuse_a_second_input(source: Path, output: Path) -> None:
    """`map *.png` that matches two files reads as IN OUT, and the second must not be lost.

    A script that maps IN to OUT again looks just the same, so OUT's content has to decide.
    """
    if source.parent != output.parent or not (source.is_file() and output.is_file()):
        return
    if source.samefile(output):  # That has an error of its own.
        return
    if recorded(output) and not recorded(source):
        return
    if _are_all_that_match(source, output) and not _may_be_a_result(source, output):
        raise OptionError(
            f"{output} looks like a second input, not an earlier result: "
            "add a folder as OUT, or --overwrite to replace it"
        )


def _are_all_that_match(first: Path, second: Path) -> bool:
    """Whether a pattern with one `*` gives these two files and no other."""
    names = [first.name, second.name]
    start = os.path.commonprefix(names)  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])  # noqa: RUF071
    pattern = f"{glob.escape(start)}*{glob.escape(end[::-1])}"
    return len(glob.glob(pattern, root_dir=first.parent)) == 2  # noqa: PTH207


def _may_be_a_result(source: Path, output: Path) -> bool:
    """A result is SDR. One with its input's extension must also have our tags and its shape."""
    if not (written := _facts(output)):
        return True  # It is no picture, such as an empty file from mktemp.
    if written["transfer"] not in {"srgb", "bt709"}:
        return False
    if source.suffix.lower() != output.suffix.lower() or not (read := _facts(source)):
        return True
    with output.open("rb") as file:
        if written["format"] == "png" and b"sRGB" not in file.read(_PNG_HEADER_BYTES):
            return False
    aspects = [facts["width"] / facts["height"] for facts in (read, written)]
    if abs(aspects[0] / aspects[1] - 1) > _SAME_SHAPE:
        return False
    return read["method"] != "sdr" or _has_copied_time(source, output)


def _has_copied_time(source: Path, output: Path) -> bool:
    """Files from one camera or archive may share a whole second, and new files a clock's tick."""
    time, made = source.stat().st_mtime_ns, output.stat()
    return time == made.st_mtime_ns != made.st_ctime_ns and time % 10**9 > 0


def _facts(path: Path) -> dict[str, Any]:
    with suppress(TonewaveError):
        return media.probe(path, {"backend": "cpu"})
    return {}
