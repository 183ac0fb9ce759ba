"""Stills: mapped once, mapped as a session's next frame, or kept and mapped many times."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from tonewave import BackendError, LimitError, OptionError, Options
from tonewave.media import Route, StillOutput
from tonewave_server._bodies import FILE_BODY, Workspace, receive_file
from tonewave_server._events import RESULT, UPLOAD
from tonewave_server._overrides import STILL_TAGS, check_tags, within_limit
from tonewave_server._parameters import documented, schemas_of, split_query
from tonewave_server._problems import as_refusal
from tonewave_server._responses import Download, binary_content, notes_header
from tonewave_server._route_watch import RouteWatch
from tonewave_server._service import Owner, Service, TheService
from tonewave_server._workers import stills
from tonewave_server._workers.process import Worker
from tonewave_server._workers.stills import Rendering, SessionFrame, Source

router = APIRouter(tags=["stills"])

_OPTIONS, _OUTPUT = schemas_of(Options), schemas_of(StillOutput)
_Result = TypeVar("_Result")
_EXPOSURE = {"exposure": _OPTIONS["exposure"]}
_LIGHT = {"transfer", "linear_white"}
_SESSION = {"session": {"type": "string", "description": "Map as this session's next frame."}}
_PICTURE: dict[str, Any] = {
    "response_class": Response,
    "responses": binary_content("The picture", [f"image/{f}" for f in _OUTPUT["format"]["enum"]]),
}


class Analysis(BaseModel):
    operator: str
    method: str = Field(description="What ran; for auto, what it chose.")
    clusters: int | None = Field(description="K, for the operators that cluster intensity.")
    brightness: float = Field(description="The estimated mean output code.")
    curve: list[list[float]] = Field(description="Pairs of stops and output code.")
    histogram: list[list[float]] = Field(description="Pairs of stops and share of the pixels.")


@router.post(
    "/v1/images",
    openapi_extra=documented(_OPTIONS, _OUTPUT, STILL_TAGS, _SESSION) | FILE_BODY,
    **_PICTURE,
)
async def map_image(
    request: Request, service: TheService, owner: Owner, workspace: Workspace
) -> Response:
    """Tone-map a still. `Tonewave-Method` in the response says what `auto` chose."""
    chosen, shape, tags, session = split_query(request, _OPTIONS, _OUTPUT, STILL_TAGS, _SESSION)
    options, output = service.backend.options(chosen), StillOutput.parse(shape)
    source = await receive_still(request, service, workspace, tags)
    if session:
        return await _map_in_session(
            request, service, owner, session["session"], chosen, source, output
        )
    rendering = await _render(request, service, source, chosen, output, workspace / RESULT)
    return _picture(service, workspace, options.operator, rendering)


@router.get(
    "/v1/uploads/{id}/image", openapi_extra=documented(_OPTIONS, _OUTPUT, STILL_TAGS), **_PICTURE
)
async def map_upload(
    id: str, request: Request, service: TheService, owner: Owner, workspace: Workspace
) -> Response:
    """Tone-map a kept still."""
    chosen, shape, tags = split_query(request, _OPTIONS, _OUTPUT, STILL_TAGS)
    options, output = service.backend.options(chosen), StillOutput.parse(shape)
    source = await _kept(service, owner, id, tags)
    rendering = await _render(request, service, source, chosen, output, workspace / RESULT)
    return _picture(service, workspace, options.operator, rendering)


@router.get(
    "/v1/uploads/{id}/clipped", openapi_extra=documented(_EXPOSURE, _OUTPUT, STILL_TAGS), **_PICTURE
)
async def clip_upload(
    id: str, request: Request, service: TheService, owner: Owner, workspace: Workspace
) -> Response:
    """A plain exposure of a kept still, with its highlights clipped, for comparison."""
    chosen, shape, tags = split_query(request, _EXPOSURE, _OUTPUT, STILL_TAGS)
    service.backend.options(chosen)  # A wrong option is reported ahead of a missing upload.
    output, source = StillOutput.parse(shape), await _kept(service, owner, id, tags)
    task = stills.render_clipped
    rendering, _ = await _mapped(request, service, task, source, chosen, output, workspace / RESULT)
    return Download(workspace / RESULT, media_type=rendering.media_type)


@router.get("/v1/uploads/{id}/analysis", openapi_extra=documented(_OPTIONS, STILL_TAGS))
async def analyse_upload(
    id: str, request: Request, service: TheService, owner: Owner, _: Workspace
) -> Analysis:
    """A kept still's histogram, and the curve that these options give it."""
    chosen, tags = split_query(request, _OPTIONS, STILL_TAGS)
    service.backend.options(chosen)  # A wrong option is reported ahead of a missing upload.
    source = await _kept(service, owner, id, tags)
    analysis, _notes = await _mapped(request, service, stills.analyse, source, chosen)
    return Analysis(**analysis)


