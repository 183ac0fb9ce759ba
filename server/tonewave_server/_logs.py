"""One JSON object per line on stderr; plain lines when a person is watching."""

import json
import logging
import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime

_STDERR = 2
request_id: ContextVar[str] = ContextVar("request_id", default="")


def fields(**values: object) -> dict[str, object]:
    """The `extra` of a log call."""
    return {"fields": {name: value for name, value in values.items() if value is not None}}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if request_id.get():
            line["request_id"] = request_id.get()
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _PlainLines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        pairs = (f"{name}={value!r}" for name, value in getattr(record, "fields", {}).items())
        return " ".join([record.levelname.ljust(7), record.message, *pairs])


class _Unblocking(logging.Handler):
    """Writes from a thread, so that a reader of stderr that stalls costs lines, not frames."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str] = queue.Queue(maxsize=10_000)
        threading.Thread(target=self._write, name="logs", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def flush(self) -> None:
        deadline = time.monotonic() + 1
        while self._lines.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.01)

    def _write(self) -> None:
        while True:
            line = f"{self._lines.get()}\n".encode(errors="replace")
            with suppress(OSError):
                while line:
                    line = line[os.write(_STDERR, line) :]
            self._lines.task_done()


@contextmanager
def logging_to_stderr(level: str) -> Iterator[None]:
    handler = _Unblocking()
    handler.setFormatter(_PlainLines() if os.isatty(_STDERR) else _JsonLines())
    # Only our own loggers go below warnings: uvicorn's print URLs and headers, which hold keys.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("tonewave").setLevel(level.upper())
    try:
        yield
    finally:
        handler.flush()
