"""The URLs that the server may contact."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

from httpx import URL, InvalidURL

from tonewave import OptionError
from tonewave_server._problems import RefusalError

_PORTS = {"http": 80, "https": 443}
_LONGEST_URL = 8192  # A presigned link with a session token has about 2,000 characters.


class AllowedUrls:
    """Compared by parts and not as text, or https://a.example would admit a.example.org too."""

    def __init__(self, prefixes: Iterable[str]) -> None:
        self._prefixes = [_prefix(number, text) for number, text in enumerate(prefixes, 1)]

    def check(self, name: str, text: str) -> URL:
        """The URL as it will be requested. A refusal starts with `name`, and shows no query."""
        if not self._prefixes:
            message = f"{name} is off until the server's operator lists the URLs that it may use"
            raise RefusalError("forbidden-url", message, limit="allowed_urls")
        try:
            url = _parsed(text)
        except ValueError as error:
            raise RefusalError("invalid-option", f"{name} {error}") from None
        parts = _parts(url)
        if not any(parts[: len(prefix)] == prefix for prefix in self._prefixes):
            message = f"{name}, at {origin(url)}, is not among the URLs that the server may use"
            raise RefusalError("forbidden-url", message, limit="allowed_urls")
        return url


def origin(url: URL) -> str:
    """All that is logged of a URL, since a webhook's path may be its password."""
    return f"{url.scheme}://{url.netloc.decode()}"


def without_signature(url: URL) -> str:
    """What the job's owner is shown."""
    return origin(url) + _path(url)


def _prefix(number: int, text: str) -> tuple[str, ...]:
    try:
        url = _parsed(text)
        if url.query or "*" in text:
            raise ValueError("should be a plain prefix, with no query and no *")
    except ValueError as error:
        raise OptionError(f"TONEWAVE_ALLOWED_URLS: entry {number} {error}") from None
    parts = _parts(url)
    return parts if parts[-1] else parts[:-1]


def _parsed(text: str) -> URL:
    if len(text) > _LONGEST_URL:
        raise ValueError(f"is longer than {_LONGEST_URL:,} characters")
    try:
        url = URL(text.strip()).copy_with(fragment=None)
        is_web_address = url.scheme in _PORTS and url.host and 0 < _port(url) < 2**16
    except (InvalidURL, ValueError):
        is_web_address = False
    if not is_web_address:
        raise ValueError("should be an http:// or https:// URL, such as a presigned link")
    if url.userinfo:
        raise ValueError("should not hold a user name or password")
    if _climbs(_path(url)):
        raise ValueError("should have no '..' in its path")
    return url


def _port(url: URL) -> int:
    return _PORTS[url.scheme] if url.port is None else url.port


def _path(url: URL) -> str:
    return url.raw_path.partition(b"?")[0].decode()


def _parts(url: URL) -> tuple[str, ...]:
    segments = map(unquote, _path(url).split("/")[1:])
    return url.scheme, url.raw_host.decode(), str(_port(url)), *segments


def _climbs(path: str) -> bool:
    """Whether any server might read a '..' in it. They differ on escapes, backslashes and ';'."""
    while (decoded := unquote(path)) != path:
        path = decoded
    return any(re.fullmatch(r"\.\.\s*([;?#\0].*)?", part) for part in re.split(r"[/\\]", path))
