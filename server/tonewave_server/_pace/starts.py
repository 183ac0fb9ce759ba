"""Spaces out the starts of workers, which take a core each and cannot be rationed."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from tonewave_server._pace.stream import PacedStream

_LOOK_SECONDS = 0.05
_LONGEST_WAIT = 10  # seconds; well within any client's patience for `ready`


class Starts:
    def __init__(self, streams: Sequence[PacedStream], cores: float) -> None:
        self._streams, self._at_once = streams, math.ceil(cores / 2)
        self._starting = 0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        deadline = time.monotonic() + _LONGEST_WAIT
        while self._starting >= self._at_once and self._may_harm() and time.monotonic() < deadline:
            await asyncio.sleep(_LOOK_SECONDS)
        self._starting += 1
        try:
            yield
        finally:
            self._starting -= 1

    def _may_harm(self) -> bool:
        """Streams that have yet to show what they are may be live."""
        has_files = any(each.shown_live is False for each in self._streams)
        return not has_files or any(each.seems_live for each in self._streams)
