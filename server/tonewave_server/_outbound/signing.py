"""Signatures as the Standard Webhooks specification has them, so that its libraries verify ours."""

import base64
import hmac
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path

from pydantic import SecretStr

from tonewave import OptionError
from tonewave_server._access import new_id
from tonewave_server._disk.files import sync

_PREFIX = "whsec_"


class Signer:
    """Unless the operator gives a secret, each key has its own, so none can forge another's calls.

    Those come from a seed in the data directory, which all replicas read. These methods block.
    """

    def __init__(self, given: SecretStr | None, seed: Path) -> None:
        self._given = given and _decoded(given.get_secret_value())
        self._seed = seed

    def secret_for(self, owner: str) -> str:
        return _PREFIX + base64.b64encode(self._key(owner)).decode()

    def headers(self, owner: str, message_id: str, body: bytes) -> dict[str, str]:
        now = str(int(time.time()))
        signature = hmac.digest(self._key(owner), f"{message_id}.{now}.".encode() + body, "sha256")
        return {
            "Webhook-Id": message_id,
            "Webhook-Timestamp": now,
            "Webhook-Signature": f"v1,{base64.b64encode(signature).decode()}",
        }

    def _key(self, owner: str) -> bytes:
        if self._given:
            return self._given
        if not self._seed.exists():
            self._make_seed()
        return hmac.digest((self._seed / "seed").read_bytes(), owner.encode(), "sha256")

    def _make_seed(self) -> None:
        """In a folder, because renaming one fails if another replica's is there already."""
        draft = self._seed.with_name(new_id())
        draft.mkdir(mode=0o700)
        try:
            (draft / "seed").write_text(secrets.token_hex(32))
            sync(draft / "seed")
            with suppress(OSError):
                draft.rename(self._seed)
            sync(self._seed.parent)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _decoded(secret: str) -> bytes:
    if not secret.startswith(_PREFIX):
        return secret.encode(errors="surrogateescape")
    with suppress(ValueError):
        if key := base64.b64decode(secret.removeprefix(_PREFIX).strip() + "=="):
            return key
    raise OptionError(f"TONEWAVE_WEBHOOK_SECRET should have base64 after {_PREFIX}")
