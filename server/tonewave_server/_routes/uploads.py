"""Keeping a file, to map it with other options without sending it again."""

import asyncio
from pathlib import Path
from typing import Any, get_args

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from tonewave._spelling import name_among, respelt
from tonewave.media import Selection
from tonewave_server._bodies import FILE_BODY, Workspace, receive_file
from tonewave_server._events import UPLOAD
from tonewave_server._overrides import STILL_TAGS, VIDEO_TAGS, check_tags, within_limit
from tonewave_server._parameters import documented, schemas_of, split_query
from tonewave_server._problems import validated
from tonewave_server._routes.images import worker_for
from tonewave_server._service import Owner, Service, TheService
from tonewave_server._uploads import Kind, UploadRecord
from tonewave_server._workers import kinds, stills

router = APIRouter(tags=["uploads"])

# Said beforehand, not found from the content, because it decides how large the body may be.
_KIND = {"kind": UploadRecord.model_json_schema()["properties"]["kind"]}
# Some videos open only with these. They serve the check alone, and are not kept.
_OPENING = {name: schemas_of(Selection)[name] for name in ("video_track", "salvage")}
_PARAMETERS = documented(_KIND, VIDEO_TAGS, _OPENING)


class Track(BaseModel):
    index: int = Field(description="Its number, for `video_track` and `audio_track`.")
    type: str
    codec: str
    language: str | None


class Upload(BaseModel):
    id: str
    kind: Kind
    format: str
    width: int
    height: int
    notes: list[str]
    fps: float | None = Field(default=None, description="Of a video.")
    tracks: list[Track] = Field(default=[], description="Of a video.")


class FileKind(BaseModel):
    kind: Kind


@router.post("/v1/kind", openapi_extra=documented() | FILE_BODY)
async def tell_kind(request: Request, service: TheService, workspace: Workspace) -> FileKind:
    """Whether a file is to be sent as a still or as a video. Its first 64 KiB are enough."""
    split_query(request)
    head = await receive_file(request, service, workspace, "max_image_bytes")
    async with service.short_tasks.worker() as worker:
        return FileKind(kind=await worker.call(kinds.kind_of, head))


@router.post("/v1/uploads", status_code=201, openapi_extra=_PARAMETERS | FILE_BODY)
async def create_upload(
    request: Request, service: TheService, owner: Owner, workspace: Workspace
) -> Upload:
    """Keep a still or a video, to map it with other options without sending it again."""
    record, opening = _asked(request)
    limit = "max_video_bytes" if record.kind == "video" else "max_image_bytes"
    path = await receive_file(request, service, workspace, limit)
    return await _keep(request, service, owner, path, record, opening)


@router.post("/v1/uploads/{id}/copy", status_code=201, openapi_extra=_PARAMETERS)
async def copy_upload(
    id: str, request: Request, service: TheService, owner: Owner, workspace: Workspace
) -> Upload:
    """Keep the same file again, with these overrides in place of its own."""
    record, opening = _asked(request)
    await service.uploads.share(owner, id, record.kind, workspace)
    return await _keep(request, service, owner, workspace / UPLOAD, record, opening)


@router.delete("/v1/uploads/{id}", status_code=204)
async def delete_upload(id: str, service: TheService, owner: Owner) -> None:
    """Forget a kept file. Jobs that were made from it carry on."""
    await asyncio.to_thread(service.uploads.delete, owner, id)


def _asked(request: Request) -> tuple[UploadRecord, dict[str, Any]]:
    """This refuses before any input is sent."""
    said = respelt(request.query_params, _KIND).get("kind", "still")
    kind = name_among(said, get_args(Kind)) or said
    is_video = kind == "video"
    groups = (VIDEO_TAGS, _OPENING) if is_video else (STILL_TAGS, {})
    _, tags, opening = split_query(request, _KIND, *groups)
    record = validated(UploadRecord, {"kind": kind, "tags": tags})
    check_tags(tags)
    return record, Selection.parse(opening).model_dump(include=set(opening))


async def _keep(
    request: Request,
    service: Service,
    owner: str,
    path: Path,
    record: UploadRecord,
    opening: dict[str, Any],
) -> Upload:
    found: dict[str, Any]
    if record.kind == "video":
        found = await service.jobs.inspector.describe(path, record.tags | opening)
    else:
        source = stills.Source(path, within_limit(record.tags, service.settings.max_image_pixels))
        # The worker keeps the picture decoded, so it should be one that can also map it.
        async with worker_for(request, service, source, service.backend.options({})) as worker:
            found = await worker.call(stills.describe, source)
    upload_id = await asyncio.to_thread(service.uploads.keep, path.parent, owner, record)
    return Upload.model_validate(found | {"id": upload_id, "kind": record.kind})
