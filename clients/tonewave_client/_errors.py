"""The server's error codes as exceptions."""

import json
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime


class ServiceError(Exception):
    """The base of every error. `retry_after` is None unless trying again later may help."""

    def __init__(
        self,
        message: str,
        *,
        code: str = "error",
        status: int | None = None,
        limit: str | None = None,
        retry_after: float | None = None,
        request_id: str | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.status = status
        self.limit = limit
        self.retry_after = retry_after
        self.request_id = request_id

    @property
    def is_temporary(self) -> bool:
        """The server was lost, is stopping or is full. Otherwise it would only refuse again."""
        return self.retry_after is not None


class OptionError(ServiceError):
    """An option is unknown or out of range, or the request is malformed."""


class InputError(ServiceError):
    """The file or frame cannot be read, or cannot be written in the form asked for."""


class UnsupportedError(InputError):
    """The input is of a kind that Tonewave does not convert."""


class LimitError(InputError):
    """The input is larger than the setting named in `limit` allows."""


class AuthenticationError(ServiceError):
    """The key is missing or wrong."""


class NotFoundError(ServiceError):
    """There is no such job or session, it has expired, or it belongs to another key."""


class ConflictError(ServiceError):
    """The job is not done, or the session was deleted or taken over."""


class TransferError(ServiceError):
    """The server could not fetch the job's source, or could not send its result."""


class WebhookError(ServiceError):
    """A webhook's signature is missing, wrong or too old."""


class BusyError(ServiceError):
    """The server had no room for the work, and still had none when the retries ran out."""


class ServerError(ServiceError):
    """The server failed, or what answered is not a Tonewave server."""


class ConnectionFailedError(ServiceError):
    """The server cannot be reached, or the connection stood still, or broke for good."""


_BY_CODE: dict[str, type[ServiceError]] = {
    "invalid-option": OptionError,
    "invalid-request": OptionError,
    "invalid-input": InputError,
    "decoder-crashed": InputError,
    "output-failed": InputError,
    "unsupported-input": UnsupportedError,
    "limit-exceeded": LimitError,
    "unauthorized": AuthenticationError,
    "forbidden-origin": AuthenticationError,
    "forbidden-url": OptionError,
    "source-unavailable": TransferError,
    "result-not-sent": TransferError,
    "not-found": NotFoundError,
    "idle-timeout": ConnectionFailedError,
    "job-not-done": ConflictError,
    "session-lost": ConflictError,
}
# For answers from a proxy, which have no code.
_BY_STATUS: dict[int, type[ServiceError]] = {
    401: AuthenticationError,
    403: AuthenticationError,
    413: LimitError,
    429: BusyError,
    502: ConnectionFailedError,
    503: BusyError,
    504: ConnectionFailedError,
}


def from_message(
    message: Mapping[str, object], *, status: int | None = None, retry_after: float | None = None
) -> ServiceError:
    """The exception for a problem document, a stream's error message or a failed job."""
    if isinstance(wait := message.get("retry_after"), int | float):
        retry_after = wait
    code = str(message.get("code"))
    kind = _BY_CODE.get(code, ServerError if retry_after is None else BusyError)
    limit, request_id = message.get("limit"), message.get("request_id")
    return kind(
        str(message.get("detail") or message.get("message") or code),
        code=code,
        status=status,
        limit=str(limit) if limit else None,
        retry_after=retry_after,
        request_id=str(request_id) if request_id else None,
    )


def from_response(status: int, retry_header: str | None, body: bytes) -> ServiceError:
    retry_after = _seconds(retry_header)
    with suppress(ValueError):
        problem = json.loads(body)
        if isinstance(problem, dict) and "code" in problem:
            return from_message(problem, status=status, retry_after=retry_after)
    kind = _BY_STATUS.get(status, ServerError)
    passing = kind in (BusyError, ConnectionFailedError)
    return kind(
        f"the server, or a proxy before it, answered with HTTP status {status}",
        code="http-error",
        status=status,
        retry_after=(retry_after or 0) if passing else None,
    )


def connection_failed(url: str, reason: object, *, passing: bool = True) -> ConnectionFailedError:
    return ConnectionFailedError(
        f"the connection to {url} failed: {str(reason) or type(reason).__name__}",
        code="connection-failed",
        retry_after=0 if passing else None,
    )


def not_understood(url: str) -> ServerError:
    return ServerError(f"the answer from {url} is not a Tonewave server's", code="bad-answer")


def _seconds(header: str | None) -> float | None:
    """Retry-After holds either a number of seconds or a date."""
    if header is None:
        return None
    with suppress(ValueError):
        return max(0, int(header))
    with suppress(ValueError, TypeError):
        return max(0, (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds())
    return 0
