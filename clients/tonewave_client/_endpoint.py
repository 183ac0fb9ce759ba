"""Where the server is, and how long to keep trying it."""

import asyncio
import random
import re

import httpx

from tonewave_client._errors import ConnectionFailedError, ServiceError

_HTTP_SCHEME = {"http": "http", "https": "https", "ws": "http", "wss": "https"}
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0


class Endpoint:
    def __init__(self, url: str, key: str | None, timeout: float, retry_for: float) -> None:
        self.url = _base_url(url)
        self.stream_url = f"ws{self.url.removeprefix('http')}/v1/stream"
        key = (key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise ValueError("the key should be printable ASCII")
        self.headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.timeout = timeout
        self.retry_for = retry_for
        # Until it has answered once, a failure to connect is most likely a wrong address.
        self.has_answered = False


class Backoff:
    """The pauses between the attempts at one piece of work."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self.reset()

    def reset(self) -> None:
        self._left = self._endpoint.retry_for
        self._pause = _FIRST_PAUSE

    async def wait_or_raise(self, error: ServiceError) -> None:
        unreachable = isinstance(error, ConnectionFailedError) and not self._endpoint.has_answered
        if error.retry_after is None or unreachable or self._left <= 0:
            raise error
        if error.retry_after > self._left:
            raise error
        # The jitter keeps a dead replica's clients from all coming back together.
        pause = min(self._left, error.retry_after + self._pause * random.uniform(0.5, 1))
        self._left -= pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        await asyncio.sleep(pause)


def _base_url(text: str) -> str:
    try:
        url = httpx.URL(text if "://" in text else f"http://{text}")
    except httpx.InvalidURL as error:
        raise ValueError(f"the server's address is not a URL: {error}") from None
    if url.userinfo:
        raise ValueError("the server's address should not hold a password or key")
    valid_port = 0 < (url.port or 80) < 65536
    if url.scheme not in _HTTP_SCHEME or not (url.host and valid_port) or url.query or url.fragment:
        raise ValueError(f"the server's address should look like http://HOST:PORT, not {text!r}")
    base = str(url.copy_with(scheme=_HTTP_SCHEME[url.scheme])).rstrip("/")
    return re.sub("/v1(/(images|videos|stream))?$", "", base)
