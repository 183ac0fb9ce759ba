"""Accepting a job, which is a promise to finish it."""

import asyncio
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from tonewave_server._disk.quota import Quota
from tonewave_server._jobs.record import JobRecord, Links
from tonewave_server._jobs.room import could_ever_fit
from tonewave_server._jobs.store import JobStore
from tonewave_server._limits import require_place
from tonewave_server._shares import Shares


class Admission:
    def __init__(
        self, store: JobStore, quota: Quota, owners: Collection[str], max_jobs: int
    ) -> None:
        self.lock = asyncio.Lock()  # held from counting the room to taking it
        self._store, self._quota, self._places = store, quota, Shares(max_jobs, owners)

    async def require_room(self, owner: str, size: int) -> None:
        """A place in the queue, and `size` bytes beyond what the key's earlier jobs wait for."""
        unfinished = await asyncio.to_thread(self._store.unfinished)
        held = Counter(record.owner for record in unfinished)
        require_place(self._places, owner, held, limit="max_jobs", what="unfinished jobs")
        own = [each for each in unfinished if each.owner == owner]
        awaited = max((each.needs for each in own if could_ever_fit(self._quota, each)), default=0)
        if not await self._quota.make_room(owner, size + awaited):
            raise self._quota.shortage(owner, size + awaited)

    async def accept(self, workspace: Path, record: JobRecord, links: Links, reserve: int) -> None:
        """The workspace holds the input, if there is one yet. `reserve` is for the result."""
        self._quota.check_could_fit(record.owner, record.input_bytes + reserve)
        async with self.lock:
            await self._quota.refresh()
            await self.require_room(record.owner, reserve)
            record.room = record.input_bytes + reserve if record.step == "map" else 0
            await asyncio.to_thread(self._store.accept, workspace, record, links)
            await self._quota.refresh()
