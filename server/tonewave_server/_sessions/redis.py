"""Sessions in Redis, so that any replica can carry on with any of them."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

from pydantic import ValidationError
from redis import RedisError
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.lock import Lock
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError

from tonewave_server._problems import RefusalError
from tonewave_server._sessions.record import SessionRecord
from tonewave_server._sessions.store import Holding, SessionStore

_TIMEOUT_SECONDS = 2
_LOCK_SECONDS = 5  # how long a dead replica's lock lasts; a living one renews it
_INDEX = "tonewave:sessions"  # ids scored by expiry, for the cap. Each owner has one as well.
_UNKNOWN_OWNER = ""  # of sessions that an earlier release stored, or that a former key made

_EXPIRE_INDEXES = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local function expire(index) redis.call('ZREMRANGEBYSCORE', index, '-inf', now) end
"""
# For each index, its size and the milliseconds that its first session has left.
_HOLDINGS = (
    _EXPIRE_INDEXES
    + """
local holdings = {}
for place, index in ipairs(KEYS) do
    expire(index)
    local first = redis.call('ZRANGE', index, 0, 0, 'WITHSCORES')[2] or now
    holdings[place] = {redis.call('ZCARD', index), first - now}
end
return holdings
"""
)

# A missing session is written again: Redis may have restarted empty under a running stream.
# Our own writer is accepted, because a write whose reply was lost is repeated.
_WRITE = (
    _EXPIRE_INDEXES
    + """
local record, writer, previous, ttl, capacity, owners_most = unpack(ARGV)
expire(KEYS[1])
expire(KEYS[3])
local stored = redis.call('HGET', KEYS[2], 'writer')
if stored and stored ~= previous and stored ~= writer then return 0 end
if capacity and not stored then
    if redis.call('ZCARD', KEYS[1]) >= tonumber(capacity) then return 0 end
    if redis.call('ZCARD', KEYS[3]) >= tonumber(owners_most) then return 0 end
end
redis.call('HSET', KEYS[2], 'writer', writer, 'record', record)
redis.call('PEXPIRE', KEYS[2], ttl)
redis.call('ZADD', KEYS[1], now + ttl, KEYS[2])
redis.call('ZADD', KEYS[3], now + ttl, KEYS[2])
redis.call('PEXPIRE', KEYS[3], ttl)
return 1
"""
)

# The key stays, with a writer that nobody has, so that a stream cannot bring the session back.
_DELETE = """
redis.call('HDEL', KEYS[2], 'record')
redis.call('HSET', KEYS[2], 'writer', 'deleted')
redis.call('PEXPIRE', KEYS[2], ARGV[1])
redis.call('ZREM', KEYS[3], KEYS[2])
return redis.call('ZREM', KEYS[1], KEYS[2])
"""


class RedisStore(SessionStore):
    name = "redis"

    def __init__(
        self, url: str, *, capacity: int, ttl: float, owners: Collection[str] = ()
    ) -> None:
        super().__init__(capacity=capacity, ttl=ttl, owners=owners)
        self._owners = owners
        self._ttl_ms = max(1, round(ttl * 1000))
        pool = BlockingConnectionPool.from_url(
            url,
            timeout=_TIMEOUT_SECONDS,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            # Once, for a pooled connection that a restart of Redis has broken.
            retry=Retry(NoBackoff(), 1, supported_errors=(RedisConnectionError,)),
        )
        self._redis = Redis.from_pool(pool)
        self._survey = self._redis.register_script(_HOLDINGS)
        self._write = self._redis.register_script(_WRITE)
        self._delete = self._redis.register_script(_DELETE)

    async def create(self, record: SessionRecord) -> None:
        while True:  # Again if another request took the place between the two steps.
            holdings = await self._holdings({*self._owners, record.owner})
            most = holdings[record.owner].sessions + self._require_room(record.owner, holdings)
            if await self._put(record, record.writer, self._shares.capacity, most):
                return

    async def replace(self, record: SessionRecord, previous_writer: str) -> None:
        if not await self._put(record, previous_writer):
            raise self._lost()

    async def delete(self, record: SessionRecord) -> None:
        with _reachable():
            await self._delete(_keys_of(record), [self._ttl_ms])

    async def count(self) -> int:
        return (await self._holdings(()))[_UNKNOWN_OWNER].sessions

    async def close(self) -> None:
        await self._redis.aclose()

    @asynccontextmanager
    async def lock(self, session_id: str) -> AsyncIterator[None]:
        shared = self._redis.lock(f"{_key(session_id)}:lock", timeout=_LOCK_SECONDS, sleep=0.01)
        async with super().lock(session_id):
            with _reachable():
                await shared.acquire()
            renewal = asyncio.create_task(_renew(shared))
            try:
                yield
            finally:
                renewal.cancel()
                with suppress(RedisError, OSError):
                    await shared.release()

    async def _read(self, session_id: str) -> SessionRecord | None:
        with _reachable():
            stored = await self._redis.hget(_key(session_id), "record")
        try:
            return SessionRecord.model_validate_json(stored) if stored else None
        except ValidationError:
            message = "the session is stored in a format that this release cannot read"
            raise RefusalError("unsupported-input", message) from None

    async def _holdings(self, owners: Collection[str]) -> dict[str, Holding]:
        with _reachable():
            answers = await self._survey([_INDEX, *map(_index_of, owners)])
        everyone, *known = (Holding(count, left / 1000) for count, left in answers)
        unknown = max(0, everyone.sessions - sum(each.sessions for each in known))
        rest = Holding(unknown, everyone.first_expires_in)
        return {_UNKNOWN_OWNER: rest, **dict(zip(owners, known, strict=True))}

    async def _put(self, record: SessionRecord, previous_writer: str, *caps: int) -> bool:
        arguments = (record.model_dump_json(), record.writer, previous_writer, self._ttl_ms)
        with _reachable():
            return bool(await self._write(_keys_of(record), [*arguments, *caps]))


def _key(session_id: str) -> str:
    return f"tonewave:session:{session_id}"


def _index_of(owner: str) -> str:
    return f"{_INDEX}:{owner}"


def _keys_of(record: SessionRecord) -> list[str]:
    return [_INDEX, _key(record.id), _index_of(record.owner)]


async def _renew(lock: Lock) -> None:
    # If the lock is lost all the same, the writer check still refuses the slower of two frames.
    with suppress(RedisError, OSError):
        while True:
            await asyncio.sleep(_LOCK_SECONDS / 4)
            await lock.reacquire()


@contextmanager
def _reachable() -> Iterator[None]:
    task = asyncio.current_task()
    assert task
    cancellations = task.cancelling()
    try:
        yield
    except (RedisError, OSError) as error:
        raise RefusalError("store-unavailable", "the session store does not answer") from error
    finally:
        # redis-py sends through asyncio.wait_for, which on Python 3.11 can swallow a cancellation.
        if task.cancelling() > cancellations:
            raise asyncio.CancelledError
