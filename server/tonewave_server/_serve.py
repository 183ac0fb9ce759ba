"""Running the service on uvicorn."""

import asyncio
import gc
import logging
import signal
import socket
import sys
from types import FrameType
from typing import NoReturn

import uvicorn

from tonewave import OutputError
from tonewave_server._app import create_app
from tonewave_server._exposure import ProxyWatch, warn_if_exposed
from tonewave_server._gpus import route_fields
from tonewave_server._logs import fields, logging_to_stderr
from tonewave_server._protocols.choice import PROTOCOLS, framing_for
from tonewave_server._protocols.http import LastAnswers, close_kept_alive, http_protocol
from tonewave_server._service import Service
from tonewave_server._settings import Settings
from tonewave_server._slips import warn_of_slips
from tonewave_server._stream.link import LONGEST_TEXT
from tonewave_server._tasks import first_of

_DATE_SECONDS = 0.5  # the header counts whole seconds
_log = logging.getLogger("tonewave.server")


def serve(host: str | None = None, port: int | None = None) -> None:
    """Serve until SIGTERM, which drains, or Ctrl-C. A failure to start is a TonewaveError."""
    given = {"host": host, "port": port}
    settings = Settings(**{name: value for name, value in given.items() if value is not None})
    with logging_to_stderr(settings.log_level):
        warn_of_slips(serving=True)
        _serve(settings)


def _serve(settings: Settings) -> None:
    app = create_app(settings)
    service: Service = app.state.service
    framing = framing_for(settings.websocket)
    config = uvicorn.Config(
        LastAnswers(ProxyWatch(app, settings), lambda: service.drain.has_begun),
        http=http_protocol(settings.idle_seconds),
        ws=PROTOCOLS[framing],
        # Both limit frames themselves, stream by stream. The direct one leaves text to uvicorn.
        ws_max_size=LONGEST_TEXT if framing == "direct" else sys.maxsize,
        ws_per_message_deflate=False,  # about a second for each 1080p frame
        ws_ping_timeout=None,  # pongs wait behind frames; streams have their own idle limit
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=max(1, round(settings.idle_seconds)),
        timeout_graceful_shutdown=1,  # the drain has had its time by then
    )
    gc.freeze()  # a full collection of what imports made would hold up a frame or two
    with _listen(settings) as listener:
        _announce(listener, service)
        _DrainingServer(config, service).run([listener])


def _listen(settings: Settings) -> socket.socket:
    ipv6 = ":" in settings.host
    try:
        return socket.create_server(
            (settings.host, settings.port),
            family=socket.AF_INET6 if ipv6 else socket.AF_INET,
            dualstack_ipv6=settings.host == "::",
        )
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise OutputError(f"cannot listen on {settings.host}:{settings.port}: {reason}") from None


def _announce(listener: socket.socket, service: Service) -> None:
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    details = fields(
        **route_fields(service.backend.usual_route()),
        store=service.sessions.name,
        websocket=framing_for(service.settings.websocket),
    )
    _log.info("listening on %s", url, extra=details)
    warn_if_exposed(host, service.settings)


class _DrainingServer(uvicorn.Server):
    """uvicorn would cut every WebSocket at once, and stop answering /readyz."""

    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service
        self._hurry = False

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._hurry = self.should_exit or sig == signal.SIGINT
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        service = self._service
        runner = service.jobs.runner
        _log.info("draining", extra=fields(streams=service.streams.used, jobs=runner.running))
        draining = service.drain.run(
            has_work=lambda: bool(service.queue.used or runner.running), hurry=lambda: self._hurry
        )
        close_kept_alive(self.server_state.connections)
        await first_of(draining, self._keep_date_fresh())
        await super().shutdown(sockets)

    async def _keep_date_fresh(self) -> NoReturn:
        """uvicorn's own loop, which does this, has ended."""
        while True:
            await self.on_tick(0)
            await asyncio.sleep(_DATE_SECONDS)
