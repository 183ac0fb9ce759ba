"""All that a backend has to provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from ctypes import Structure
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Array
from tonewave.backends._arguments import MeasureArguments, ReduceArguments, RenderArguments
from tonewave.frames import Frame


@dataclass(frozen=True)
class Plane:
    """Where the kernels find one of a frame's planes. Strides are in bytes, one for each axis."""

    address: int
    strides: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Resident:
    """A frame where the kernels can reach it."""

    planes: tuple[Plane, ...]
    alpha: Plane | None
    owner: object  # the engine's own record; it keeps the memory alive


@dataclass(frozen=True, eq=False)
class Counted:
    """What the measure kernel found. Every backend gives the same integers."""

    first_bin: int
    counts: NDArray[np.int64]  # from the first occupied bin to the last; bin 0 never counts
    cell_levels: NDArray[np.uint32]  # rounded means of level_of_bin in level_grid.h, row by row
    cell_votes: NDArray[np.uint32]
    excess: NDArray[np.uint32]  # as in Tallies


class Engine(ABC):
    """One session's memory and queue of work. Work runs in the order in which it is asked for.

    An engine is used by one thread at a time, though not always the same one.
    """

    name: str

    def input_buffers(self) -> Callable[[int], NDArray[np.uint8]]:
        """A maker of the host memory that `put` takes quickest. Any thread may call the maker."""
        return lambda size: np.empty(size, np.uint8)

    @abstractmethod
    def put(self, frame: Frame, *, hold: bool) -> Resident:
        """With `hold`, the caller may overwrite the frame's writable planes before `release`."""

    @abstractmethod
    def release(self, resident: Resident) -> None:
        """The frame's output has been fetched, or is not wanted."""

    @abstractmethod
    def buffer(self, name: str, floats: int) -> int:
        """The address of named float32 scratch memory. It keeps its contents unless it grows."""

    @abstractmethod
    def upload(self, name: str, values: NDArray[np.float32]) -> int:
        """Copy a contiguous array to the start of a buffer, and return the address."""

    @abstractmethod
    def download(self, name: str, floats: int) -> NDArray[np.float32]:
        """A copy of the start of a buffer."""

    @abstractmethod
    def launch(self, kernel: str, arguments: Structure, columns: int, rows: int) -> None:
        """Run one of gpu_kernels/common/cell_kernels.h, or of the backend's own for resampling."""

    @abstractmethod
    def measure(self, arguments: MeasureArguments) -> Counted:
        """The engine fills in `arguments.counts` and `arguments.tallies`."""

    @abstractmethod
    def reduce(self, arguments: ReduceArguments) -> None:
        """Average a frame into a grid."""

    @abstractmethod
    def solve(
        self, first_bin: int, counts: NDArray[np.int64], k: int
    ) -> Callable[[], NDArray[np.float64]]:
        """Start exact k-means on a histogram that has votes. The result waits for the centres.

        They are ascending levels in stops, and fewer than `k` if fewer bins are occupied. Up to
        three solves may be under way, and a result is called once or never.
        """

    @abstractmethod
    def render(self, frame: Resident, arguments: RenderArguments, size: int) -> Callable[[], Array]:
        """Start rendering. The result waits for `size` bytes, which are then the caller's own.

        The engine fills in `arguments.output`. The bytes are on the GPU if the frame came from
        there. Another frame may be put and measured before they are fetched.
        """

    @abstractmethod
    def new_array(self, size: int) -> Array:
        """Bytes for the kernels to write, which are the caller's own. CUDA's are on the GPU."""

    @abstractmethod
    def finish(self) -> None:
        """Wait for all the work asked for so far, except solves."""

    @abstractmethod
    def close(self) -> None:
        """Give back all memory."""
