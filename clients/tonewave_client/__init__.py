"""A client for a Tonewave server. It needs neither the library nor any codec."""

from tonewave_client._async import AsyncClient
from tonewave_client._errors import (
    AuthenticationError,
    BusyError,
    ConflictError,
    ConnectionFailedError,
    InputError,
    LimitError,
    NotFoundError,
    OptionError,
    ServerError,
    ServiceError,
    TransferError,
    UnsupportedError,
    WebhookError,
)
from tonewave_client._models import Image, Job, Session, StreamStatus, Webhook
from tonewave_client._stream import AsyncStream
from tonewave_client._sync import Client, Stream
from tonewave_client._webhooks import verify_webhook

__all__ = [
    "AsyncClient",
    "AsyncStream",
    "AuthenticationError",
    "BusyError",
    "Client",
    "ConflictError",
    "ConnectionFailedError",
    "Image",
    "InputError",
    "Job",
    "LimitError",
    "NotFoundError",
    "OptionError",
    "ServerError",
    "ServiceError",
    "Session",
    "Stream",
    "StreamStatus",
    "TransferError",
    "UnsupportedError",
    "Webhook",
    "WebhookError",
    "verify_webhook",
]
