"""The CUDA backend's engine."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from ctypes import Structure, sizeof
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Array, is_on_gpu
from tonewave._errors import InputError
from tonewave._histogram import BIN_COUNT
from tonewave.backends._arguments import MeasureArguments, ReduceArguments, RenderArguments, Tallies
from tonewave.backends._cpu import solve_on_host
from tonewave.backends._cuda import launches
from tonewave.backends._cuda.counts import fetch_counts
from tonewave.backends._cuda.device import Memory
from tonewave.backends._cuda.gpu import Gpu, least_used
from tonewave.backends._cuda.tenancy import Tenancy
from tonewave.backends._engine import Counted, Engine, Plane, Resident
from tonewave.frames import Frame

_host_solvers = ThreadPoolExecutor(thread_name_prefix="tonewave-solver")  # starts none until used


@dataclass(frozen=True)
class _OnDevice:
    """The owner of a frame that was on the GPU already."""

    arrays: list[Array]
    sealed: bool


class CudaEngine(Engine):
    """Settles on a GPU at its first frame: the one that holds it, or else the least used."""

    name = "cuda"

    def __init__(self, gpus: Sequence[Gpu], solver: str) -> None:
        self._gpus, self._solver = gpus, solver
        self._tenancy: Tenancy | None = None

    @property
    def gpu(self) -> Gpu:
        """Settles now, if there has been no frame yet."""
        return (self._tenancy or self._settle(None)).gpu

    def input_buffers(self) -> Callable[[int], NDArray[np.uint8]]:
        return self.gpu.pinned_buffer

    def put(self, frame: Frame, *, hold: bool) -> Resident:
        arrays = [*frame.planes] if frame.alpha is None else [*frame.planes, frame.alpha]
        home = arrays[0].device.id if is_on_gpu(arrays[0]) else None
        owner: Memory | _OnDevice
        with self._working(home) as tenancy:
            if home is None:
                owner, planes = tenancy.upload_planes(arrays)
            else:
                _check_reachable(arrays, tenancy.gpu.device.ordinal)
                if hold and not frame._sealed:
                    arrays = [array.copy() for array in arrays]
                owner = _OnDevice(arrays, frame._sealed)
                planes = [Plane(array.data.ptr, array.strides) for array in arrays]
                tenancy.compute.follow(None)
        alpha = None if frame.alpha is None else planes.pop()
        return Resident(tuple(planes), alpha, owner)

    def release(self, resident: Resident) -> None:
        if self._tenancy and isinstance(resident.owner, _OnDevice):
            self._tenancy.keep(resident.owner)
        elif self._tenancy and isinstance(resident.owner, Memory):
            self._tenancy.retire(resident.owner)

    def buffer(self, name: str, floats: int) -> int:
        with self._working() as tenancy:
            return tenancy.scratch(name, 4 * floats)

    def upload(self, name: str, values: NDArray[np.float32]) -> int:
        with self._working() as tenancy:
            address = tenancy.scratch(name, 4 * values.size)
            tenancy.write(address, values.astype(np.float32, copy=False))
        return address

    def download(self, name: str, floats: int) -> NDArray[np.float32]:
        with self._working() as tenancy:
            return tenancy.read(tenancy.scratch(name, 4 * floats), 4 * floats).view(np.float32)

    def launch(self, kernel: str, arguments: Structure, columns: int, rows: int) -> None:
        with self._working() as tenancy:
            launches.each_cell(tenancy.compute, kernel, arguments, columns, rows)

    def measure(self, arguments: MeasureArguments) -> Counted:
        size = 4 * BIN_COUNT + sizeof(Tallies)
        with self._working() as tenancy:
            arguments.counts = address = tenancy.scratch("engine.counts", size)
            arguments.tallies = address + 4 * BIN_COUNT
            tenancy.compute.clear(address, size)
            launches.measure(tenancy.compute, arguments, tenancy.gpu.device.multiprocessors)
            return fetch_counts(tenancy, arguments)

    def reduce(self, arguments: ReduceArguments) -> None:
        with self._working() as tenancy:
            launches.reduce(tenancy.compute, arguments)

    def solve(
        self, first_bin: int, counts: NDArray[np.int64], k: int
    ) -> Callable[[], NDArray[np.float64]]:
        if self._solver == "host":
            return _host_solvers.submit(solve_on_host, first_bin, counts, k).result
        with self._working() as tenancy:
            return tenancy.solver.solve(first_bin, counts, k)

    def render(self, frame: Resident, arguments: RenderArguments, size: int) -> Callable[[], Array]:
        def launch(output: int) -> None:
            arguments.output = output
            launches.render(tenancy.compute, arguments)

        with self._working() as tenancy:
            if not isinstance(frame.owner, _OnDevice):
                return tenancy.produce(size, launch)
            # A caller may drop an array with work still queued on it, which only CuPy allows for.
            array = (tenancy if frame.owner.sealed else tenancy.gpu.device).new_array(size)
            tenancy.keep(array)
            tenancy.compute.follow(None)  # the caller's queued work may still use that memory
            launch(array.data.ptr)

        def fetch() -> Array:
            with self._working():
                tenancy.finish()
            return array

        return fetch

    def new_array(self, size: int) -> Array:
        with self._working() as tenancy:
            return tenancy.new_array(size)

    def finish(self) -> None:
        """Also waits for this thread's CuPy stream, on which FFmpeg copies decoded frames."""
        with self._working() as tenancy:
            tenancy.compute.follow(None)
            tenancy.finish()

    def close(self) -> None:
        if self._tenancy:
            self._tenancy = None
            self._leave()

    @contextmanager
    def _working(self, home: int | None = None) -> Iterator[Tenancy]:
        tenancy = self._tenancy or self._settle(home)
        with tenancy.gpu.device.current():
            yield tenancy

    def _settle(self, home: int | None) -> Tenancy:
        choices = [gpu for gpu in self._gpus if home in {None, gpu.device.ordinal}]
        if not choices and home is not None:
            raise InputError(f"the frame is on GPU {home}, which has failed")
        with ExitStack() as stack:
            gpu = stack.enter_context(least_used(choices))
            with gpu.device.current():
                self._tenancy = Tenancy(gpu)
            stack.callback(self._tenancy.close)
            self._leave = weakref.finalize(self, stack.pop_all().close)  # also if never closed
        self._leave.atexit = False
        return self._tenancy


def _check_reachable(arrays: Sequence[Array], ordinal: int) -> None:
    """A kernel that faults would take every session on its GPU with it."""
    for array in arrays:
        if array.device.id != ordinal:
            raise InputError(f"the frame is on GPU {array.device.id}, the session on GPU {ordinal}")
        if any(offset % array.itemsize for offset in (array.data.ptr, *array.strides)):
            raise InputError(f"samples on the GPU should be aligned to {array.itemsize} bytes")
