"""One request to an allowed URL, with its redirects."""

import asyncio
import re
import ssl
from collections.abc import AsyncIterable, AsyncIterator, Mapping
from contextlib import aclosing, asynccontextmanager, suppress
from functools import cache
from http import HTTPStatus
from urllib.request import getproxies, proxy_bypass

import httpx

import tonewave
from tonewave_server._outbound.allowed import AllowedUrls, origin
from tonewave_server._problems import RefusalError

_MOST_REDIRECTS = 5
_SAME_REQUEST_ELSEWHERE = {301, 302, 307, 308}
_WORTH_REPEATING = {408, 425, 429, 500, 502, 503, 504}
_S3_ERROR_CODE = re.compile(rb"<Code>([A-Za-z]{1,40})</Code>")


class ExchangeError(Exception):
    """The message is fit for the log: it holds no path, no query and none of the answer's text."""

    def __init__(self, message: str, *, may_pass: bool, status: int | None = None) -> None:
        super().__init__(message)
        self.may_pass, self.status = may_pass, status


class Outbound:
    """This uses httpx's transport and not its client, which logs each URL whole."""

    def __init__(self, allowed: AllowedUrls, idle_seconds: float) -> None:
        self._allowed = allowed
        self._idle_seconds = idle_seconds

    @asynccontextmanager
    async def exchange(
        self,
        method: str,
        address: str,
        headers: Mapping[str, str],
        body: bytes | AsyncIterable[bytes] = b"",
    ) -> AsyncIterator[httpx.Response]:
        """A successful response, still unread. `body` is read again for each redirect."""
        url = self._checked("the URL", address)
        for _ in range(_MOST_REDIRECTS + 1):
            async with self._send(method, url, headers, body) as response:
                if response.is_success:
                    yield response
                    return
                if not _is_followed(method, response):
                    raise await _refusal(url, response)
            url = self._checked("a redirect", _target(url, response))
        raise ExchangeError(f"there are more than {_MOST_REDIRECTS} redirects", may_pass=False)

    def _checked(self, name: str, address: str) -> httpx.URL:
        try:
            return self._allowed.check(name, address)
        except RefusalError as refusal:
            raise ExchangeError(str(refusal), may_pass=False) from None

    @asynccontextmanager
    async def _send(
        self,
        method: str,
        url: httpx.URL,
        headers: Mapping[str, str],
        body: bytes | AsyncIterable[bytes],
    ) -> AsyncIterator[httpx.Response]:
        request = httpx.Request(
            method,
            url,
            headers={"User-Agent": f"Tonewave/{tonewave.__version__}", **headers},
            content=body,
            extensions={"timeout": httpx.Timeout(self._idle_seconds).as_dict()},
        )
        try:
            async with (
                await asyncio.to_thread(_transport_for, url) as transport,
                aclosing(await transport.handle_async_request(request)) as response,
            ):
                yield response
        except (httpx.TransportError, ssl.SSLError) as error:
            raise self._failure(url, error) from None

    def _failure(self, url: httpx.URL, error: Exception) -> ExchangeError:
        # Not the error's own text, which may quote what was sent or received.
        if isinstance(error, httpx.TimeoutException):
            what = f"was silent for {self._idle_seconds:g} seconds (TONEWAVE_IDLE_SECONDS)"
        elif "CERTIFICATE_VERIFY_FAILED" in str(error):
            message = f"{origin(url)} has a certificate that is not trusted"
            return ExchangeError(message, may_pass=False)
        elif isinstance(error, httpx.ProxyError):
            what = "cannot be reached, since the server's proxy refuses"
        elif isinstance(error, httpx.ConnectError):
            what = "cannot be reached"
        else:
            what = "broke off the connection"
        return ExchangeError(f"{origin(url)} {what}", may_pass=True)


def _transport_for(url: httpx.URL) -> httpx.AsyncHTTPTransport:
    """This blocks. A fault here is the operator's to mend, so the work is kept meanwhile."""
    try:
        return httpx.AsyncHTTPTransport(verify=_trust(), proxy=_proxy_for(url))
    except OSError:
        message = "the server cannot read its trusted certificates (SSL_CERT_FILE)"
    except (ValueError, ImportError, httpx.InvalidURL):
        message = f"the server's {url.scheme.upper()}_PROXY should be an http:// or https:// URL"
    raise ExchangeError(message, may_pass=True)


@cache
def _trust() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _proxy_for(url: httpx.URL) -> str | None:
    proxy = None if proxy_bypass(url.netloc.decode()) else getproxies().get(url.scheme)
    return proxy and (proxy if "://" in proxy else f"http://{proxy}")


def _is_followed(method: str, response: httpx.Response) -> bool:
    status = response.status_code
    moved = status in _SAME_REQUEST_ELSEWHERE or (status, method) == (HTTPStatus.SEE_OTHER, "GET")
    return moved and "location" in response.headers


def _target(url: httpx.URL, response: httpx.Response) -> str:
    try:
        return str(url.join(response.headers["location"]))
    except (httpx.InvalidURL, ValueError):
        raise ExchangeError(f"{origin(url)} redirects to no URL", may_pass=False) from None


async def _refusal(url: httpx.URL, response: httpx.Response) -> ExchangeError:
    status, reason = response.status_code, httpx.codes.get_reason_phrase(response.status_code)
    with suppress(httpx.TransportError):
        if code := _S3_ERROR_CODE.search(await anext(response.aiter_raw(), b"")):
            reason = code[1].decode()
    message = f"{origin(url)} answered {status} {reason}".strip()
    may_pass = status in _WORTH_REPEATING or reason == "RequestTimeout"  # S3 gives that a 400.
    return ExchangeError(message, may_pass=may_pass, status=status)
