"""Warnings that a server with no key can be reached from other machines."""

import ipaddress
import logging

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from tonewave_server._settings import Settings

_PROXY_HEADERS = {"forwarded", "via", "x-forwarded-for", "x-forwarded-proto", "x-real-ip"}
_ADVICE = "with no key, so anyone may use it: set TONEWAVE_API_KEYS"
_log = logging.getLogger("tonewave.server")


def warn_if_exposed(address: str, settings: Settings) -> None:
    if not settings.api_keys and not ipaddress.ip_address(address).is_loopback:
        _log.warning("listening publicly %s", _ADVICE)


class ProxyWatch:
    """A server on loopback may be public all the same. The first forwarded request shows it."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._is_watching = app, not settings.api_keys

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_watched = self._is_watching and scope["type"] != "lifespan"
        if is_watched and not _PROXY_HEADERS.isdisjoint(Headers(scope=scope)):
            self._is_watching = False
            _log.warning("a proxy forwards requests to this server %s", _ADVICE)
        await self._app(scope, receive, send)
