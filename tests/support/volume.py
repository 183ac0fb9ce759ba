"""A server whose data directory is a small volume of its own, which can really be filled."""

import errno
import subprocess
from pathlib import Path

from tests.support.server import Server

_PRIVATE_MOUNTS = ["unshare", "--map-root-user", "--mount"]


def can_mount(folder):
    try:
        trial = [*_PRIVATE_MOUNTS, "mount", "-t", "tmpfs", "none", str(folder)]
        return subprocess.run(trial, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


class ServerOnVolume(Server):
    """The volume exists only for the server's processes, and goes with them."""

    def __init__(self, directory, size, **settings):
        super().__init__(directory, **settings)
        self._size, self._mount_point = size, self.data_dir
        self._mount_point.mkdir()

    def command(self):
        script = 'mount -t tmpfs -o "size=$1" none "$2" && shift 2 && exec "$@"'
        arguments = ["sh", str(self._size), str(self._mount_point), *super().command()]
        return [*_PRIVATE_MOUNTS, "sh", "-c", script, *arguments]

    def start(self):
        super().start()
        self.data_dir = Path(f"/proc/{self.process.pid}/root{self._mount_point}")
        return self

    def fill(self):
        """As another program would, to the last byte."""
        with (self.data_dir / "filler").open("ab", buffering=0) as file:
            try:
                while True:
                    file.write(bytes(2**16))
            except OSError as error:
                assert error.errno == errno.ENOSPC

    def empty(self):
        (self.data_dir / "filler").unlink()
