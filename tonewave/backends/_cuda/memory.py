"""Blocks of device and pinned memory, kept for reuse: allocating or freeing stalls a whole GPU."""

import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from tonewave._errors import OutOfMemoryError
from tonewave.backends._cuda.device import Memory, host_view

_IDLE_BLOCKS = 256
_LENT_BYTES = 256 << 20  # the system cannot page pinned memory, so callers may not hoard it


def _size_class(size: int) -> int:
    """Eight sizes to an octave, so that pictures of nearly the same size share blocks."""
    step = max(512, 1 << max(size.bit_length() - 4, 0))
    return max(-(-size // step), 1) * step


class Pool:
    """Shared by threads and called from finalisers, so it uses only atomic steps and no lock."""

    def __init__(self, allocate: Callable[[int], Memory], idle_bytes: int) -> None:
        self._allocate, self._idle_bytes = allocate, idle_bytes
        self._idle: deque[Memory] = deque(maxlen=_IDLE_BLOCKS)
        self._lent: set[Memory] = set()

    def take(self, size: int) -> Memory:
        size = _size_class(size)
        for block in reversed(self._idle.copy()):
            if block.size == size:
                with suppress(ValueError):  # another thread took it
                    self._idle.remove(block)
                    return block
        try:
            return self._allocate(size)
        except OutOfMemoryError:
            self._idle.clear()
            return self._allocate(size)

    def give(self, block: Memory) -> None:
        """Return a block that no queued work uses."""
        self._idle.append(block)
        with suppress(IndexError):
            while sum(each.size for each in self._idle.copy()) > self._idle_bytes:
                self._idle.popleft()

    def hand_over(self, block: Memory, size: int) -> NDArray[np.uint8]:
        """A pinned block's bytes, for the caller to keep. It returns when the array is dropped."""
        array = host_view(block, size)
        if block.size + sum(each.size for each in self._lent.copy()) > _LENT_BYTES:
            array = array.copy()
            self.give(block)
        else:
            self._lent.add(block)
            weakref.finalize(array, self._take_back, block).atexit = False
        return array

    def _take_back(self, block: Memory) -> None:
        self._lent.discard(block)
        self.give(block)
