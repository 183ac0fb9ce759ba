"""What a client asks of a job, from the query string and perhaps a JSON body."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from starlette.requests import Request

from tonewave import OptionError, Options
from tonewave_server._bodies import FILE_BODY, LARGEST_JSON, json_object
from tonewave_server._jobs.record import JobRecord, Links, WebhookState
from tonewave_server._outbound.allowed import without_signature
from tonewave_server._overrides import VIDEO_TAGS, check_tags
from tonewave_server._parameters import Schemas, documented, schemas_of, split_parameters
from tonewave_server._problems import RefusalError
from tonewave_server._product import PARAMETERS, Product
from tonewave_server._service import Service

_OPTIONS = schemas_of(Options)
_SOURCE: Schemas = {"source_url": {"type": "string", "description": "Fetch the video from here."}}
_DESTINATIONS: Schemas = {
    "result_url": {"type": "string", "description": "PUT the result here."},
    "webhook_url": {"type": "string", "description": "POST the job here when it ends."},
}
_JSON_BODY = {
    "type": "object",
    "properties": {**_SOURCE, **_DESTINATIONS, **_OPTIONS, **PARAMETERS, **VIDEO_TAGS},
    "required": [*_SOURCE],
    "additionalProperties": False,
}
_BODIES = FILE_BODY["requestBody"]["content"] | {"application/json": {"schema": _JSON_BODY}}

# For the routes' `openapi_extra`.
FROM_UPLOAD = documented(_OPTIONS, PARAMETERS, _DESTINATIONS)
FROM_BODY = documented(_OPTIONS, PARAMETERS, _DESTINATIONS, VIDEO_TAGS) | {
    "requestBody": {"required": True, "content": _BODIES}
}


def json_in(request: Request, body: Path) -> dict[str, Any] | None:
    """None for a file. The content decides, since a file may come with any type. This blocks."""
    with body.open("rb") as file:
        head = file.read(LARGEST_JSON + 1)
    starts_as_json = head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{")
    if not (starts_as_json or (_claims_json(request) and head.isascii() and b"\0" not in head)):
        return None
    if len(head) > LARGEST_JSON:
        raise RefusalError("limit-exceeded", f"a JSON body may be up to {LARGEST_JSON:,} bytes")
    return json_object(head)


def refuse_a_bad_query(request: Request, service: Service) -> None:
    """Before a long file is sent. With a JSON body, the query may be only half of the options."""
    is_short = int(request.headers.get("content-length", LARGEST_JSON + 1)) <= LARGEST_JSON
    if not is_short and not _claims_json(request):
        order_of(request, service, request.state.owner)


def order_of(
    request: Request,
    service: Service,
    owner: str,
    body: Mapping[str, Any] | None = None,
    *,
    takes_tags: bool = True,
) -> tuple[JobRecord, Links]:
    """A new job's record, and its URLs in full."""
    chosen, shape, tags, urls = split_parameters(
        [*request.query_params.multi_items(), *_as_parameters(body or {})],
        _OPTIONS,
        PARAMETERS,
        VIDEO_TAGS if takes_tags else {},
        {**_SOURCE, **_DESTINATIONS},
    )
    service.backend.options(chosen)
    check_tags(tags)
    if body is None and "source_url" in urls:
        raise OptionError("option 'source_url' belongs in a JSON body, in place of a file")
    if body is not None and "source_url" not in urls:
        raise RefusalError("invalid-request", "a JSON body needs 'source_url'; or send a file")
    allowed = service.jobs.allowed_urls
    shown = {name: without_signature(allowed.check(name, url)) for name, url in urls.items()}
    record = JobRecord(
        version=2 if urls else 1,
        owner=owner,
        options=Options.parse(chosen).model_dump(mode="json", exclude_unset=True),
        output=Product.parse(shape).stored(),
        tags=tags,
        step="fetch" if "source_url" in urls else "map",
        source_url=shown.get("source_url"),
        result_url=shown.get("result_url"),
        webhook=WebhookState(url=shown["webhook_url"]) if "webhook_url" in urls else None,
    )
    return record, Links(**urls)


def _as_parameters(body: Mapping[str, Any]) -> list[tuple[str, str]]:
    """As a query string would have them, which can hold no lone surrogate."""
    texts = ((name, _as_text(name, value)) for name, value in body.items() if value is not None)
    return [(name, text.encode(errors="replace").decode()) for name, text in texts]


def _as_text(name: str, value: object) -> str:
    parts = value if isinstance(value, list) else [value]
    if any(isinstance(part, dict | list) for part in parts):
        raise OptionError(
            f"{name[:40]!r} should not hold others: options stand beside 'source_url'"
        )
    return ",".join(part if isinstance(part, str) else json.dumps(part) for part in parts)


def _claims_json(request: Request) -> bool:
    return "json" in request.headers.get("content-type", "").lower()
