"""The data directory's folders, and this server's scratch space in it."""

import asyncio
import fcntl
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from tonewave import OutputError
from tonewave_server._access import new_id
from tonewave_server._disk.files import try_lock
from tonewave_server._disk.layout import Layout, owned_name, owner_and_id
from tonewave_server._disk.quota import Quota
from tonewave_server._problems import is_disk_full

_SECONDS_TO_TAKE_A_LOCK = 10


class DataDirectory:
    def __init__(self, root: Path, quota: int, owners: Collection[str] = ()) -> None:
        layout = Layout(root.expanduser().absolute())
        self.root, self.jobs, self.uploads = layout.root, layout.jobs, layout.uploads
        self.webhooks, self._all_scratch = layout.webhooks, layout.all_scratch
        self.scratch = self._all_scratch / new_id()
        try:
            for folder in (self.root, self.jobs, self.uploads, self.webhooks, self._all_scratch):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._all_scratch).close()
        except OSError as error:
            raise OutputError(
                f"cannot write to {self.root}: {error.strerror} (TONEWAVE_DATA_DIR)"
            ) from None
        self.quota = Quota(layout, quota, owners)

    def open(self) -> None:
        self.scratch.mkdir()
        self._alive = (self.scratch / "lock").open("wb")
        fcntl.flock(self._alive, fcntl.LOCK_EX)

    def close(self) -> None:
        self._alive.close()
        shutil.rmtree(self.scratch, ignore_errors=True)

    @asynccontextmanager
    async def workspace(self, owner: str) -> AsyncIterator[Path]:
        """An empty folder, deleted afterwards unless it has been moved away."""
        folder = self.scratch / owned_name(owner, new_id())
        await asyncio.to_thread(folder.mkdir)
        try:
            yield folder
        finally:
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    async def share(self, source: Path, destination: Path) -> None:
        """Give a file a second name in a workspace, so that either may be deleted first."""
        try:
            await asyncio.to_thread(destination.hardlink_to, source)
        except OSError:  # some network file systems have no hard links
            size = (await asyncio.to_thread(source.stat)).st_size
            await self.quota.require(owner_and_id(destination.parent)[0], size)
            await asyncio.to_thread(shutil.copyfile, source, destination)

    def discard(self, folder: Path) -> None:
        """Delete a folder so that nobody sees it half gone."""
        try:
            folder = folder.rename(self.scratch / new_id())
        except FileNotFoundError:
            return
        except OSError as error:  # Even a new name may need room, and deleting is how to get some.
            if not is_disk_full(error):
                raise
        shutil.rmtree(folder, ignore_errors=True)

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
