"""The interface of a session store, and the default one, in memory."""

import asyncio
import math
import time
from abc import ABC, abstractmethod
from collections import Counter, OrderedDict, defaultdict
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager
from typing import NamedTuple
from weakref import WeakValueDictionary

from tonewave_server._access import is_id, not_found
from tonewave_server._limits import require_place
from tonewave_server._problems import RefusalError
from tonewave_server._sessions.record import SessionRecord
from tonewave_server._shares import Shares


class Holding(NamedTuple):
    """One owner's sessions."""

    sessions: int
    first_expires_in: float  # seconds


class SessionStore(ABC):
    """Records expire `ttl` seconds after their last write. Any call may be `store-unavailable`."""

    name: str

    def __init__(self, *, capacity: int, ttl: float, owners: Collection[str]) -> None:
        self._shares, self._ttl = Shares(capacity, owners), ttl
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @abstractmethod
    async def create(self, record: SessionRecord) -> None: ...

    @abstractmethod
    async def replace(self, record: SessionRecord, previous_writer: str) -> None:
        """Refused with `session-lost` if it was deleted, or another writer has taken it."""

    @abstractmethod
    async def delete(self, record: SessionRecord) -> None: ...

    @abstractmethod
    async def count(self) -> int: ...

    @abstractmethod
    async def close(self) -> None: ...

    @abstractmethod
    async def _read(self, session_id: str) -> SessionRecord | None: ...

    async def load(self, session_id: str, owner: str) -> SessionRecord:
        record = await self._read(session_id) if is_id(session_id) else None
        if record is None or record.owner != owner:
            raise not_found("session")
        return record

    @asynccontextmanager
    async def lock(self, session_id: str) -> AsyncIterator[None]:
        """One frame of a session at a time, in order of arrival."""
        async with self._locks.setdefault(session_id, asyncio.Lock()):
            yield

    def _require_room(self, owner: str, holdings: Mapping[str, Holding]) -> int:
        """How many more sessions this owner may have. A refusal says when one may come free."""
        counts = Counter({each: holding.sessions for each, holding in holdings.items()})
        try:
            require_place(self._shares, owner, counts, limit="max_sessions", what="sessions")
        except RefusalError as refusal:
            waits = [
                holding.first_expires_in
                for each, holding in holdings.items()
                if holding.sessions and self._shares.room_for(owner, counts - Counter([each])) > 0
            ]
            refusal.retry_after = max(1, math.ceil(min(waits, default=self._ttl)))
            raise
        return self._shares.room_for(owner, counts)

    def _lost(self) -> RefusalError:
        return RefusalError("session-lost", "the session was deleted, or taken over elsewhere")


class MemoryStore(SessionStore):
    name = "memory"

    def __init__(self, *, capacity: int, ttl: float, owners: Collection[str] = ()) -> None:
        super().__init__(capacity=capacity, ttl=ttl, owners=owners)
        self._records: dict[str, SessionRecord] = {}
        # For each owner, ids and when they expire, the soonest first.
        self._expiries: defaultdict[str, OrderedDict[str, float]] = defaultdict(OrderedDict)

    async def create(self, record: SessionRecord) -> None:
        self._expire()
        holdings = {
            owner: Holding(len(expiries), next(iter(expiries.values())) - time.monotonic())
            for owner, expiries in self._expiries.items()
            if expiries
        }
        self._require_room(record.owner, holdings)
        self._write(record)

    async def replace(self, record: SessionRecord, previous_writer: str) -> None:
        stored = await self._read(record.id)
        if stored is None or stored.writer not in {previous_writer, record.writer}:
            raise self._lost()
        self._write(record)

    async def delete(self, record: SessionRecord) -> None:
        self._records.pop(record.id, None)
        self._expiries[record.owner].pop(record.id, None)

    async def count(self) -> int:
        self._expire()
        return len(self._records)

    async def close(self) -> None:
        self._records.clear()
        self._expiries.clear()

    async def _read(self, session_id: str) -> SessionRecord | None:
        self._expire()
        return self._records.get(session_id)

    def _write(self, record: SessionRecord) -> None:
        self._records[record.id] = record
        self._expiries[record.owner][record.id] = time.monotonic() + self._ttl
        self._expiries[record.owner].move_to_end(record.id)

    def _expire(self) -> None:
        now = time.monotonic()
        for expiries in self._expiries.values():
            while expiries and next(iter(expiries.values())) <= now:
                del self._records[expiries.popitem(last=False)[0]]
