"""Who is asking: bearer keys, and the origins whose pages may use the server."""

import base64
import hashlib
import re
import secrets
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from tonewave_server._problems import RefusalError
from tonewave_server._settings import Settings

_OWNER_WITHOUT_KEYS = "anyone"
_KEY_SUBPROTOCOL = "bearer."


def new_id() -> str:
    return secrets.token_hex(16)


def is_id(text: str) -> bool:
    """Ids become file names and Redis keys, so nothing else may pass for one."""
    return re.fullmatch("[0-9a-f]{32}", text) is not None


def not_found(kind: str) -> RefusalError:
    return RefusalError("not-found", f"no such {kind}: it may have expired or been deleted")


class Access:
    def __init__(self, settings: Settings) -> None:
        self._owners = {_digest(key.get_secret_value().encode()) for key in settings.api_keys}
        self._origins = settings.allowed_origins

    @property
    def owners(self) -> set[str]:
        """Everybody who may have work here."""
        return self._owners or {_OWNER_WITHOUT_KEYS}

    def owner(self, connection: HTTPConnection) -> str:
        """The name under which this client's sessions and files are kept."""
        if not self._owners:
            return _OWNER_WITHOUT_KEYS
        key = _presented_key(connection)
        if not key:
            raise RefusalError("unauthorized", "a key is needed: send 'Authorization: Bearer KEY'")
        # Digests are compared, so the time taken says nothing about a key.
        if _digest(key) not in self._owners:
            raise RefusalError("unauthorized", "the key is not one of this server's")
        return _digest(key)

    def check_origin(self, connection: HTTPConnection) -> None:
        """For what browsers let any page do to any server, so that the server must check."""
        origin = connection.headers.get("origin")
        if origin is None or origin in self._origins or "*" in self._origins:
            return
        try:
            same_site = urlsplit(origin).netloc.lower() == connection.headers["host"].lower()
        except (KeyError, ValueError):
            same_site = False
        if not same_site:
            raise RefusalError(
                "forbidden-origin", "pages of this origin may not connect", limit="allowed_origins"
            )


def key_label(owner: str) -> str | None:
    """What names a key in the log without giving it away."""
    return None if owner == _OWNER_WITHOUT_KEYS else owner[:8]


def _digest(key: bytes) -> str:
    return hashlib.sha256(b"tonewave owner " + key).hexdigest()


def _presented_key(connection: HTTPConnection) -> bytes | None:
    scheme, _, key = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return key.strip().encode("latin-1")
    for offered in connection.scope.get("subprotocols", ()):
        if offered.startswith(_KEY_SUBPROTOCOL):
            try:
                return base64.urlsafe_b64decode(offered.removeprefix(_KEY_SUBPROTOCOL) + "==")
            except ValueError:
                return None
    return None
