"""Blocks of device and pinned memory, kept for reuse: allocating or freeing stalls a whole GPU.

Threads share these classes and finalisers call them, so they use only atomic steps and no lock.
"""

import time
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tonewave._errors import OutOfMemoryError
from tonewave.backends._cuda.device import Memory, host_view

# A running video takes its blocks again within this time, so until then they are not idle.
CIRCULATING_SECONDS = 1.0
_IDLE_SECONDS = 30.0  # long enough to span the gaps between a user's requests
_IDLE_ITEMS = 256
_HANDED_OVER_BYTES = 256 << 20  # the system cannot page pinned memory, so callers may not hoard it


def _size_class(size: int) -> int:
    """Eight sizes to an octave, so that pictures of nearly the same size share blocks."""
    step = max(512, 1 << max(size.bit_length() - 4, 0))
    return max(-(-size // step), 1) * step


@dataclass(frozen=True, eq=False)
class _Shelved:
    item: Any
    since: float


class Shelf:
    """Things that are not in use, oldest first. Each has a `size`, and is freed when dropped."""

    def __init__(self) -> None:
        self._entries: deque[_Shelved] = deque(maxlen=_IDLE_ITEMS)

    def put(self, item: Any) -> None:
        self._entries.append(_Shelved(item, time.monotonic()))

    def take(self, suits: Callable[[Any], bool]) -> Any | None:
        for entry in reversed(self._entries.copy()):
            if suits(entry.item) and self._remove(entry):
                return entry.item
        return None

    def tidy(self, allowance: float) -> None:
        """Free what has waited too long, and then the oldest of what is idle beyond `allowance`."""
        now = time.monotonic()
        for entry in reversed(self._entries.copy()):
            age = now - entry.since
            if age > CIRCULATING_SECONDS:
                allowance -= entry.item.size
                if allowance < 0 or age > _IDLE_SECONDS:
                    self._remove(entry)

    def clear(self) -> None:
        self._entries.clear()

    def _remove(self, entry: _Shelved) -> bool:
        with suppress(ValueError):  # another thread took it
            self._entries.remove(entry)
            return True
        return False


class Pool:
    def __init__(self, allocate: Callable[[int], Memory]) -> None:
        self.idle = Shelf()
        self._allocate = allocate
        self._lent: set[Memory] = set()
        self._handed_over: set[Memory] = set()

    def take(self, size: int) -> Memory:
        size = _size_class(size)
        block: Memory | None = self.idle.take(
            lambda item: isinstance(item, Memory) and item.size == size
        )
        if block is not None:
            return block
        try:
            return self._allocate(size)
        except OutOfMemoryError:
            self.idle.clear()
            return self._allocate(size)

    def give(self, block: Memory) -> None:
        """Return a block that no queued work uses."""
        self._lent.discard(block)
        self._handed_over.discard(block)
        self.idle.put(block)

    def lend(self, size: int) -> Memory:
        """A block that comes back when it is dropped, so keep it while queued work uses it."""
        return self._loan_of(self.take(size))

    def has_lent(self, start: int, end: int) -> bool:
        """Whether these addresses lie in one block that is on loan."""
        return any(each.ptr <= start and end <= each.ptr + each.size for each in self._lent.copy())

    def hand_over(self, block: Memory, size: int) -> NDArray[np.uint8]:
        """A pinned block's bytes, for the caller to keep. It returns when the array is dropped."""
        if block.size + sum(each.size for each in self._handed_over.copy()) > _HANDED_OVER_BYTES:
            array = host_view(block, size).copy()
            self.give(block)
            return array
        self._handed_over.add(block)
        return host_view(self._loan_of(block), size)

    def _loan_of(self, block: Memory) -> Memory:
        loan = Memory(block.ptr, block.size)
        self._lent.add(block)
        weakref.finalize(loan, self.give, block).atexit = False
        return loan
