import asyncio

from tests.support.server import Redis
from tonewave_server._sessions.redis import RedisStore


def test_a_loop_that_calls_redis_can_be_cancelled_at_any_moment(tmp_path):
    """A stream cancels its checkpoint writer, and waits for it, before it says `done`."""

    async def main(url):
        store = RedisStore(url, capacity=1, ttl=60)

        async def keep_calling():
            for _ in range(200):
                await store.count()

        await store.count()
        for turns in range(20):
            task = asyncio.create_task(keep_calling())
            for _ in range(turns):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled()
        await store.close()

    with Redis(tmp_path) as redis:
        asyncio.run(main(redis.url))
