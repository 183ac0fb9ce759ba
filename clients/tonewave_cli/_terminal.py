"""Standard input and output, messages, and progress bars."""

import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

from tonewave import OptionError, TonewaveError

STANDARD = "-"
Advance = Callable[[int, int | None], None]

_LIVE_URL = re.compile(
    r"(?P<scheme>rtmps?|rtsps?|srt|udp)://([^/]*@)?(?P<host>[^/?]*).*", re.I | re.S
)
_WEB_URL = re.compile(r"(?P<scheme>https?)://([^/]*@)?(?P<host>[^/?]*).*", re.I | re.S)
_BIDI_CONTROLS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str) -> str:
    """Escape whatever a terminal would obey rather than show, and bytes that are not text."""
    return "".join(ascii(each)[1:-1] if _is_control(each) else each for each in text)


def _is_control(character: str) -> bool:
    return (
        unicodedata.category(character) in {"Cc", "Cs", "Zl", "Zp"}
        or unicodedata.bidirectional(character) in _BIDI_CONTROLS
    )


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def say(message: str) -> None:
    """One line on standard error."""
    # On a terminal, first wipe any progress bar; it draws itself again below.
    wipe = "\r\x1b[K" if is_terminal(sys.stderr) else ""
    if sys.stderr:  # print would otherwise use standard output, which may be carrying a video.
        with suppress(OSError):
            print(f"{wipe}tonewave: {printable(message)}", file=sys.stderr, flush=True)


def overwrite_line(text: str) -> None:
    """On standard error, which is a terminal."""
    with suppress(OSError):
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)


def show(text: str) -> None:
    """A command's result, on standard output."""
    encoding = sys.stdout.encoding if sys.stdout else "utf-8"
    from tonewave.media._io.sink import write_all

    write_all(_unbuffered(1, "wb"), f"{text}\n".encode(encoding, "backslashreplace"))


def explain(error: BaseException) -> str:
    if isinstance(error, TonewaveError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError):
        name = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str) else ""
        return f"{name}{error.strerror or error}"
    return f"internal error: {type(error).__name__}: {error} (PYTHONDEVMODE=1 shows where)"


def without_secrets(message: str, arguments: Sequence[str]) -> str:
    """A URL's user, path and query may each hold a key, even in a command that is mistyped."""
    for argument in arguments:
        is_signed = "?" in argument  # unlike a server's address, which is worth showing whole
        if url := _LIVE_URL.search(argument) or (is_signed and _WEB_URL.search(argument)):
            for form in (url[0], str(Path(url[0]))):
                message = message.replace(form, f"{url['scheme']}://{url['host']}/...")
    return message


def is_web_url(name: object) -> bool:
    return isinstance(name, str) and bool(_WEB_URL.match(name))


def refuse_url(name: str) -> None:
    if _LIVE_URL.match(name):
        raise OptionError(f"{name} is a live URL, which only 'tonewave stream' takes")


def source_of(name: str) -> str | BinaryIO:
    refuse_url(name)
    if name != STANDARD:
        return name
    if is_terminal(sys.stdin):
        raise OptionError("standard input is a terminal; pipe a file in, or name one")
    return _unbuffered(0, "rb")


def destination_of(name: str) -> str | BinaryIO:
    refuse_url(name)
    if name != STANDARD:
        return name
    if is_terminal(sys.stdout):
        raise OptionError("standard output is a terminal; redirect it, or name a file")
    return _unbuffered(1, "wb")


def _unbuffered(descriptor: int, mode: str) -> BinaryIO:
    # Python's own buffers would be flushed into a broken pipe, or found locked by a thread that
    # is still reading, as the interpreter exits.
    return os.fdopen(descriptor, mode, buffering=0, closefd=False)  # type: ignore[return-value]


@contextmanager
def progress_bar(label: str, unit: str, *, quiet: bool) -> Iterator[Advance]:
    """Gives `advance(done, total)`. The bar shows on a terminal only, from the first call on."""
    if quiet or not is_terminal(sys.stderr):
        yield lambda _done, _total: None
        return
    from tqdm import tqdm

    bar = None

    def advance(done: int, total: int | None) -> None:
        nonlocal bar
        if bar is None:
            bar = tqdm(desc=printable(label)[-30:], total=total, unit=unit, leave=False)
        bar.total = total
        bar.update(done - bar.n)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
