"""Who has how much of the data directory. It is read off the disk, which all replicas see."""

import json
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from tonewave_server._disk.files import sizes_under
from tonewave_server._disk.layout import PENDING, RECORD, Layout, owner_and_id
from tonewave_server._events import RESULT


@dataclass
class Usage:
    """Bytes, by owner. `reserved` is what unfinished jobs were promised and have yet to write."""

    stored: Counter[str] = field(default_factory=Counter)
    reserved: Counter[str] = field(default_factory=Counter)
    volume_free: int = 0
    sent_results: list[Path] = field(default_factory=list)  # their owners have copies


@dataclass(frozen=True)
class _Holding:
    owner: str
    sizes: dict[tuple[int, int], int]
    promised: int = 0
    sent_result: Path | None = None


class Surveyor:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._ended: dict[Path, _Holding] = {}  # These jobs no longer change, and may be many.

    def survey(self) -> Usage:
        """This blocks."""
        usage, counted = Usage(), set[tuple[int, int]]()
        for holding in (*self._jobs(), *self._others()):
            fresh = holding.sizes.keys() - counted
            counted |= fresh
            usage.stored[holding.owner] += sum(holding.sizes[inode] for inode in fresh)
            usage.reserved[holding.owner] += max(0, holding.promised - sum(holding.sizes.values()))
            if holding.sent_result:
                usage.sent_results.append(holding.sent_result)
        usage.volume_free = shutil.disk_usage(self._layout.root).free
        return usage

    def _jobs(self) -> list[_Holding]:
        holdings, ended = [], {}
        for folder in self._layout.jobs.iterdir():
            known = self._ended.get(folder)
            if known and (known.sent_result is None or known.sent_result.exists()):
                ended[folder] = known
            elif (folder / PENDING).exists():
                holdings.append(_job(folder, has_ended=False))
            elif (holding := _job(folder, has_ended=True)).owner:
                ended[folder] = holding
            else:
                holdings.append(holding)
        self._ended = ended
        return [*holdings, *ended.values()]

    def _others(self) -> list[_Holding]:
        holdings = [
            _Holding(home.name, sizes_under(home)) for home in self._layout.uploads.iterdir()
        ]
        for scratch in self._layout.all_scratch.iterdir():
            with suppress(FileNotFoundError, NotADirectoryError):
                holdings += [
                    _Holding(owner_and_id(folder)[0], sizes_under(folder))
                    for folder in scratch.iterdir()
                ]
        return holdings


def _job(folder: Path, *, has_ended: bool) -> _Holding:
    """Plain JSON, so that a later release's jobs are counted too."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        record = {}
    owner, sizes = record.get("owner", ""), sizes_under(folder)
    if not has_ended:
        return _Holding(owner, sizes, promised=record.get("room", 0))
    was_sent = record.get("result_url") and record.get("status") == "done"
    result = folder / RESULT
    return _Holding(owner, sizes, sent_result=result if was_sent and result.exists() else None)
