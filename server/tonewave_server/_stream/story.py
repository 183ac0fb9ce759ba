"""A stream's lines in the log."""

import logging
import time

from tonewave.media import Route
from tonewave_server._access import key_label
from tonewave_server._gpus import route_fields
from tonewave_server._logs import fields
from tonewave_server._pace.stream import PacedStream

_log = logging.getLogger("tonewave.server")


class Story:
    def __init__(self, owner: str) -> None:
        self._key = key_label(owner)
        self._stream: PacedStream | None = None

    def begin(self, route: Route, stream: PacedStream) -> None:
        self._stream = stream
        _log.info("stream started", extra=fields(key=self._key, **route_fields(route)))

    def end(self, code: str, limit: str | None = None) -> None:
        """`code` is done, client-left, or that of an error."""
        outcome = {"key": self._key, "code": code, "limit": limit}
        if stream := self._stream:
            details = fields(
                **outcome,
                frames=stream.meter.tally.frames,
                dropped=stream.meter.tally.dropped,
                live=stream.seems_live,
                seconds=round(time.monotonic() - stream.opened, 3),
            )
            _log.info("stream ended", extra=details)
        elif code != "client-left":
            _log.info("stream refused", extra=fields(**outcome))