async def _map_in_session(
    request: Request,
    service: Service,
    owner: str,
    session_id: str,
    chosen: dict[str, str],
    source: Source,
    output: StillOutput,
) -> Response:
    await service.sessions.load(session_id, owner)  # only its owner may hold its lock
    workspace = source.path.parent
    async with service.sessions.lock(session_id):
        stored = await service.sessions.load(session_id, owner)
        record = stored.taken(Options.parse(stored.options | chosen))
        options = service.backend.options(record.options)
        if options.temporal == "keyframes":
            raise OptionError("option 'temporal': keyframes holds frames back: use a stream")
        place = SessionFrame(record.fps, record.frames, record.state)
        rendering = await _render(
            request, service, source, record.options, output, workspace / RESULT, place
        )
        await service.sessions.replace(record.at(rendering.checkpoint), stored.writer)
    response = _picture(service, workspace, options.operator, rendering)
    response.headers["Tonewave-Frame"] = str(place.index)
    return response


async def receive_still(
    request: Request, service: Service, workspace: Path, tags: dict[str, str]
) -> Source:
    check_tags(tags)
    path = await receive_file(request, service, workspace, "max_image_bytes")
    return Source(path, within_limit(tags, service.settings.max_image_pixels))


async def _kept(service: Service, owner: str, upload_id: str, tags: dict[str, str]) -> Source:
    """A request's overrides take the place of those that came with the upload."""
    check_tags(tags)
    folder, record = await asyncio.to_thread(service.uploads.use, owner, upload_id, "still")
    # These two say one thing between them, so they are replaced together.
    replaced = _LIGHT if _LIGHT & tags.keys() else set()
    tags = {name: value for name, value in record.tags.items() if name not in replaced} | tags
    return Source(folder / UPLOAD, within_limit(tags, service.settings.max_image_pixels), kept=True)


async def _render(
    request: Request, service: Service, source: Source, chosen: Mapping[str, Any], *arguments: Any
) -> Rendering:
    rendering, notes = await _mapped(request, service, stills.render, source, chosen, *arguments)
    return replace(rendering, notes=rendering.notes + notes)


async def _mapped(
    request: Request,
    service: Service,
    task: Callable[..., _Result],
    source: Source,
    chosen: Mapping[str, Any],
    output: StillOutput | None = None,
    *rest: Any,
) -> tuple[_Result, tuple[str, ...]]:
    """A worker's answer, and a note if the GPU failed and the CPU gave it."""
    arguments = (output, *rest) if output else ()

    async def attempt(options: Options) -> _Result:
        async with worker_for(request, service, source, options, output) as worker:
            return await worker.call(task, source, options, *arguments)

    options = service.backend.options(chosen)
    try:
        return await attempt(options), ()
    except BackendError as error:
        if options.backend == "cpu" or not service.backend.may_leave_gpu(chosen):
            raise
        notes = RouteWatch(service.metrics, "image", Route(backend="cuda")).leave_gpu(error)
    return await attempt(options.replace(backend="cpu")), tuple(notes)


@asynccontextmanager
async def worker_for(
    request: Request,
    service: Service,
    source: Source,
    options: Options,
    output: StillOutput | None = None,
) -> AsyncIterator[Worker]:
    """A worker, with the memory that the still's header calls for reserved."""
    async with service.short_tasks.worker(options.backend) as worker:
        if await request.is_disconnected():  # it gave up while it queued
            raise ClientDisconnect
        try:
            needed = await worker.call(stills.memory_needed, source, options, output)
            with service.memory.hold(needed):
                worker.cached = min(needed, stills.LARGEST_KEPT) if source.kept else 0
                yield worker
        except LimitError as error:
            if source.tags["max_pixels"] < service.settings.max_image_pixels:
                raise  # The limit is the request's own, so no setting would lift it.
            raise as_refusal(error, limit="max_image_pixels") from None


def _picture(service: Service, workspace: Path, operator: str, rendering: Rendering) -> Response:
    service.metrics.count_frame("image", rendering.timings, rendering.cut, rendering.backend)
    stages = (f"{stage};dur={seconds * 1000:.1f}" for stage, seconds in rendering.timings.items())
    headers = {
        "Tonewave-Operator": operator,
        "Tonewave-Method": rendering.method,
        "Server-Timing": ", ".join(stages),
        **notes_header(rendering.notes),
    }
    if rendering.clusters:
        headers["Tonewave-Clusters"] = str(rendering.clusters)
    return Download(workspace / RESULT, headers=headers, media_type=rendering.media_type)
