"""How many servers share the data directory, and so its queue of jobs."""

from contextlib import suppress
from pathlib import Path

from tonewave_server._access import new_id

_GONE_SECONDS = 10  # several missed reports


class Replicas:
    """Each keeps an empty file fresh. Their times all come from the volume's clock."""

    def __init__(self, data_dir: Path) -> None:
        self.count = 1
        self._own = data_dir / "replicas" / new_id()

    def report(self) -> None:
        with suppress(OSError):  # On a full volume the last count stands.
            self._own.parent.mkdir(mode=0o700, exist_ok=True)
            self._own.touch(mode=0o600)
            now, count = self._own.stat().st_mtime, 0
            for file in self._own.parent.iterdir():
                with suppress(FileNotFoundError):
                    if now - file.stat().st_mtime < _GONE_SECONDS:
                        count += 1
                    else:
                        file.unlink()
            self.count = max(1, count)

    def leave(self) -> None:
        with suppress(OSError):
            self._own.unlink()
