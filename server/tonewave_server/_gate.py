"""What happens to every request: an id, the key check, errors as problems, a log line."""

import logging
import re
import time

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tonewave_server._access import Access, key_label, new_id
from tonewave_server._logs import fields, request_id
from tonewave_server._metrics import Metrics
from tonewave_server._problems import as_refusal

_CLIENT_LEFT = 499  # nginx's convention; it is logged, never sent
_PROBES = {"/healthz", "/readyz", "/metrics"}
_log = logging.getLogger("tonewave.server")


class Gate:
    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics) -> None:
        self._app, self._access, self._metrics = app, access, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        offered = connection.headers.get("x-request-id", "")
        request_id.set(offered if re.fullmatch(r"[\w.-]{1,64}", offered, re.ASCII) else new_id())
        began = time.perf_counter()
        status, code = None, None

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"].endswith(("response.start", "accept")):
                status = message.get("status", 101)
                message["headers"] = list(message.get("headers") or ())
                headers = MutableHeaders(raw=message["headers"])
                headers["X-Request-ID"] = request_id.get()
                headers["X-Content-Type-Options"] = "nosniff"
                total = f"total;dur={(time.perf_counter() - began) * 1000:.1f}"
                stages = headers.get("Server-Timing")
                headers["Server-Timing"] = f"{stages}, {total}" if stages else total
            await send(message)

        try:
            self._admit(connection)
            await self._app(scope, receive, send_with_headers)
        except ClientDisconnect:
            status = _CLIENT_LEFT
        except Exception as error:
            refusal = as_refusal(error)
            code = refusal.code
            self._metrics.errors.labels(code).inc()
            if status is None:
                await refusal.response()(scope, receive, send_with_headers)
        self._record(scope, status, code, time.perf_counter() - began)

    def _admit(self, connection: HTTPConnection) -> None:
        scope = connection.scope
        # A browser sends a page's POST to any server, though it hides the answer.
        foreign = connection.headers.get("sec-fetch-site") in {"cross-site", "same-site"}
        if scope["type"] == "websocket" or (foreign and scope["method"] == "POST"):
            self._access.check_origin(connection)
        if scope["path"].removeprefix(scope.get("root_path", "")).startswith("/v1"):
            connection.state.owner = self._access.owner(connection)

    def _record(self, scope: Scope, status: int | None, code: str | None, seconds: float) -> None:
        # The route's template, never the URL: that may hold ids, or a key sent by mistake.
        route = getattr(scope.get("route"), "path", None) or "other"
        if scope["type"] == "http":
            self._metrics.requests.labels(route, status).inc()
            self._metrics.request_seconds.labels(route).observe(seconds)
        owner = scope.get("state", {}).get("owner")
        details = fields(
            method=scope.get("method", "WS"),
            route=route,
            status=status,
            code=code,
            key=owner and key_label(owner),
            seconds=round(seconds, 4),
        )
        _log.log(logging.DEBUG if route in _PROBES else logging.INFO, "request", extra=details)
