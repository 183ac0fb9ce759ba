"""One session's share of a GPU: its streams and memory, and the copies to and from the host."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Array
from tonewave._errors import BackendError
from tonewave.backends._cuda.device import Memory, Stream, host_view
from tonewave.backends._cuda.gpu import Gpu
from tonewave.backends._cuda.memory import Pool
from tonewave.backends._cuda.wavefront import Wavefront
from tonewave.backends._engine import Plane

_PLANE_ALIGNMENT = 256
_LEAST_STAGING = 64 << 10  # curves and histograms vary in length, and should share one size


class Tenancy:
    """Frames go up and down on streams of their own, so that copies overlap kernels and each other.

    Every method but `close` must be called inside the device's `current()`.
    """

    def __init__(self, gpu: Gpu) -> None:
        self.gpu = gpu
        self.compute, self._up, self._down = (Stream(gpu.device) for _ in range(3))
        self._taken: dict[Memory, Pool] = {}
        self._scratch: dict[str, Memory] = {}
        # These are given up once the kernels queued so far have run.
        self._retired: list[Memory] = []
        self._arrays: list[Array] = []

    @cached_property
    def solver(self) -> Wavefront:
        return self.gpu.take_solver()

    def scratch(self, name: str, size: int) -> int:
        """The address of named memory, which keeps its contents unless it has to grow."""
        old = self._scratch.get(name)
        if old is None or old.size < size:
            self._scratch[name] = self._take(self.gpu.memory, size)
            if old is not None:
                self.retire(old)
        return self._scratch[name].ptr

    def retire(self, block: Memory) -> None:
        self._retired.append(block)

    def keep(self, array: Array) -> None:
        """Stop an array's memory from being reused while queued work may touch it."""
        self._arrays.append(array)

    def write(self, address: int, values: NDArray[Any]) -> None:
        staging = self._take(self.gpu.pinned, max(values.nbytes, _LEAST_STAGING))
        host_view(staging, values.nbytes).view(values.dtype)[:] = values.ravel()
        self.compute.copy(address, staging.ptr, values.nbytes)
        self.retire(staging)

    def read(self, address: int, size: int) -> NDArray[np.uint8]:
        staging = self._take(self.gpu.pinned, max(size, _LEAST_STAGING))
        self.compute.copy(staging.ptr, address, size)
        self.finish()
        values = host_view(staging, size).copy()
        self._give(staging)
        return values

    def new_array(self, size: int) -> Array:
        """Bytes from the pool, for holders that keep them until their queued work has run."""
        loan = self.gpu.memory.lend(size)
        return self.gpu.device.view(loan.ptr, size, loan)

    def upload_planes(self, arrays: Sequence[NDArray[Any]]) -> tuple[Memory, list[Plane]]:
        """Send arrays of any strides in one copy. The block is for `retire`."""
        if not self._lie_pinned(arrays):
            arrays = self._staged(arrays)
        self.keep(arrays)
        start, end = _span(arrays)
        block = self._take(self.gpu.memory, end - start)
        self._up.copy(block.ptr, start, end - start)
        self.compute.follow(self._up)
        return block, [Plane(block.ptr + each.ctypes.data - start, each.strides) for each in arrays]

    def produce(self, size: int, launch: Callable[[int], None]) -> Callable[[], NDArray[np.uint8]]:
        """Start downloading what `launch` writes at the address it is given. The result waits."""
        block = self._take(self.gpu.memory, size)
        try:
            staging = self._take(self.gpu.pinned, size)
        except BackendError:
            self._give(block)
            raise
        launch(block.ptr)
        self._down.follow(self.compute)
        self._down.copy(staging.ptr, block.ptr, size)

        def fetch() -> NDArray[np.uint8]:
            with self.gpu.device.current():
                self._down.finish()
                self._give(block)
                return self._taken.pop(staging).hand_over(staging, size)

        return fetch

    def finish(self) -> None:
        """Wait for the kernels, and so for the uploads that they follow."""
        self.compute.finish()
        self._arrays.clear()
        while self._retired:
            self._give(self._retired.pop())

    def close(self) -> None:
        with suppress(BackendError), self.gpu.device.current():  # a failed GPU's blocks are dropped
            self.finish()
            self._down.finish()
            for block in list(self._taken):
                self._give(block)
            if "solver" in vars(self):
                self.gpu.give_solver(vars(self).pop("solver"))
        self._taken.clear()
        self._scratch.clear()
        self._arrays.clear()

    def _lie_pinned(self, arrays: Sequence[NDArray[Any]]) -> bool:
        """Whether they follow one another with no gaps, in pinned memory."""
        address = start = arrays[0].ctypes.data
        for array in arrays:
            if array.ctypes.data != address or not array.flags.c_contiguous:
                return False
            address += array.nbytes
        return self.gpu.pinned.has_lent(start, address)

    def _staged(self, arrays: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        """Copies, packed into pinned memory."""
        sizes = (-(-array.nbytes // _PLANE_ALIGNMENT) * _PLANE_ALIGNMENT for array in arrays[:-1])
        offsets = list(accumulate(sizes, initial=0))
        size = offsets[-1] + arrays[-1].nbytes
        staging, copies = host_view(self.gpu.pinned.lend(size), size), []
        for array, offset in zip(arrays, offsets, strict=True):
            copies.append(np.ndarray(array.shape, array.dtype, staging, offset))
            np.copyto(copies[-1], array)
        return copies

    def _take(self, pool: Pool, size: int) -> Memory:
        block = pool.take(size)
        self._taken[block] = pool
        return block

    def _give(self, block: Memory) -> None:
        self._taken.pop(block).give(block)


def _span(arrays: Sequence[NDArray[Any]]) -> tuple[int, int]:
    return arrays[0].ctypes.data, arrays[-1].ctypes.data + arrays[-1].nbytes
