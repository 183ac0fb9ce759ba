"""Starting a video job."""

import asyncio
import hashlib
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Request, Response
from starlette.requests import ClientDisconnect

from tonewave_server._bodies import Workspace, receive_file
from tonewave_server._events import UPLOAD
from tonewave_server._jobs.document import Job, document_of
from tonewave_server._jobs.record import JobRecord, Links
from tonewave_server._jobs.room import SMALLEST_RESULT, to_reserve
from tonewave_server._routes.job_orders import (
    FROM_BODY,
    FROM_UPLOAD,
    json_in,
    order_of,
    refuse_a_bad_query,
)
from tonewave_server._service import Owner, Service, TheService

router = APIRouter(tags=["videos"])

_REPEATS = "Any text. A request that repeats it is answered with the job that the first one made."


async def _digest_of(
    idempotency_key: Annotated[str, Header(description=_REPEATS)] = "",
) -> str | None:
    return hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else None


IdempotencyKey = Annotated[str | None, Depends(_digest_of)]


@router.post("/v1/videos", status_code=202, openapi_extra=FROM_BODY)
async def create_job(
    request: Request,
    response: Response,
    service: TheService,
    owner: Owner,
    workspace: Workspace,
    key: IdempotencyKey,
) -> Job:
    """Upload a video, or say in JSON where it is. An accepted job is never dropped."""
    if earlier := await service.jobs.admission.made_by(owner, key):
        return await _answer(response, service, earlier)
    refuse_a_bad_query(request, service)
    await service.jobs.admission.require_room(owner, SMALLEST_RESULT)
    source = await receive_file(request, service, workspace, "max_video_bytes")
    body = await asyncio.to_thread(json_in, request, source)
    record, links = order_of(request, service, owner, body)
    record.idempotency_key = key
    if body is not None:
        await asyncio.to_thread(source.unlink)
    return await _accept(request, response, service, workspace, record, links)


@router.post("/v1/uploads/{id}/job", status_code=202, openapi_extra=FROM_UPLOAD)
async def create_job_from_upload(
    id: str,
    request: Request,
    response: Response,
    service: TheService,
    owner: Owner,
    workspace: Workspace,
    key: IdempotencyKey,
) -> Job:
    """Start a job on a kept video."""
    if earlier := await service.jobs.admission.made_by(owner, key):
        return await _answer(response, service, earlier)
    record, links = order_of(request, service, owner, takes_tags=False)
    await service.jobs.admission.require_room(owner, SMALLEST_RESULT)
    kept = await service.uploads.share(owner, id, "video", workspace)
    record.tags, record.idempotency_key = kept.tags, key
    return await _accept(request, response, service, workspace, record, links)


async def _accept(
    request: Request,
    response: Response,
    service: Service,
    workspace: Path,
    record: JobRecord,
    links: Links,
) -> Job:
    jobs, quota, expected = service.jobs, service.disk.quota, 0
    if record.step == "map":
        expected = await jobs.inspector.size_up(record, workspace / UPLOAD)
    if await request.is_disconnected():  # It would not learn the id, and would ask again.
        raise ClientDisconnect
    reserve = to_reserve(quota, record.owner, record.input_bytes, expected)
    record = await jobs.admission.accept(workspace, record, links, reserve)
    jobs.runner.wake()
    return await _answer(response, service, record)


async def _answer(response: Response, service: Service, record: JobRecord) -> Job:
    response.headers["Location"] = f"/v1/videos/{record.id}"
    return await asyncio.to_thread(document_of, record, service.jobs.store, service.disk.quota)
