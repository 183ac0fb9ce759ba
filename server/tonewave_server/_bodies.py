"""Request bodies, under limits of size and patience. Files go straight to disk."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Collection
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.requests import Request

from tonewave_server._events import UPLOAD
from tonewave_server._parameters import names_documented
from tonewave_server._problems import RefusalError
from tonewave_server._service import Owner, Service, TheService

_BINARY = {"type": "string", "format": "binary"}
FILE_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "application/octet-stream": {"schema": _BINARY},
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
            },
        },
    }
}
LARGEST_JSON = 2**16


async def _admitted(service: TheService, owner: Owner) -> AsyncIterator[Path]:
    service.drain.refuse_new_work()
    with service.queue.hold(owner):
        async with service.disk.workspace(owner) as folder:
            yield folder


# A place in the queue and an empty folder, both held until the response has been sent.
Workspace = Annotated[Path, Depends(_admitted)]


async def receive_file(request: Request, service: Service, workspace: Path, limit: str) -> Path:
    """Save the raw body, or its multipart field `file`. `limit` names the setting for its size."""
    largest = getattr(service.settings, limit)
    quota, owner = service.disk.quota, request.state.owner
    await quota.require(owner, _declared_length(request, largest, limit))
    field = _FileField.of(request)
    path = workspace / UPLOAD
    with await asyncio.to_thread(path.open, "wb") as file:

        def write(chunk: bytes) -> int:
            return file.write(field.extract(chunk) if field else chunk)

        size = 0
        async for chunk in _chunks(request, service, largest, limit):
            quota.check_could_fit(owner, size + len(chunk))
            await quota.require(owner, len(chunk))
            quota.count(owner, len(chunk))
            size += await asyncio.to_thread(write, chunk)
    if field and not field.complete:
        raise RefusalError("invalid-request", "the multipart body has no complete field 'file'")
    if not size:
        raise RefusalError("invalid-request", "send a file, as the body or the form field 'file'")
    return path


async def receive_json(request: Request, service: Service) -> dict[str, Any]:
    """A JSON object. An empty body counts as an empty one."""
    chunks = _chunks(request, service, LARGEST_JSON, None)
    return json_object(b"".join([chunk async for chunk in chunks]))


def json_object(body: bytes) -> dict[str, Any]:
    try:
        values = json.loads(body) if body.strip() else {}
    except json.JSONDecodeError as error:
        raise RefusalError("invalid-request", f"the body is not JSON: {error}") from None
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise RefusalError("invalid-request", "the body should be a JSON object")
    return values


def _too_large(largest: int, limit: str | None) -> RefusalError:
    return RefusalError("limit-exceeded", f"the body is over {largest:,} bytes", limit=limit)


def _declared_length(request: Request, largest: int, limit: str) -> int:
    length = int(request.headers.get("content-length", 0))
    if length > largest:
        raise _too_large(largest, limit)
    return length


async def _chunks(
    request: Request, service: Service, largest: int, limit: str | None
) -> AsyncIterator[bytes]:
    """Waiting spends patience and bytes earn it back, so a trickle cannot keep a queue place."""
    seconds, rate = service.settings.idle_seconds, service.settings.min_body_rate
    stream, size, patience = request.stream(), 0, seconds
    while True:
        began = time.monotonic()
        try:
            async with asyncio.timeout(patience):
                chunk = await anext(stream, None)
        except TimeoutError:
            if patience > seconds / 2:  # most of it went on this one wait
                message, setting = "the body stopped arriving", "idle_seconds"
            else:
                message, setting = (
                    f"the body is slower than {rate:,} bytes a second",
                    "min_body_rate",
                )
            raise RefusalError("idle-timeout", message, limit=setting) from None
        if chunk is None:
            return
        patience = min(seconds, patience - (time.monotonic() - began) + len(chunk) / rate)
        if (size := size + len(chunk)) > largest:
            raise _too_large(largest, limit)
        yield chunk


class _FileField:
    """Picks the first field named `file` out of a multipart body as it passes."""

    def __init__(self, boundary: bytes, query_names: Collection[str]) -> None:
        self.complete = False
        self._query_names = query_names
        self._inside = False
        self._name = self._value = b""
        self._parts: list[bytes] = []
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_name,
                "on_header_value": self._on_value,
                "on_header_end": self._on_header_end,
                "on_part_data": self._on_data,
                "on_part_end": self._on_part_end,
            },
        )

    @classmethod
    def of(cls, request: Request) -> "_FileField | None":
        try:
            kind, parameters = parse_options_header(request.headers.get("content-type"))
            if kind.lower() == b"multipart/form-data" and parameters.get(b"boundary"):
                return cls(parameters[b"boundary"], names_documented(request))
        except ValueError:
            raise RefusalError("invalid-request", "the Content-Type is malformed") from None
        return None

    def extract(self, chunk: bytes) -> bytes:
        try:
            self._parser.write(chunk)
        except (FormParserError, ValueError):
            raise RefusalError("invalid-request", "the multipart body is malformed") from None
        parts, self._parts = self._parts, []
        return b"".join(parts)

    def _on_name(self, data: bytes, start: int, end: int) -> None:
        self._name += data[start:end]

    def _on_value(self, data: bytes, start: int, end: int) -> None:
        self._value += data[start:end]

    def _on_header_end(self) -> None:
        if self._name.lower() == b"content-disposition":
            name = parse_options_header(self._value)[1].get(b"name", b"").decode("latin-1")
            if name in self._query_names:  # to pass over it would give the wrong picture
                message = f"option {name!r} belongs in the query string, not in the form"
                raise RefusalError("invalid-option", message)
            self._inside = name == "file" and not self.complete
        self._name = self._value = b""

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._inside:
            self._parts.append(data[start:end])

    def _on_part_end(self) -> None:
        self.complete = self.complete or self._inside
        self._inside = False
