"""Keep decoders' own complaints off the terminal: a failure is reported once, by our error."""

import io
import logging
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress

# With a handler of their own, these still reach an application's log but not bare stderr.
for _library in ("imagecodecs", "tifffile", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def _on_main_thread() -> bool:
    """Both diversions are process-wide, so two threads must never make them at once."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def no_warnings() -> Iterator[None]:
    with ExitStack() as stack:
        if _on_main_thread():
            stack.enter_context(warnings.catch_warnings(action="ignore"))
        yield


@contextmanager
def no_stderr_lines(noise: bytes) -> Iterator[None]:
    """For a C library that cannot be told not to print. Lines without `noise` are passed on."""
    with ExitStack() as stack:
        if _on_main_thread():
            with suppress(OSError):  # No stderr, or nowhere to divert it.
                stack.enter_context(_filtered_stderr(noise))
        yield


@contextmanager
def no_openexr_messages() -> Iterator[None]:
    """OpenEXR prints to both streams. Others' lines are passed on."""
    printed = io.StringIO()
    try:
        with no_stderr_lines(b"(EXR_ERR_"), ExitStack() as stack:
            if _on_main_thread():
                stack.enter_context(redirect_stdout(printed))
            yield
    finally:
        for line in printed.getvalue().splitlines(keepends=True):
            if not line.startswith("Warning: Exception raised"):
                sys.stdout.write(line)


@contextmanager
def _filtered_stderr(noise: bytes) -> Iterator[None]:
    with os.fdopen(os.dup(2), "wb") as stderr, tempfile.TemporaryFile() as diverted:
        try:
            os.dup2(diverted.fileno(), 2)
            yield
        finally:
            os.dup2(stderr.fileno(), 2)
            diverted.seek(0)
            stderr.writelines(line for line in diverted if noise not in line)
