"""The interface of a session store, and the default one, in memory."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

from tonewave_server._access import is_id, not_found
from tonewave_server._problems import RefusalError
from tonewave_server._sessions.record import SessionRecord


class SessionStore(ABC):
    """Records expire `ttl` seconds after their last write. Any call may be `store-unavailable`."""

    name: str

    def __init__(self, *, capacity: int, ttl: float) -> None:
        self._capacity, self._ttl = capacity, ttl
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @abstractmethod
    async def create(self, record: SessionRecord) -> None: ...

    @abstractmethod
    async def replace(self, record: SessionRecord, previous_writer: str) -> None:
        """Refused with `session-lost` if it was deleted, or another writer has taken it."""

    @abstractmethod
    async def delete(self, session_id: str) -> None: ...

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

    def _full(self) -> RefusalError:
        return RefusalError("busy", f"{self._capacity} sessions exist", limit="max_sessions")

    def _lost(self) -> RefusalError:
        return RefusalError("session-lost", "the session was deleted, or taken over elsewhere")


class MemoryStore(SessionStore):
    name = "memory"

    def __init__(self, *, capacity: int, ttl: float) -> None:
        super().__init__(capacity=capacity, ttl=ttl)
        self._by_expiry: OrderedDict[str, tuple[float, SessionRecord]] = OrderedDict()

    async def create(self, record: SessionRecord) -> None:
        if await self.count() >= self._capacity:
            raise self._full()
        self._write(record)

    async def replace(self, record: SessionRecord, previous_writer: str) -> None:
        stored = await self._read(record.id)
        if stored is None or stored.writer not in {previous_writer, record.writer}:
            raise self._lost()
        self._write(record)

    async def delete(self, session_id: str) -> None:
        self._by_expiry.pop(session_id, None)

    async def count(self) -> int:
        self._expire()
        return len(self._by_expiry)

    async def close(self) -> None:
        self._by_expiry.clear()

    async def _read(self, session_id: str) -> SessionRecord | None:
        self._expire()
        entry = self._by_expiry.get(session_id)
        return entry[1] if entry else None

    def _write(self, record: SessionRecord) -> None:
        self._by_expiry[record.id] = (time.monotonic() + self._ttl, record)
        self._by_expiry.move_to_end(record.id)

    def _expire(self) -> None:
        while self._by_expiry and next(iter(self._by_expiry.values()))[0] <= time.monotonic():
            self._by_expiry.popitem(last=False)
