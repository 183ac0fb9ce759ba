"""The ASGI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Match
from starlette.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send

import tonewave
from tonewave_server._gate import Gate
from tonewave_server._gauges import publish_gauges
from tonewave_server._lifespan import running
from tonewave_server._problems import MEDIA_TYPE, Problem, RefusalError
from tonewave_server._routes import about, images, jobs, previews, sessions, uploads, videos
from tonewave_server._service import Service
from tonewave_server._settings import Settings
from tonewave_server._stream import endpoint

_DESCRIPTION = (
    "Real-time HDR-to-SDR tone mapping. Live video goes over the WebSocket at `/v1/stream`, "
    "which OpenAPI cannot describe: see the manual's page on streaming."
)
_PROBLEM = {"content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}}
_METHODS = ("GET", "HEAD", "POST", "DELETE")
_READABLE_HEADERS = [
    *(f"Tonewave-{name}" for name in ("Operator", "Method", "Clusters", "Notes", "Frame")),
    *("Content-Range", "ETag", "Location", "Retry-After", "Server-Timing", "X-Request-ID"),
]


def create_app(settings: Settings | None = None) -> FastAPI:
    """The service, for any ASGI server. `serve` adds the drain and the fast WebSocket path.

    Raises a TonewaveError if the settings are wrong or the backend is unusable.
    """
    settings = settings or Settings()
    service = Service(settings)
    publish_gauges(service)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with running(service):
            yield

    app = FastAPIOffline(
        title="Tonewave",
        version=tonewave.__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        responses={
            "4XX": {"description": "The request is refused", **_PROBLEM},
            "5XX": {"description": "The server cannot do it at present", **_PROBLEM},
        },
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={HTTPException: _routing_problem},
    )
    app.state.service = service
    for routes in (images, videos, jobs, uploads, previews, sessions, about, endpoint):
        app.include_router(routes.router)
        _answer_head_as_get(app, routes.router)
    app.router.default = _Page()
    _complete_openapi(app)

    app.add_middleware(Gate, access=service.access, metrics=service.metrics)
    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=_METHODS,
            allow_headers=[
                "Authorization",
                "Content-Type",
                "Range",
                "If-None-Match",
                "Idempotency-Key",
                "X-Request-ID",
            ],
            expose_headers=_READABLE_HEADERS,
        )
    return app


def _answer_head_as_get(app: FastAPI, router: APIRouter) -> None:
    """HTTP asks this of every resource, and FastAPI leaves it out."""
    for route in router.routes:
        if isinstance(route, APIRoute) and route.methods == {"GET"}:
            app.head(route.path, include_in_schema=False)(route.endpoint)


class _Page:
    """The web page's files, for every path that is not a route."""

    def __init__(self) -> None:
        package = Path(__file__).resolve().parent
        installed, in_checkout = package / "web", package.parents[1] / "clients" / "web"
        folder = installed if (installed / "index.html").is_file() else in_checkout
        self._files = StaticFiles(directory=folder, html=True, check_dir=False)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") not in {"GET", "HEAD"}:
            raise RefusalError("not-found", "no such route")
        response = await self._files.get_response(self._files.get_path(scope), scope)
        response.headers["Cache-Control"] = "no-cache"  # so that an upgrade is seen at once
        await response(scope, receive, send)


async def _routing_problem(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException) and error.status_code == 405:
        allowed = _allowed_methods(request)
        message = f"this route takes {allowed}, not {request.method}"
        return RefusalError("method-not-allowed", message).response({"Allow": allowed})
    raise RefusalError("not-found", "no such route")


def _allowed_methods(request: Request) -> str:
    """Starlette would name only those of the first route that has the path."""
    return ", ".join(
        method
        for method in _METHODS
        if any(
            route.matches({**request.scope, "method": method})[0] is Match.FULL
            for route in request.app.routes
        )
    )


def _complete_openapi(app: FastAPI) -> None:
    """Adds what FastAPI cannot see, because the gate handles it: problems and keys."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        document["components"]["schemas"]["Problem"] = Problem.model_json_schema()
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in operations.values() if path.startswith("/v1/") else ():
                operation["security"] = [{"key": []}, {}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
