"""Starting and stopping the service's parts, and the chores that run in between."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import NoReturn

from tonewave_server._service import Service

_HOUSEKEEPING_SECONDS = 2
_log = logging.getLogger("tonewave.server")


@asynccontextmanager
async def running(service: Service) -> AsyncIterator[None]:
    async with AsyncExitStack() as stack:
        service.disk.open()
        stack.callback(service.disk.close)
        stack.callback(service.replicas.leave)
        stack.callback(service.mapping.close)
        stack.push_async_callback(service.sessions.close)
        stack.push_async_callback(service.workers.close)
        await service.workers.warm(service.backend.gpus.all)
        chores = [
            asyncio.create_task(service.jobs.runner.run()),
            asyncio.create_task(_repeat(service.pacer.run)),
            asyncio.create_task(_repeat(partial(_sweep_disk, service))),
            asyncio.create_task(_repeat(service.store_health.check)),
            asyncio.create_task(_repeat(partial(_sample_load, service))),
        ]
        try:
            yield
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.gather(*chores, return_exceptions=True)


async def _sweep_disk(service: Service) -> None:
    disk = service.disk
    for chore in (service.jobs.store.sweep, service.uploads.sweep, disk.sweep, disk.quota.measure):
        await asyncio.to_thread(chore)


async def _sample_load(service: Service) -> None:
    await asyncio.to_thread(service.usage.sample)
    await asyncio.to_thread(
        service.replicas.leave if service.drain.has_begun else service.replicas.report
    )


async def _repeat(chore: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        try:
            await chore()
        except Exception:
            _log.exception("housekeeping failed")
        await asyncio.sleep(_HOUSEKEEPING_SECONDS)
