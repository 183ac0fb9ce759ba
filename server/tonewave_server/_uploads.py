"""Files kept on disk to be mapped again. These methods block."""

import asyncio
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from tonewave_server._access import is_id, new_id, not_found
from tonewave_server._disk import DataDirectory
from tonewave_server._events import UPLOAD
from tonewave_server._problems import RefusalError

Kind = Literal["still", "video"]


class UploadRecord(BaseModel):
    version: Literal[1] = 1
    kind: Kind = Field(default="still", description="What the file is.")
    tags: dict[str, str]


class UploadStore:
    """A folder per upload, inside one per owner. Its modification time is its last use."""

    def __init__(self, disk: DataDirectory, *, capacity: int, ttl: float) -> None:
        self._disk, self._capacity, self._ttl = disk, capacity, ttl

    def keep(self, workspace: Path, owner: str, record: UploadRecord) -> str:
        (workspace / "upload.json").write_text(record.model_dump_json())
        _mark_used(workspace)
        home = self._disk.uploads / owner
        home.mkdir(exist_ok=True)
        upload_id = workspace.rename(home / new_id()).name
        for folder in sorted(home.iterdir(), key=_last_use)[: -self._capacity]:
            self._disk.discard(folder)
        return upload_id

    def use(self, owner: str, upload_id: str, kind: Kind) -> tuple[Path, UploadRecord]:
        folder, record = self._find(owner, upload_id)
        if record.kind != kind:
            raise RefusalError("unsupported-input", f"this upload is a {record.kind}, not a {kind}")
        return folder, record

    async def share(self, owner: str, upload_id: str, kind: Kind, workspace: Path) -> UploadRecord:
        """Give a workspace the kept file. Unlike the others, this method is for the event loop."""
        folder, record = await asyncio.to_thread(self.use, owner, upload_id, kind)
        try:
            await self._disk.share(folder / UPLOAD, workspace / UPLOAD)
        except FileNotFoundError:  # deleted since its record was read
            raise not_found("upload") from None
        return record

    def delete(self, owner: str, upload_id: str) -> None:
        self._disk.discard(self._find(owner, upload_id)[0])

    def sweep(self) -> None:
        for folder in filter(self._expired, list(self._disk.uploads.glob("*/*"))):
            self._disk.discard(folder)

    def _find(self, owner: str, upload_id: str) -> tuple[Path, UploadRecord]:
        folder = self._disk.uploads / owner / upload_id
        if is_id(upload_id) and not self._expired(folder):
            with suppress(FileNotFoundError, ValidationError):
                _mark_used(folder)
                return folder, UploadRecord.model_validate_json(
                    (folder / "upload.json").read_text()
                )
        raise not_found("upload")

    def _expired(self, folder: Path) -> bool:
        return time.time() - _last_use(folder) > self._ttl


def _mark_used(folder: Path) -> None:
    now = time.time_ns()  # the file system's own clock is too coarse to order quick requests
    os.utime(folder, ns=(now, now))


def _last_use(folder: Path) -> float:
    try:
        return folder.stat().st_mtime
    except FileNotFoundError:
        return 0
