"""The steps of a job that fetch its source and send its result."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import httpx

from tonewave_server._disk.files import sync
from tonewave_server._disk.quota import Quota
from tonewave_server._events import RESULT, UPLOAD
from tonewave_server._jobs.admission import Admission
from tonewave_server._jobs.inspection import Inspector
from tonewave_server._jobs.record import JobRecord
from tonewave_server._jobs.room import SMALLEST_RESULT, to_reserve
from tonewave_server._jobs.setbacks import NoRoomError
from tonewave_server._jobs.store import JobStore
from tonewave_server._outbound.exchange import ExchangeError, Outbound
from tonewave_server._problems import RefusalError
from tonewave_server._product import Product
from tonewave_server._settings import Settings

_CHUNK = 2**20
_COMPRESSIONS = {"gzip", "x-gzip", "deflate", "br", "zstd", "compress"}


class Transfers:
    def __init__(
        self,
        settings: Settings,
        *,
        store: JobStore,
        quota: Quota,
        outbound: Outbound,
        inspector: Inspector,
        admission: Admission,
    ) -> None:
        self._settings, self._store, self._quota = settings, store, quota
        self._outbound, self._inspector, self._admission = outbound, inspector, admission

    async def fetch(self, record: JobRecord) -> None:
        """Afterwards the job is as one that was uploaded."""
        path = self._store.folder(record.id) / UPLOAD
        record.input_bytes = 0  # of an earlier try
        address = (await asyncio.to_thread(self._store.links, record.id)).source_url
        assert address
        async with (
            self._time_limit(),
            self._outbound.exchange("GET", address, {"Accept-Encoding": "identity"}) as response,
        ):
            _check_whole_and_plain(response)
            await self._save(record, response, path)
        expected = await self._inspector.size_up(record, path)
        wanted = to_reserve(self._quota, record.owner, record.input_bytes, expected)
        with suppress(NoRoomError):  # The source is here, so the job goes on with the room it has.
            await self._admission.reserve(record, record.input_bytes + wanted)

    async def send(self, record: JobRecord) -> None:
        path = self._store.folder(record.id) / RESULT
        address = (await asyncio.to_thread(self._store.links, record.id)).result_url
        assert address
        headers = {"Content-Length": str((await asyncio.to_thread(path.stat)).st_size)}
        if media_type := _type_to_declare(address, Product.parse(record.output).media_type):
            headers["Content-Type"] = media_type
        async with (
            self._time_limit(),
            self._outbound.exchange("PUT", address, headers, _File(path)),
        ):
            pass

    async def _save(self, record: JobRecord, response: httpx.Response, path: Path) -> None:
        covered = int(response.headers.get("content-length", 0))
        await self._reserve(record, covered)
        size = 0
        with await asyncio.to_thread(path.open, "wb") as file:
            async for chunk in response.aiter_raw():
                if (size := size + len(chunk)) > covered:  # Its length was not declared.
                    self._check_size(record, size)
                    covered = size + min(size // 4, self._settings.max_video_bytes - size)
                    covered = max(size, min(covered, self._quota.most_for(record.owner) // 2))
                    await self._reserve(record, covered)
                await asyncio.to_thread(file.write, chunk)
        if not size:
            raise ExchangeError("it is empty", may_pass=False)
        await asyncio.to_thread(sync, path)

    async def _reserve(self, record: JobRecord, size: int) -> None:
        """Room for a source of this size, and for a result of the same until more is known."""
        self._check_size(record, size)
        room = size + to_reserve(self._quota, record.owner, size, size)
        await self._admission.reserve(record, room)

    def _check_size(self, record: JobRecord, size: int) -> None:
        limits = {
            "max_video_bytes": self._settings.max_video_bytes,
            "max_disk": self._quota.most_for(record.owner) - 2 * SMALLEST_RESULT,
        }
        for name, largest in limits.items():
            if size > largest:
                message = f"the source is over {max(0, largest):,} bytes"
                raise RefusalError("limit-exceeded", message, limit=name)

    @asynccontextmanager
    async def _time_limit(self) -> AsyncIterator[None]:
        seconds = self._settings.transfer_seconds
        try:
            async with asyncio.timeout(seconds):
                yield
        except TimeoutError:
            message = f"it took more than {seconds:g} seconds (TONEWAVE_TRANSFER_SECONDS)"
            raise ExchangeError(message, may_pass=False) from None


def _check_whole_and_plain(response: httpx.Response) -> None:
    if response.status_code == httpx.codes.PARTIAL_CONTENT:
        raise ExchangeError("only a part of it was sent", may_pass=False)
    encodings = response.headers.get_list("content-encoding", split_commas=True)
    if compressed := _COMPRESSIONS.intersection(map(str.lower, encodings)):
        message = f"it is served with Content-Encoding: {compressed.pop()}; store it uncompressed"
        raise ExchangeError(message, may_pass=False)


def _type_to_declare(address: str, media_type: str) -> str | None:
    """S3's older signature, still boto3's default, covers the type even when it was left empty."""
    query = httpx.URL(address.strip()).params
    signed: str | None = query.get("content-type")
    if signed and not (signed.isascii() and signed.isprintable()):
        signed = None
    return signed if "Signature" in query and "Expires" in query else media_type


class _File:
    """A request body that can be sent again."""

    def __init__(self, path: Path) -> None:
        self._path = path

    async def __aiter__(self) -> AsyncIterator[bytes]:
        with await asyncio.to_thread(self._path.open, "rb") as file:
            while chunk := await asyncio.to_thread(file.read, _CHUNK):
                yield chunk
