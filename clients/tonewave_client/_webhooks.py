"""Checking a webhook's signature, which follows the Standard Webhooks specification."""

import base64
import hmac
import json
import time
from collections.abc import Mapping

from tonewave_client._errors import WebhookError
from tonewave_client._models import Job, job_from

_PREFIX = "whsec_"


def verify_webhook(
    secret: str, headers: Mapping[str, str], body: bytes, *, max_age: float = 300
) -> Job:
    """The job that a webhook announces. `body` is the request's, exactly as it arrived.

    Raises WebhookError unless it was signed with `secret` in the last `max_age` seconds.
    """
    given = {name.lower(): value for name, value in headers.items()}
    try:
        message_id, sent, offered = (
            given[f"webhook-{name}"] for name in ("id", "timestamp", "signature")
        )
    except KeyError as error:
        raise WebhookError(f"the header {error} is missing", code="bad-signature") from None
    signed = f"{message_id}.{sent}.".encode(errors="replace") + body
    expected = b"v1," + base64.b64encode(hmac.digest(_key(secret), signed, "sha256"))
    signatures = offered.encode(errors="replace").split()
    if not any(hmac.compare_digest(each, expected) for each in signatures):
        raise WebhookError("the signature is not that of this secret", code="bad-signature")
    if abs(time.time() - int(sent)) > max_age:
        raise WebhookError(
            f"it was not signed in the last {max_age:g} seconds", code="bad-signature"
        )
    return job_from(json.loads(body)["data"])


def _key(secret: str) -> bytes:
    if secret.startswith(_PREFIX):
        return base64.b64decode(secret.removeprefix(_PREFIX).strip() + "==")
    return secret.encode()
