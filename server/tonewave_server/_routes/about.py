"""What the service offers, and how it is."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field

from tonewave import Options, describe_operators
from tonewave_server._access import not_found
from tonewave_server._bodies import Workspace
from tonewave_server._gpus import route_fields
from tonewave_server._parameter_groups import GROUPS
from tonewave_server._responses import Download, binary_content
from tonewave_server._service import TheService
from tonewave_server._workers import stills

router = APIRouter(tags=["service"])

_SAMPLES = {"still.exr": "image/x-exr", "clip.mp4": "video/mp4", "clip.ts": "video/mp2t"}


class Operator(BaseModel):
    name: str
    summary: str
    local: bool


class Operators(BaseModel):
    operators: list[Operator]
    options: dict[str, Any] = Field(description="The JSON schema of the options.")
    parameters: dict[str, dict[str, dict[str, Any]]] = Field(
        description="The JSON schema of each other query parameter, in groups."
    )


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness(BaseModel):
    status: Literal["ready", "draining"]
    decoder: str = Field(description="For a video: nvdec or software.")
    backend: str
    encoder: str = Field(description="For H.264: h264_nvenc or libx264.")
    store: str
    store_available: bool


@router.get("/v1/operators")
async def list_operators() -> Operators:
    """The operators, and the schemas of the options and the other parameters."""
    operators = [
        Operator.model_validate(each, from_attributes=True) for each in describe_operators()
    ]
    return Operators(operators=operators, options=Options.model_json_schema(), parameters=GROUPS)


@router.get(
    "/v1/samples/{name}",
    response_class=Response,
    responses=binary_content("The file", _SAMPLES.values()),
)
async def get_sample(
    name: Annotated[str, Path(json_schema_extra={"enum": [*_SAMPLES]})],
    service: TheService,
    workspace: Workspace,
) -> Response:
    """A procedural HDR file to try the service with."""
    if name not in _SAMPLES:
        raise not_found("sample")
    path = service.disk.scratch / name
    if not await asyncio.to_thread(path.exists):
        async with service.short_tasks.worker() as worker:
            await worker.call(stills.write_sample, workspace / name)
        if not path.exists():  # else another request was quicker, and may be sending it
            (workspace / name).rename(path)
    return Download(path, media_type=_SAMPLES[name])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health(service: TheService) -> Health:
    """Fails only if the process needs a restart."""
    service.backend.name()
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses={503: {"model": Readiness, "description": "Draining"}})
async def get_readiness(service: TheService, response: Response) -> Readiness:
    """Whether new work is taken, and what would do it."""
    draining = service.drain.has_begun
    if draining:
        response.status_code = 503
    return Readiness(
        status="draining" if draining else "ready",
        **route_fields(service.backend.usual_route()),
        store=service.sessions.name,
        store_available=service.store_health.available,
    )


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(service: TheService) -> Response:
    """Prometheus metrics."""
    return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)
