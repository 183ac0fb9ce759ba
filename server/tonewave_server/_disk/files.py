"""Locks, and writing that survives a crash. These functions block.

Ownership is an advisory file lock. The kernel drops it when its holder dies, however that happens,
so taking over needs no heartbeat and no clock.
"""

import fcntl
import os
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from tonewave_server._access import new_id

DRAFT = ".draft"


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


def is_unlocked(path: Path) -> bool:
    """Whether the file is there and nobody holds it. Two who ask at once do not see each other."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, FileNotFoundError):
        return False
    return True


def sync(path: Path) -> None:
    """Make a file, or the names in a directory, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_text(path: Path, text: str) -> None:
    """A reader sees the old text or the new, and a failure leaves nothing behind."""
    draft = path.with_name(new_id() + DRAFT)
    try:
        draft.write_text(text)
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def sizes_under(top: Path) -> dict[tuple[int, int], int]:
    """The size of each file, by inode, so that one with two names can count once."""
    sizes = {}
    for folder, _, names in os.walk(top):
        for name in names:
            with suppress(FileNotFoundError):
                status = Path(folder, name).stat()
                sizes[status.st_dev, status.st_ino] = status.st_size
    return sizes


def size_of(top: Path) -> int:
    return sum(sizes_under(top).values())
