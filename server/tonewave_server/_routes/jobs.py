"""Video jobs that have been accepted."""

import asyncio
import re
from datetime import UTC, datetime, timedelta
from itertools import islice

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from tonewave import OptionError
from tonewave._checked import Checked
from tonewave_server._events import RESULT, TIMELINE
from tonewave_server._jobs.document import Job, document_of
from tonewave_server._jobs.record import JobRecord, JobStatus
from tonewave_server._jobs.store import Place
from tonewave_server._parameters import documented, schemas_of, split_query
from tonewave_server._problems import RefusalError
from tonewave_server._product import Product
from tonewave_server._responses import Download, binary_content
from tonewave_server._service import Owner, Service, TheService

router = APIRouter(tags=["videos"])

_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class _Listing(Checked):
    status: JobStatus | None = Field(default=None, description="Only the jobs with this status.")
    limit: int = Field(default=50, ge=1, le=1000, description="The most jobs on a page.")
    cursor: str | None = Field(default=None, description="The `next` of the page before.")


class JobPage(BaseModel):
    jobs: list[Job] = Field(description="Newest first.")
    next: str | None = Field(description="The `cursor` of the next page, if there is one.")


class WebhookSecret(BaseModel):
    secret: str = Field(description="As the Standard Webhooks libraries take it.")


class TimelineFrame(BaseModel):
    time: float = Field(description="Seconds from the start.")
    brightness: float = Field(description="The estimated mean output code.")
    keyframe: bool
    cut: bool


class Timeline(BaseModel):
    frames: list[TimelineFrame]


@router.get("/v1/videos", openapi_extra=documented(schemas_of(_Listing)))
async def list_jobs(request: Request, service: TheService, owner: Owner) -> JobPage:
    """This key's jobs, a page at a time."""
    listing = _Listing.parse(*split_query(request, _Listing.model_fields))
    before = _place_of(listing.cursor) if listing.cursor else None

    def page() -> JobPage:
        records = service.jobs.store.newest_first(owner, before)
        wanted = (each for each in records if listing.status in {None, each.status})
        shown = list(islice(wanted, listing.limit))
        cursor = _cursor_of(shown[-1]) if next(wanted, None) else None
        return JobPage(jobs=[_document(service, record) for record in shown], next=cursor)

    return await asyncio.to_thread(page)


@router.get("/v1/videos/{id}")
async def get_job(id: str, service: TheService, owner: Owner) -> Job:
    """A job's progress."""
    return await asyncio.to_thread(lambda: _document(service, service.jobs.store.load(id, owner)))


@router.delete("/v1/videos/{id}", status_code=204)
async def delete_job(id: str, service: TheService, owner: Owner) -> None:
    """Cancel a job if it is running, and delete it with its files."""
    await asyncio.to_thread(service.jobs.store.delete, id, owner)
    service.jobs.runner.wake()  # Another may be waiting for the room.


@router.get(
    "/v1/videos/{id}/result",
    response_class=Response,
    responses=binary_content("The video or its stills", ["video/*", "image/*", "application/zip"]),
)
async def get_result(id: str, service: TheService, owner: Owner) -> Response:
    """A finished job's file. `Range` is supported."""
    record = await _mapped(service, id, owner)
    if record.result_url and await asyncio.to_thread(service.jobs.store.result_size, id) is None:
        raise RefusalError("not-found", "the result was sent to result_url; its copy here is gone")
    output = Product.parse(record.output)
    return Download(
        service.jobs.store.folder(id) / RESULT,
        media_type=output.media_type,
        filename=f"sdr{output.extension}",
        content_disposition_type="inline",
    )


@router.get("/v1/videos/{id}/timeline", response_model=Timeline)
async def get_timeline(id: str, service: TheService, owner: Owner) -> Response:
    """A finished job's brightness, keyframes and cuts, frame by frame."""
    await _mapped(service, id, owner)
    return Download(service.jobs.store.folder(id) / TIMELINE, media_type="application/json")


@router.get("/v1/webhook-secret")
async def get_webhook_secret(
    response: Response, service: TheService, owner: Owner
) -> WebhookSecret:
    """The secret that signs this key's webhooks."""
    response.headers["Cache-Control"] = "no-store"
    signer = service.jobs.signer
    return WebhookSecret(secret=await asyncio.to_thread(signer.secret_for, owner))


def _document(service: Service, record: JobRecord) -> Job:
    return document_of(record, service.jobs.store, service.disk.quota)


async def _mapped(service: Service, job_id: str, owner: str) -> JobRecord:
    record = await asyncio.to_thread(service.jobs.store.load, job_id, owner)
    if record.is_mapped:
        return record
    if record.error:
        raise RefusalError("job-not-done", f"the job failed: {record.error.message}")
    raise RefusalError("job-not-done", f"the job is {record.status}", retry_after=1)


def _cursor_of(record: JobRecord) -> str:
    """A place in the order and not a count, so that new and deleted jobs shift no page."""
    return f"{(record.created - _EPOCH) // _TICK}-{record.id}"


def _place_of(cursor: str) -> Place:
    if not (parts := re.fullmatch("([0-9]{1,17})-([0-9a-f]{32})", cursor)):
        raise OptionError("option 'cursor' should be the 'next' of an earlier page")
    return Place(_EPOCH + int(parts[1]) * _TICK, parts[2])
