"""The data directory, which replicas may share, and its quota.

Ownership is an advisory file lock. The kernel drops it when its holder dies, however that happens,
so taking over needs no heartbeat and no clock.
"""

import asyncio
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tonewave import OutputError
from tonewave_server._access import new_id
from tonewave_server._limits import mebibytes
from tonewave_server._problems import RefusalError

_SECONDS_TO_TAKE_A_LOCK = 10


def try_lock(path: Path) -> BinaryIO | None:
    """The open file, locked until it is closed; None if it is held or gone."""
    try:
        file = path.open("r+b")
    except FileNotFoundError:
        return None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file


def sync(path: Path) -> None:
    """Make a file, or the names in a directory, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class DataDirectory:
    def __init__(self, root: Path, quota: int, owners: Collection[str] = ()) -> None:
        self._root, self._quota = root.expanduser().absolute(), quota
        self.jobs = self._root / "jobs"
        self.uploads = self._root / "uploads"
        self._all_scratch = self._root / "scratch"
        self.scratch = self._all_scratch / new_id()
        self.used = 0
        try:
            for folder in (self._root, self.jobs, self.uploads, self._all_scratch):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._all_scratch).close()
        except OSError as error:
            raise OutputError(
                f"cannot write to {self._root}: {error.strerror} (TONEWAVE_DATA_DIR)"
            ) from None

    def open(self) -> None:
        self.scratch.mkdir()
        self._alive = (self.scratch / "lock").open("wb")
        fcntl.flock(self._alive, fcntl.LOCK_EX)

    def close(self) -> None:
        self._alive.close()
        shutil.rmtree(self.scratch, ignore_errors=True)

    @asynccontextmanager
    async def workspace(self) -> AsyncIterator[Path]:
        """An empty folder, deleted afterwards unless it has been moved away."""
        folder = self.scratch / new_id()
        await asyncio.to_thread(folder.mkdir)
        try:
            yield folder
        finally:
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    async def share(self, source: Path, destination: Path) -> None:
        """Give a file a second name, so that either may be deleted first."""
        try:
            await asyncio.to_thread(destination.hardlink_to, source)
        except OSError:  # some network file systems have no hard links
            await self.require_room((await asyncio.to_thread(source.stat)).st_size)
            await asyncio.to_thread(shutil.copyfile, source, destination)

    def discard(self, folder: Path) -> None:
        """Delete a folder so that nobody sees it half gone."""
        with suppress(FileNotFoundError):
            shutil.rmtree(folder.rename(self.scratch / new_id()), ignore_errors=True)

    async def require_room(self, size: int) -> None:
        if size > self._quota:
            raise RefusalError(
                "limit-exceeded", f"the disk quota is {mebibytes(self._quota)}", limit="max_disk"
            )
        if self.used + size > self._quota:
            await asyncio.to_thread(self.measure)  # `used` does not know what was deleted
        if self.used + size > self._quota:
            message = f"the disk quota of {mebibytes(self._quota)} is used up"
            raise RefusalError("disk-full", message, limit="max_disk")

    def measure(self) -> None:
        sizes = {}  # by inode, so that a shared file counts once
        for top in (self.jobs, self.uploads, self._all_scratch):
            for folder, _, names in os.walk(top):
                for name in names:
                    with suppress(FileNotFoundError):
                        status = Path(folder, name).stat()
                        sizes[status.st_dev, status.st_ino] = status.st_size
        self.used = sum(sizes.values())

    def sweep(self) -> None:
        """Delete what dead servers left."""
        for folder in self._all_scratch.iterdir():
            with suppress(FileNotFoundError):
                age = time.time() - folder.stat().st_mtime
                if folder == self.scratch or age < _SECONDS_TO_TAKE_A_LOCK:
                    continue
                if lock := try_lock(folder / "lock"):
                    lock.close()
                if lock or not (folder / "lock").exists():
                    shutil.rmtree(folder, ignore_errors=True)
