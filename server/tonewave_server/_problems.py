"""Refusals. One table gives each code its status, for HTTP and for streams."""

import errno
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError
from starlette.responses import Response

from tonewave import TonewaveError
from tonewave._spelling import comma_hint
from tonewave_server._logs import request_id
from tonewave_server._settings import variable

MEDIA_TYPE = "application/problem+json"
_TYPES = "urn:tonewave:problem:"

# code: (status, seconds after which trying again may help)
_ANSWERS: dict[str, tuple[int, int | None]] = {
    "invalid-option": (400, None),
    "invalid-request": (400, None),
    "unauthorized": (401, None),
    "forbidden-origin": (403, None),
    "forbidden-url": (403, None),
    "not-found": (404, None),
    "method-not-allowed": (405, None),
    "idle-timeout": (408, None),
    "job-not-done": (409, None),
    "session-lost": (409, None),
    "limit-exceeded": (413, None),
    "unsupported-input": (415, None),
    "invalid-range": (416, None),
    "invalid-input": (422, None),
    "decoder-crashed": (422, None),
    "output-failed": (422, None),
    "busy": (429, 1),
    "internal-error": (500, None),
    "source-unavailable": (502, None),
    "result-not-sent": (502, None),
    "out-of-memory": (503, 2),
    "disk-full": (503, 30),
    "draining": (503, 1),
    "store-unavailable": (503, 2),
    "backend-unavailable": (503, 10),
    "processing-timeout": (503, None),
}

_log = logging.getLogger("tonewave.server")
_Model = TypeVar("_Model", bound=BaseModel)


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    type: str = Field(description="The code as a URI, for programs that know only the RFC.")
    title: str
    status: int
    code: str = Field(description="A stable name for the kind of fault.")
    detail: str
    limit: str | None = Field(default=None, description="The setting whose limit was reached.")
    request_id: str


class RefusalError(Exception):
    """Something that the client is told. `limit` is the name of a field of Settings."""

    def __init__(
        self, code: str, message: str, *, limit: str | None = None, retry_after: int | None = None
    ) -> None:
        self.code = code
        self.status, usual_wait = _ANSWERS[code]
        self.retry_after = retry_after or usual_wait
        self.limit = variable(limit) if limit else None
        super().__init__(f"{message} ({self.limit})" if limit else message)

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        problem = Problem(
            type=f"{_TYPES}{self.code}",
            title=HTTPStatus(self.status).phrase,
            status=self.status,
            code=self.code,
            detail=self._text(),
            limit=self.limit,
            request_id=request_id.get(),
        )
        response = Response(
            problem.model_dump_json(exclude_none=True), self.status, headers, MEDIA_TYPE
        )
        if self.retry_after:
            response.headers["Retry-After"] = str(self.retry_after)
        if self.code == "unauthorized":
            response.headers["WWW-Authenticate"] = "Bearer"
        return response

    def stream_message(self) -> dict[str, Any]:
        message = {"type": "error", "code": self.code, "message": self._text()}
        extras = {"limit": self.limit, "retry_after": self.retry_after}
        return message | {name: value for name, value in extras.items() if value}

    def _text(self) -> str:
        # Messages quote the client, whose JSON may hold lone surrogates.
        return str(self).encode(errors="replace").decode()


def as_refusal(error: BaseException, *, limit: str | None = None) -> RefusalError:
    """What to tell the client. `limit` is the setting behind a LimitError from the library."""
    if isinstance(error, RefusalError):
        return error
    if isinstance(error, TonewaveError) and error.code in _ANSWERS:
        passed = limit if error.code == "limit-exceeded" else None
        # The library names its own keyword, which is no use to a client.
        message = str(error).removesuffix(" (max_pixels)") if passed else str(error)
        return RefusalError(error.code, message, limit=passed)
    if isinstance(error, MemoryError):
        return RefusalError("out-of-memory", "the server has run out of memory")
    if is_disk_full(error):
        return RefusalError("disk-full", "the server's disk is full")
    _log.error("unexpected error", exc_info=error)
    return RefusalError("internal-error", "the server failed; its log has the cause")


def is_disk_full(error: BaseException | None) -> bool:
    """Whether that is what this error, or any that led to it, says."""
    while error:
        if isinstance(error, OSError) and error.errno in {errno.ENOSPC, errno.EDQUOT}:
            return True
        error = error.__cause__ or error.__context__
    return False


def validated(model: type[_Model], values: object) -> _Model:
    """The model, or a refusal that names the fields at fault."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise RefusalError("invalid-option", "; ".join(map(_fault, error.errors()[:5]))) from None


def _fault(detail: Mapping[str, Any]) -> str:
    name = ".".join(map(str, detail["loc"]))[:60]
    if detail["type"] == "extra_forbidden":
        return f"unknown option {name!r}"
    reason: str = detail["msg"].removeprefix("Value error, ") + comma_hint(detail["input"])
    return f"option {name!r}: {reason}" if name else reason
