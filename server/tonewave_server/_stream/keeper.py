"""A stream's session: finding it, and storing its checkpoints off the frame path."""

import asyncio
from contextlib import suppress
from typing import NoReturn, Self

from tonewave import Options
from tonewave_server._events import Checkpoint
from tonewave_server._problems import RefusalError
from tonewave_server._sessions.record import SessionRecord
from tonewave_server._sessions.store import SessionStore
from tonewave_server._stream.link import Link
from tonewave_server._stream.start import Start

_SECONDS_BETWEEN_WRITES = 0.02  # with `temporal: off`, every frame is a keyframe
_SECONDS_BETWEEN_RETRIES = 0.5


class Keeper:
    def __init__(
        self, store: SessionStore, link: Link, record: SessionRecord, taken_from: str | None
    ) -> None:
        self.record = record
        self._store, self._link, self._taken_from = store, link, taken_from
        self._changed = asyncio.Event()
        self._store_is_away = False

    @classmethod
    async def find(cls, store: SessionStore, link: Link, start: Start, owner: str) -> Self:
        """The session that `start` asks for. Nothing is written until `claim`."""
        stored = None
        if start.session is not None:
            try:
                stored = await store.load(start.session, owner)
            except RefusalError:
                if start.checkpoint is None:
                    raise
        record = stored or SessionRecord(owner=owner)
        options = Options.parse(record.options | Options._respelt(start.options))
        record = record.taken(options, start.input.fps)
        if start.checkpoint:
            record = record.at(Checkpoint(start.checkpoint.frame, start.checkpoint.state))
        return cls(store, link, record, stored.writer if stored else None)

    async def claim(self) -> None:
        try:
            if self._taken_from:
                await self._store.replace(self.record, self._taken_from)
            else:
                await self._store.create(self.record)
        except RefusalError as refusal:
            self._carry_on_if_away(refusal)

    def offer(self, checkpoint: Checkpoint) -> None:
        """Only the latest is kept, so a slow store holds nothing up."""
        self.record = self.record.at(checkpoint)
        self._changed.set()

    async def keep_writing(self) -> NoReturn:
        while True:
            await self._changed.wait()
            self._changed.clear()
            try:
                await self._write()
            except RefusalError as refusal:
                self._carry_on_if_away(refusal)
                await asyncio.sleep(_SECONDS_BETWEEN_RETRIES)
                continue
            if self._store_is_away:
                self._store_is_away = False
                self._link.notify("store-restored", "the session is being stored again")
            await asyncio.sleep(_SECONDS_BETWEEN_WRITES)

    async def write_last(self) -> None:
        with suppress(RefusalError):
            await self._write()

    async def _write(self) -> None:
        await self._store.replace(self.record, self._taken_from or self.record.writer)

    def _carry_on_if_away(self, refusal: RefusalError) -> None:
        if refusal.code != "store-unavailable":
            raise refusal
        self._changed.set()
        if not self._store_is_away:
            self._store_is_away = True
            self._link.notify(refusal.code, f"{refusal}; the stream carries on")
