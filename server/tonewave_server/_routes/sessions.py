"""Sessions."""

from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from tonewave import OptionError, Options
from tonewave._spelling import respelt
from tonewave_server._bodies import receive_json
from tonewave_server._parameters import Fps
from tonewave_server._problems import validated
from tonewave_server._service import Owner, TheService
from tonewave_server._sessions.record import DEFAULT_FPS, SessionRecord

router = APIRouter(tags=["sessions"])


class _Pace(BaseModel):
    fps: Fps = DEFAULT_FPS


class Session(BaseModel):
    id: str
    options: dict[str, Any] = Field(description="The options that were set.")
    fps: float
    frames: int
    method: str | None = Field(description="What ran on the last frame.")
    curve: list[list[float]] | None = Field(description="Pairs of stops and output code.")


def _request_body() -> dict[str, Any]:
    schema = Options.model_json_schema()
    schema["properties"] |= _Pace.model_json_schema()["properties"]
    for field in schema["properties"].values():
        field.pop("operators", None)
    schema["title"] = "SessionOptions"
    return {"requestBody": {"content": {"application/json": {"schema": schema}}}}


@router.post("/v1/sessions", status_code=201, openapi_extra=_request_body())
async def create_session(request: Request, service: TheService, owner: Owner) -> Session:
    """Start a session, which smooths the tone curve over the frames that it is given."""
    service.drain.refuse_new_work()
    if request.query_params:
        raise OptionError("a session's options belong in the JSON body, not in the query string")
    values = respelt(await receive_json(request, service), ["fps"])
    pace = validated(_Pace, values)
    values.pop("fps", None)
    service.backend.options(values)
    record = SessionRecord(owner=owner).taken(Options.parse(values), pace.fps)
    await service.sessions.create(record)
    return Session.model_validate(record, from_attributes=True)


@router.get("/v1/sessions/{id}")
async def get_session(id: str, service: TheService, owner: Owner) -> Session:
    """A session's options, frame count and current curve."""
    return Session.model_validate(await service.sessions.load(id, owner), from_attributes=True)


@router.delete("/v1/sessions/{id}", status_code=204)
async def delete_session(id: str, service: TheService, owner: Owner) -> None:
    """Delete a session. A stream that is using it ends."""
    record = await service.sessions.load(id, owner)
    await service.sessions.delete(record)
