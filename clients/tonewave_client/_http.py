"""HTTP requests, with errors made into exceptions and tried again when that is safe."""

import asyncio
import logging
import re
import secrets
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import IO, Any

import httpx

from tonewave_client._endpoint import Backoff, Endpoint
from tonewave_client._errors import (
    ConflictError,
    ConnectionFailedError,
    ServiceError,
    connection_failed,
    from_response,
    not_understood,
)
from tonewave_client._files import Body
from tonewave_client._models import Parameter

_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_LINK_IN_QUERY = re.compile(r"([?&](?:result|webhook)_url=)[^&]*")


def _hide_links(record: logging.LogRecord) -> bool:
    """httpx logs each request's URL, and an upload's may hold presigned links."""
    if isinstance(record.args, tuple):
        record.args = tuple(
            _LINK_IN_QUERY.sub(r"\1hidden", str(each))
            if isinstance(each, httpx.URL) and "/v1/videos" in each.path
            else each
            for each in record.args
        )
    return True


logging.getLogger("httpx").addFilter(_hide_links)


class Http:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._client = httpx.AsyncClient(
            base_url=endpoint.url,
            headers=endpoint.headers,
            timeout=httpx.Timeout(endpoint.timeout, connect=min(10, endpoint.timeout), pool=None),
        )

    async def close(self) -> None:
        await self._client.aclose()

    async def request(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, Parameter] | None = None,
        body: Body | None = None,
        json: Mapping[str, Parameter] | None = None,
        repeatable: bool = True,
    ) -> httpx.Response:
        """Unless it is `repeatable`, a request that may have arrived is not sent again."""
        backoff = Backoff(self._endpoint)
        headers = {"Content-Length": str(body.size)} if body else {}
        if method == "POST":  # so that a job whose answer was lost is not made twice
            headers["Idempotency-Key"] = secrets.token_hex(16)
        arguments = {
            "params": _given(query or {}),
            "headers": headers,
            "content": body,
            "json": None if json is None else _given(json),
        }
        while True:
            try:
                async with self._exchange(method, path, **arguments) as response:
                    await response.aread()
                    return response
            except ServiceError as error:
                may_have_arrived = isinstance(error, ConnectionFailedError) and not isinstance(
                    error.__cause__, _NEVER_SENT
                )
                if may_have_arrived and not repeatable:
                    raise
                await backoff.wait_or_raise(error)

    async def download(self, path: str, file: IO[bytes]) -> None:
        """After a broken connection, this asks for the rest."""
        backoff = Backoff(self._endpoint)
        written = 0
        while True:
            headers = {"Accept-Encoding": "identity"}
            if written:
                headers["Range"] = f"bytes={written}-"
            try:
                async with self._exchange("GET", path, headers=headers) as response:
                    # A proxy may ignore Range and start again.
                    position = written if response.status_code == 206 else 0
                    async for chunk in response.aiter_bytes():
                        fresh = chunk[written - position :]
                        position += len(chunk)
                        if fresh:
                            await asyncio.to_thread(file.write, fresh)
                            written = position
                            backoff.reset()
                    return
            except ConflictError:  # The job is not done. Waiting for that is the caller's choice.
                raise
            except ServiceError as error:
                await backoff.wait_or_raise(error)

    @asynccontextmanager
    async def _exchange(
        self, method: str, path: str, **arguments: Any
    ) -> AsyncIterator[httpx.Response]:
        try:
            async with self._client.stream(method, path, **arguments) as response:
                self._endpoint.has_answered = True
                if not response.is_success:
                    retry_header = response.headers.get("Retry-After")
                    raise from_response(response.status_code, retry_header, await response.aread())
                yield response
        except httpx.TransportError as error:
            raise connection_failed(self._endpoint.url, error) from error
        except httpx.DecodingError as error:
            raise not_understood(self._endpoint.url) from error


def _given(parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    return {name: value for name, value in parameters.items() if value is not None}
