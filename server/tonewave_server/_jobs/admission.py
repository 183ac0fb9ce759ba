"""Accepting a job, which is a promise to finish it."""

import asyncio
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from tonewave_server._disk.quota import Quota
from tonewave_server._jobs.record import JobRecord, Links
from tonewave_server._jobs.room import will_have_room
from tonewave_server._jobs.setbacks import NoRoomError
from tonewave_server._jobs.store import JobStore
from tonewave_server._limits import require_place
from tonewave_server._shares import Shares


class Admission:
    def __init__(
        self, store: JobStore, quota: Quota, owners: Collection[str], max_jobs: int
    ) -> None:
        self._lock = asyncio.Lock()  # held from counting the room to taking it
        self._store, self._quota, self._places = store, quota, Shares(max_jobs, owners)

    async def require_room(self, owner: str, size: int) -> None:
        """A place in the queue, and `size` bytes beyond what the key's earlier jobs wait for."""
        unfinished = await asyncio.to_thread(self._store.unfinished)
        held = Counter(record.owner for record in unfinished)
        require_place(self._places, owner, held, limit="max_jobs", what="unfinished jobs")
        own = [each for each in unfinished if each.owner == owner]
        awaited = max((each.needs for each in own if will_have_room(self._quota, each)), default=0)
        if not await self._quota.make_room(owner, size + awaited):
            raise self._quota.shortage(owner, size + awaited)

    async def accept(
        self, workspace: Path, record: JobRecord, links: Links, reserve: int
    ) -> JobRecord:
        """The job, or the one that an earlier copy of its request has made in the meantime.

        The workspace holds the input, if there is one yet. `reserve` is for the result.
        """
        self._quota.check_could_fit(record.owner, record.input_bytes + reserve)
        async with self._lock:
            if earlier := await self.made_by(record.owner, record.idempotency_key):
                return earlier
            await self._quota.refresh()
            await self.require_room(record.owner, reserve)
            record.room = record.input_bytes + reserve if record.step == "map" else 0
            await asyncio.to_thread(self._store.accept, workspace, record, links)
            await self._quota.refresh()
        return record

    async def made_by(self, owner: str, idempotency_key: str | None) -> JobRecord | None:
        if idempotency_key is None:
            return None
        return await asyncio.to_thread(self._store.made_by, owner, idempotency_key)

    async def reserve(self, record: JobRecord, room: int) -> None:
        """Change a job's reservation, which covers its input too, or raise NoRoomError."""
        if room <= record.room:
            record.room = room
            return
        async with self._lock:
            await self._quota.refresh()
            more = room - max(record.room, record.input_bytes)
            if not await self._quota.make_room(record.owner, more):
                raise NoRoomError(room - record.input_bytes)
            record.room, record.needs = room, 0
            await asyncio.to_thread(self._store.save, record.model_copy(deep=True))
            await self._quota.refresh()
