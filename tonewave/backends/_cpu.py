"""The native CPU backend: AVX-512, AVX2 or portable kernels, on all cores."""

import math
import os
from collections.abc import Callable
from ctypes import Structure, addressof
from functools import cache
from mmap import mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tonewave import _native
from tonewave._arrays import Array, Lent, is_on_gpu, to_host
from tonewave._errors import OptionError
from tonewave._histogram import BIN_COUNT, BIN_LEVELS
from tonewave._levels import cluster_centres
from tonewave.backends._arguments import MeasureArguments, ReduceArguments, RenderArguments, Tallies
from tonewave.backends._engine import Counted, Engine, Plane, Resident
from tonewave.frames import Frame

INSTRUCTION_SETS = ("portable", "avx2", "avx512")

_PIXELS_PER_TASK = 32_768  # about a tenth of a millisecond: cores share work finely and fairly
_CELLS_PER_TASK = 4_096
_SAMPLES_PER_TASK = {"move": 262_144, "resample": 131_072}  # these do far less for each cell


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@cache
def thread_count() -> int:
    """TONEWAVE_THREADS, or else the cores that this process, or its container, may use."""
    if setting := os.environ.get("TONEWAVE_THREADS"):
        if not setting.isdecimal() or not 1 <= int(setting) <= 1024:
            raise OptionError(f"TONEWAVE_THREADS should be from 1 to 1024, not {setting!r}")
        return int(setting)
    cores = usable_cores()
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # no control group, or no limit
        return cores


def instruction_set() -> str:
    """The best that the processor has, and no more than TONEWAVE_CPU."""
    most = os.environ.get("TONEWAVE_CPU") or INSTRUCTION_SETS[-1]
    if most not in INSTRUCTION_SETS:
        raise OptionError(f"TONEWAVE_CPU should be portable, avx2 or avx512, not {most!r}")
    usable = _native.instruction_sets()
    return most if most in usable else usable[-1]


class CpuEngine(Engine):
    name = "cpu"

    def __init__(self) -> None:
        self._threads = thread_count()
        self._instructions = instruction_set()
        self._buffers: dict[str, tuple[NDArray[np.float32], int]] = {}
        self._counts = np.zeros(BIN_COUNT, np.uint32)

    def put(self, frame: Frame, *, hold: bool) -> Resident:
        planes = [_on_host(plane, hold) for plane in frame.planes]
        alpha = None if frame.alpha is None else _on_host(frame.alpha, hold)
        located = tuple(map(_locate, planes))
        return Resident(located, None if alpha is None else _locate(alpha), (planes, alpha))

    def release(self, resident: Resident) -> None:
        """The arrays go when the last reference to them does."""

    def buffer(self, name: str, floats: int) -> int:
        if name not in self._buffers or self._buffers[name][0].size < floats:
            array = np.zeros(floats, np.float32)
            self._buffers[name] = array, array.ctypes.data
        return self._buffers[name][1]

    def upload(self, name: str, values: NDArray[np.float32]) -> int:
        address = self.buffer(name, values.size)
        self._buffers[name][0][: values.size] = values.ravel()
        return address

    def download(self, name: str, floats: int) -> NDArray[np.float32]:
        return self._buffers[name][0][:floats].copy()

    def launch(self, kernel: str, arguments: Structure, columns: int, rows: int) -> None:
        tasks = columns * rows // _SAMPLES_PER_TASK.get(kernel, _CELLS_PER_TASK)
        self._run(kernel, arguments, columns, rows, tasks)

    def measure(self, arguments: MeasureArguments) -> Counted:
        width, bands = arguments.source.width, -(-arguments.source.height // arguments.row_step)
        tallies = Tallies()
        arguments.counts, arguments.tallies = self._counts.ctypes.data, addressof(tallies)
        # Each task ends by merging its own histogram, so there are few.
        tasks = min(width * bands // _PIXELS_PER_TASK, 2 * self._threads)
        self._run("measure", arguments, width, bands, tasks)
        # The kernel leaves the occupied range in the two bins that get no votes.
        end = int(self._counts[0]) + 1
        first = min(BIN_COUNT - int(self._counts[-1]), end)
        counts = self._counts[first:end].astype(np.int64)
        self._counts[first:end] = self._counts[0] = self._counts[-1] = 0
        votes = np.frombuffer(tallies.cell_votes, np.uint32)
        means = (np.frombuffer(tallies.cell_levels, np.uint32) + votes // 2) // np.maximum(votes, 1)
        excess = np.frombuffer(tallies.excess, np.uint32)
        return Counted(first if counts.size else 0, counts, means, votes, excess)

    def reduce(self, arguments: ReduceArguments) -> None:
        source, grid = arguments.source, arguments.grid
        pixels = source.width * source.height // arguments.row_step
        self._run("reduce", arguments, grid.width, grid.height, pixels // _PIXELS_PER_TASK)

    def solve(
        self, first_bin: int, counts: NDArray[np.int64], k: int
    ) -> Callable[[], NDArray[np.float64]]:
        return lambda: solve_on_host(first_bin, counts, k)

    def render(self, frame: Resident, arguments: RenderArguments, size: int) -> Callable[[], Array]:
        output = np.empty(size, np.uint8)
        arguments.output = output.ctypes.data
        width, height = arguments.source.width, arguments.source.height
        self._run("render", arguments, width, (height + 1) // 2, width * height // _PIXELS_PER_TASK)
        return lambda: output

    def new_array(self, size: int) -> Array:
        return np.empty(size, np.uint8)

    def finish(self) -> None:
        """Each kernel has ended by the time that its call returns."""

    def close(self) -> None:
        self._buffers.clear()

    def _run(self, kernel: str, arguments: Structure, columns: int, rows: int, tasks: int) -> None:
        _native.launch(
            kernel, bytes(arguments), columns, rows, tasks, self._threads, self._instructions
        )


def solve_on_host(first_bin: int, counts: NDArray[np.int64], k: int) -> NDArray[np.float64]:
    occupied = np.flatnonzero(counts)
    return cluster_centres(BIN_LEVELS[first_bin + occupied], counts[occupied].astype(np.float64), k)


def _on_host(plane: Array, hold: bool) -> NDArray[Any]:
    array = to_host(plane)
    return array.copy() if hold and not is_on_gpu(plane) and _may_change(array) else array


def _may_change(array: NDArray[Any]) -> bool:
    """A read-only view does not stop whoever owns a buffer from refilling it."""
    owner: object = array
    while isinstance(owner, np.ndarray) and owner.base is not None:
        owner = owner.base
    owner = owner.obj if isinstance(owner, memoryview) else owner
    if isinstance(owner, np.ndarray):
        return array.flags.writeable or owner.flags.writeable
    return array.flags.writeable or isinstance(owner, bytearray | mmap | Lent)


def _locate(array: NDArray[Any]) -> Plane:
    return Plane(array.__array_interface__["data"][0], array.strides)
