"""Frames of a kept video before mapping, for a browser that may be unable to decode it."""

import asyncio

from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.requests import ClientDisconnect

from tonewave import LimitError, Options
from tonewave._checked import Checked
from tonewave.media import Selection
from tonewave_server._access import new_id, not_found
from tonewave_server._bodies import Workspace
from tonewave_server._events import RESULT, UPLOAD
from tonewave_server._limits import video_memory
from tonewave_server._overrides import within_limit
from tonewave_server._parameters import documented, schemas_of, split_query
from tonewave_server._problems import as_refusal
from tonewave_server._responses import Download, binary_content
from tonewave_server._service import Owner, TheService
from tonewave_server._workers import previews

router = APIRouter()

_MOST_BYTES = 64 * 2**20  # three seconds of raw 360p, since each run begins with a costly seek
_SHARE_OF_DISK = 1 / 32  # of the quota, so that previews leave it to jobs
_SHARE_OF_TIME = 1 / 4  # of the time limit, so that a slow video gives fewer frames, not an error


class _Shape(Checked):
    duration: float = Field(default=1, gt=0, le=60, description="The most seconds of frames.")
    max_width: int = Field(default=1280, ge=1, description="Scale down to fit this width.")
    max_height: int = Field(default=1280, ge=1, description="Scale down to fit this height.")
    fps: float | None = Field(
        default=None, ge=0.001, le=1000, description="The frame rate of video with no times."
    )
    raw: bool = Field(default=False, description="Add each frame's pixels, as a stream takes them.")


_PART = {name: schemas_of(Selection)[name] for name in ("start", "video_track", "salvage")}
_EXPOSURE = {"exposure": schemas_of(Options)["exposure"]}
_SHAPE = schemas_of(_Shape)


@router.get(
    "/v1/uploads/{id}/frames",
    openapi_extra=documented(_PART, _EXPOSURE, _SHAPE),
    response_class=Response,
    responses=binary_content("The frames, and their index", ["multipart/form-data"]),
)
async def get_frames(
    id: str, request: Request, service: TheService, owner: Owner, workspace: Workspace
) -> Response:
    """A short run of a kept video's frames as plain clipped exposures, for comparison."""
    part, chosen, given = split_query(request, _PART, _EXPOSURE, _SHAPE)
    shape, settings = _Shape.parse(given), service.settings
    selection = Selection.parse({**part, "duration": shape.duration})
    exposure = Options.parse(chosen).exposure
    folder, kept = await asyncio.to_thread(service.uploads.use, owner, id, "video")
    run = previews.Run(
        tags=within_limit(kept.tags, settings.max_video_pixels),
        selection=selection,
        exposure=exposure,
        most_bytes=min(_MOST_BYTES, int(settings.max_disk * _SHARE_OF_DISK)),
        most_seconds=settings.processing_seconds * _SHARE_OF_TIME,
        **shape.model_dump(exclude={"duration"}),
    )
    opening = selection.model_dump(include={"video_track", "salvage"})
    source, boundary = folder / UPLOAD, new_id()
    try:
        found = await service.jobs.inspector.describe(source, kept.tags | opening)
        async with service.short_tasks.worker() as worker:
            if await request.is_disconnected():  # it has sought elsewhere while it queued
                raise ClientDisconnect
            with service.memory.hold(video_memory(found["width"], found["height"])):
                await worker.call(previews.write_run, source, run, workspace / RESULT, boundary)
    except LimitError as error:
        raise as_refusal(error, limit="max_video_pixels") from None
    except Exception:
        if not await asyncio.to_thread(source.exists):  # deleted since its record was read
            raise not_found("upload") from None
        raise
    return Download(workspace / RESULT, media_type=f"multipart/form-data; boundary={boundary}")
