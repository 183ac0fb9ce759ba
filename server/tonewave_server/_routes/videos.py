"""Video jobs."""

import asyncio
from datetime import datetime
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from tonewave import LimitError, Options
from tonewave.media import Selection
from tonewave_server._access import not_found
from tonewave_server._bodies import FILE_BODY, Workspace, receive_file
from tonewave_server._events import RESULT, TIMELINE, UPLOAD
from tonewave_server._jobs.store import JobError, JobRecord, JobStatus
from tonewave_server._limits import video_memory
from tonewave_server._overrides import VIDEO_TAGS, check_tags
from tonewave_server._parameters import documented, schemas_of, split_query
from tonewave_server._problems import RefusalError, as_refusal
from tonewave_server._product import PARAMETERS, Product
from tonewave_server._responses import Download, binary_content
from tonewave_server._service import Owner, Service, TheService
from tonewave_server._workers import videos

router = APIRouter(tags=["videos"])

_OPTIONS, _OUTPUT = schemas_of(Options), PARAMETERS
_OPENING = {"video_track", "audio_track", "salvage"}  # these decide whether a video opens at all


class Job(BaseModel):
    id: str
    status: JobStatus
    progress: float = Field(ge=0, le=1)
    frames: int
    total_frames: int | None
    method: str | None = Field(description="When done: what ran; for auto, what it chose.")
    clusters: int | None = Field(description="When done: K in the first shot, if there is a K.")
    decoder: str | None = Field(description="From the first frame: nvdec or software.")
    backend: str | None = Field(description="From the first frame: cuda or cpu.")
    encoder: str | None = Field(description="From the first frame: FFmpeg's name for it.")
    notes: list[str]
    error: JobError | None
    result: str | None = Field(description="When done: the path of the file.")
    created: datetime
    expires: datetime | None


class TimelineFrame(BaseModel):
    time: float = Field(description="Seconds from the start.")
    brightness: float = Field(description="The estimated mean output code.")
    keyframe: bool
    cut: bool


class Timeline(BaseModel):
    frames: list[TimelineFrame]


@router.post(
    "/v1/videos",
    status_code=202,
    openapi_extra=documented(_OPTIONS, _OUTPUT, VIDEO_TAGS) | FILE_BODY,
)
async def create_job(
    request: Request, response: Response, service: TheService, owner: Owner, workspace: Workspace
) -> Job:
    """Upload a video. Once it is accepted, the job survives the death of the server."""
    chosen, shape, tags = split_query(request, _OPTIONS, _OUTPUT, VIDEO_TAGS)
    check_tags(tags)
    recipe = await _admit(service, chosen, shape)
    source = await receive_file(request, service, workspace, "max_video_bytes")
    return await _accept(request, response, service, source, owner=owner, tags=tags, **recipe)


@router.post("/v1/uploads/{id}/job", status_code=202, openapi_extra=documented(_OPTIONS, _OUTPUT))
async def create_job_from_upload(
    id: str,
    request: Request,
    response: Response,
    service: TheService,
    owner: Owner,
    workspace: Workspace,
) -> Job:
    """Start a job on a kept video."""
    recipe = await _admit(service, *split_query(request, _OPTIONS, _OUTPUT))
    folder, kept = await asyncio.to_thread(service.uploads.use, owner, id, "video")
    source = workspace / UPLOAD
    try:
        await service.disk.share(folder / UPLOAD, source)
    except FileNotFoundError:  # deleted since its record was read
        raise not_found("upload") from None
    return await _accept(request, response, service, source, owner=owner, tags=kept.tags, **recipe)


@router.get("/v1/videos/{id}")
async def get_job(id: str, service: TheService, owner: Owner) -> Job:
    """A job's progress."""
    return _job(await asyncio.to_thread(service.jobs.load, id, owner))


@router.delete("/v1/videos/{id}", status_code=204)
async def delete_job(id: str, service: TheService, owner: Owner) -> None:
    """Cancel a job if it is running, and delete it with its files."""
    await asyncio.to_thread(service.jobs.delete, id, owner)


@router.head("/v1/videos/{id}/result", include_in_schema=False)
@router.get(
    "/v1/videos/{id}/result",
    response_class=Response,
    responses=binary_content("The video or its stills", ["video/*", "image/*", "application/zip"]),
)
async def get_result(id: str, service: TheService, owner: Owner) -> Response:
    """A finished job's file. `Range` is supported."""
    output = Product.parse((await _done(service, id, owner)).output)
    return Download(
        service.jobs.folder(id) / RESULT,
        media_type=output.media_type,
        filename=f"sdr{output.extension}",
        content_disposition_type="inline",
    )


@router.get("/v1/videos/{id}/timeline", response_model=Timeline)
async def get_timeline(id: str, service: TheService, owner: Owner) -> Response:
    """A finished job's brightness, keyframes and cuts, frame by frame."""
    await _done(service, id, owner)
    return Download(service.jobs.folder(id) / TIMELINE, media_type="application/json")


async def describe_video(
    service: Service, source: Path, tags: dict[str, str], selection: Selection | None = None
) -> dict[str, Any]:
    """What `probe` says. A video that no job could map is refused."""
    try:
        async with service.short_tasks.worker() as worker:
            limit = service.settings.max_video_pixels
            chosen = selection.model_dump(include=_OPENING) if selection else {}
            found = await worker.call(videos.describe, source, tags | chosen, limit)
    except LimitError as error:
        raise as_refusal(error, limit="max_video_pixels") from None
    service.memory.has_room(video_memory(found["width"], found["height"]))
    return found


async def _admit(service: Service, chosen: dict[str, str], shape: dict[str, str]) -> dict[str, Any]:
    """A job's options and output, as they are stored. This refuses before any input is sent."""
    service.backend.options(chosen)
    output = Product.parse(shape)
    await _require_room_for_a_job(service)
    return {
        "options": Options.parse(chosen).model_dump(mode="json", exclude_unset=True),
        "output": output.stored(),
    }


async def _accept(
    request: Request, response: Response, service: Service, source: Path, **fields: Any
) -> Job:
    product = Product.parse(fields["output"])
    found = await describe_video(service, source, fields["tags"], product.selection)
    record = JobRecord(
        width=found["width"],
        height=found["height"],
        total_frames=product.frames_of(found),
        **fields,
    )
    async with service.job_runner.admission:
        await _require_room_for_a_job(service)  # others may have arrived during the upload
        if await request.is_disconnected():  # nobody would learn the id, to fetch or cancel it
            raise ClientDisconnect
        await asyncio.to_thread(service.jobs.accept, source.parent, record)
    service.job_runner.wake()
    response.headers["Location"] = f"/v1/videos/{record.id}"
    return _job(record)


async def _require_room_for_a_job(service: Service) -> None:
    most = service.settings.max_jobs
    if len(await asyncio.to_thread(service.jobs.unfinished)) >= most:
        raise RefusalError("busy", f"{most} jobs are already queued or running", limit="max_jobs")


async def _done(service: Service, job_id: str, owner: str) -> JobRecord:
    record = await asyncio.to_thread(service.jobs.load, job_id, owner)
    if record.status != "done":
        state = f"failed: {record.error.message}" if record.error else f"is {record.status}"
        raise RefusalError("job-not-done", f"the job {state}")
    return record


def _job(record: JobRecord) -> Job:
    done = record.status == "done"
    share = record.frames / record.total_frames if record.total_frames else 0
    return Job(
        progress=1 if done else round(min(share, 0.999), 3),
        result=f"/v1/videos/{record.id}/result" if done else None,
        **record.model_dump(include=set(Job.model_fields)),
    )
