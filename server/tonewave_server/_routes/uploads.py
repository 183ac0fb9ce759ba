"""Keeping a file, to map it with other options without sending it again."""

import asyncio

from fastapi import APIRouter, Request
from pydantic import BaseModel

from tonewave_server._bodies import FILE_BODY, Workspace, receive_file
from tonewave_server._overrides import STILL_TAGS, VIDEO_TAGS, check_tags
from tonewave_server._parameters import documented, split_query
from tonewave_server._problems import validated
from tonewave_server._routes.images import receive_still, worker_for
from tonewave_server._routes.videos import describe_video
from tonewave_server._service import Owner, TheService
from tonewave_server._uploads import Kind, UploadRecord
from tonewave_server._workers import stills

router = APIRouter(tags=["uploads"])

# Said beforehand, not found from the content, because it decides how large the body may be.
_KIND = {"kind": UploadRecord.model_json_schema()["properties"]["kind"]}


class Upload(BaseModel):
    id: str
    kind: Kind
    format: str
    width: int
    height: int
    notes: list[str]


@router.post(
    "/v1/uploads", status_code=201, openapi_extra=documented(_KIND, VIDEO_TAGS) | FILE_BODY
)
async def create_upload(
    request: Request, service: TheService, owner: Owner, workspace: Workspace
) -> Upload:
    """Keep a still or a video, to map it with other options without sending it again."""
    is_video = request.query_params.get("kind") == "video"
    kind, tags = split_query(request, _KIND, VIDEO_TAGS if is_video else STILL_TAGS)
    record = validated(UploadRecord, {**kind, "tags": tags})
    if is_video:
        check_tags(tags)
        path = await receive_file(request, service, workspace, "max_video_bytes")
        found = await describe_video(service, path, tags)
    else:
        source = await receive_still(request, service, workspace, tags)
        # The worker keeps the picture decoded, so it should be one that can also map it.
        async with worker_for(request, service, source, service.backend.options({})) as worker:
            found = await worker.call(stills.describe, source)
    upload_id = await asyncio.to_thread(service.uploads.keep, workspace, owner, record)
    return Upload.model_validate(found | {"id": upload_id, "kind": record.kind})


@router.delete("/v1/uploads/{id}", status_code=204)
async def delete_upload(id: str, service: TheService, owner: Owner) -> None:
    """Forget a kept file. Jobs that were made from it carry on."""
    await asyncio.to_thread(service.uploads.delete, owner, id)
