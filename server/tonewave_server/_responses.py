"""Files as responses."""

import asyncio
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from starlette.datastructures import Headers
from starlette.responses import FileResponse, Response
from starlette.types import Message, Receive, Scope, Send

from tonewave_server._access import not_found
from tonewave_server._problems import RefusalError

_LONGEST_NOTES = 2000  # proxies refuse long headers


class Download(FileResponse):
    """A file with ranges, whose faults are problem documents like any other."""

    chunk_size = 2**20

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            self.stat_result = await asyncio.to_thread(Path(self.path).stat)
        except FileNotFoundError:  # deleted since its record was read
            raise not_found("file") from None
        self.set_stat_headers(self.stat_result)
        headers = Headers(scope=scope)
        if scope["method"] in {"GET", "HEAD"} and self._is_cached(headers):
            unchanged = Response(status_code=304, headers={"ETag": self.headers["etag"]})
            await unchanged(scope, receive, send)
            return
        if not headers.get("range", "").lstrip().lower().startswith("bytes="):
            # RFC 9110 has a unit that the server does not know ignored.
            scope = {**scope, "headers": [each for each in headers.raw if each[0] != b"range"]}
        refusal: Message | None = None

        async def send_unless_refused(message: Message) -> None:
            nonlocal refusal
            if message.get("status", 200) >= 400:
                refusal = message
            if refusal is None:
                await send(message)

        await super().__call__(scope, receive, send_unless_refused)
        if refusal is not None:
            problem = RefusalError("invalid-range", "the Range is malformed, or outside the file")
            response = problem.response({"Content-Range": f"bytes */{self.stat_result.st_size}"})
            await response(scope, receive, send)

    def _is_cached(self, headers: Headers) -> bool:
        tags = ",".join(headers.getlist("if-none-match")).split(",")
        return any(tag.strip().removeprefix("W/") in {"*", self.headers["etag"]} for tag in tags)


def notes_header(notes: Sequence[str]) -> dict[str, str]:
    """Notes may quote the file, so they are escaped to printable ASCII."""
    kept = [note[:300] for note in notes]
    while len(text := json.dumps(kept).replace("\x7f", "")) > _LONGEST_NOTES:
        kept.pop()
    return {"Tonewave-Notes": text} if kept else {}


def binary_content(description: str, media_types: Iterable[str]) -> dict[int | str, Any]:
    """For a route's `responses`. Client generators know a file only as an octet stream."""
    media_types = [*media_types, "application/octet-stream"]
    content = {kind: {"schema": {"type": "string", "format": "binary"}} for kind in media_types}
    return {200: {"description": description, "content": content}}
