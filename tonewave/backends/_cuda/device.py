"""Every call into CuPy. Only a GPU can really run this module, so it decides nothing."""

import ctypes
import logging
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Array
from tonewave._errors import BackendError, OutOfMemoryError
from tonewave.backends._cuda.compiler import target_for
from tonewave.backends._cuda.kernel_cache import image_of

Event: TypeAlias = Any
Graph: TypeAlias = Any

_OUT_OF_MEMORY = 2  # the same status in the runtime and the driver
# After one of these every call fails until the process ends: bad memory, and faults in a kernel.
_LASTING_FAULTS = {214, 220, 700, 702, 710, 714, 715, 716, 717, 718, 719}
_OLD_DRIVER, _NO_DEVICE = 35, 100
# Where two NVRTCs are installed CuPy loads the newer, whose code an old driver cannot run.
_OLD_DRIVER_ADVICE = "; update the driver, or install tonewave[cuda12] in a fresh environment"

_log = logging.getLogger("tonewave")


@dataclass(frozen=True, eq=False)
class Memory:
    """Device or pinned memory, which lasts until this is dropped."""

    ptr: int
    size: int
    owner: object = None


class Kernel(NamedTuple):
    source: str
    name: str


def has_driver() -> bool:
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return False
    return True


def load_cupy() -> Any:
    if not has_driver():  # asked first, because importing CuPy is slow
        raise BackendError("there is no NVIDIA driver (libcuda.so.1)")
    try:
        import cupy
    except Exception as error:  # a broken install raises all sorts
        reason = " ".join(str(error).split())[:200]
        hint = (
            f"there is an NVIDIA driver, but CuPy cannot be imported ({reason}); "
            "to use the GPU, install tonewave[cuda13] or tonewave[cuda12]"
        )
        _log.warning("%s", hint)
        raise BackendError(hint) from error
    return cupy


def find_devices(cupy: Any) -> list["Device"]:
    try:
        return [Device(cupy, ordinal) for ordinal in range(cupy.cuda.runtime.getDeviceCount())]
    except cupy.cuda.runtime.CUDARuntimeError as error:
        if error.status == _NO_DEVICE:
            return []
        advice = _OLD_DRIVER_ADVICE if error.status == _OLD_DRIVER else ""
        reason = f"CUDA did not start: {error}{advice}"
        _log.warning("%s", reason)  # whoever has a driver and CuPy expects the GPU to be used
        raise BackendError(reason) from error


def versions(cupy: Any) -> Iterator[tuple[str, str]]:
    yield "CuPy", cupy.__version__
    driver = cupy.cuda.runtime.driverGetVersion()
    yield "Driver", f"CUDA {driver // 1000}.{driver % 1000 // 10}"
    yield "NVRTC", ".".join(map(str, cupy.cuda.nvrtc.getVersion()))


def host_view(memory: Memory, size: int) -> NDArray[np.uint8]:
    """The start of pinned memory as an array, which keeps the memory alive."""
    window = (ctypes.c_uint8 * size).from_address(memory.ptr)
    window.owner = memory  # type: ignore[attr-defined]
    return np.frombuffer(memoryview(window), np.uint8)


class Device:
    """One GPU. Its methods, and its streams', must be called inside `current()`."""

    def __init__(self, cupy: Any, ordinal: int) -> None:
        self.cupy, self.ordinal = cupy, ordinal
        properties = cupy.cuda.runtime.getDeviceProperties(ordinal)
        self.name: str = properties["name"].decode()
        self.capability: int = properties["major"] * 10 + properties["minor"]
        self.multiprocessors: int = properties["multiProcessorCount"]
        self.total_bytes: int = properties["totalGlobalMem"]
        self.fault: str | None = None  # why it can no longer be used
        self._modules: dict[str, Any] = {}
        self._functions: dict[Kernel, Any] = {}
        self._compiling = threading.Lock()

    @contextmanager
    def current(self) -> Iterator[None]:
        """Select this GPU on the calling thread, and turn CUDA's errors into ours."""
        runtime = self.cupy.cuda.runtime
        with self._translated_errors():
            previous = runtime.getDevice()
            runtime.setDevice(self.ordinal)
            try:
                yield
            finally:
                # Selecting a GPU makes a context on it. Threads start on GPU 0, which may be full.
                with suppress(runtime.CUDARuntimeError):
                    runtime.setDevice(previous)

    def allocate(self, size: int) -> Memory:
        with self._translated_errors():
            return self._as_memory(self.cupy.cuda.Memory(size))

    def allocate_pinned(self, size: int) -> Memory:
        with self._translated_errors():
            cuda = self.cupy.cuda
            return self._as_memory(cuda.PinnedMemory(size, cuda.runtime.hostAllocPortable))

    def guard(self, holder: object, *resources: object) -> None:
        """See that the CuPy objects in `holder` are not freed once the GPU has failed.

        Freeing fails then, and CuPy would print a traceback for each.
        """
        weakref.finalize(holder, self._spare_if_failed, resources)

    def new_event(self) -> Event:
        return self.cupy.cuda.Event(block=True, disable_timing=True)  # waiting must not spin a core

    def new_array(self, size: int) -> Array:
        """Bytes from the caller's CuPy allocator, ordered on the caller's stream."""
        return self.cupy.empty(size, np.uint8)

    def view(self, address: int, size: int, owner: object) -> Array:
        """Bytes on this GPU that `owner` keeps alive, as an array that keeps the owner alive."""
        memory = self.cupy.cuda.UnownedMemory(address, size, owner, self.ordinal)
        return self.cupy.ndarray(size, np.uint8, self.cupy.cuda.MemoryPointer(memory, 0))

    def load(self, source: str) -> None:
        with self._compiling:
            if source not in self._modules:
                nvrtc, module = self.cupy.cuda.nvrtc, self.cupy.cuda.Module()
                module.load(image_of(nvrtc, source, target_for(nvrtc, self.capability)))
                self._modules[source] = module

    @property
    def loaded_sources(self) -> tuple[str, ...]:
        return tuple(self._modules)

    def function(self, kernel: Kernel) -> Any:
        """Loaded on first use."""
        if kernel not in self._functions:
            self.load(kernel.source)
            self._functions[kernel] = self._modules[kernel.source].get_function(kernel.name)
        return self._functions[kernel]

    def _as_memory(self, block: Any) -> Memory:
        memory = Memory(block.ptr, block.size, block)
        self.guard(memory, block)
        return memory

    def _spare_if_failed(self, resources: object) -> None:
        if self.fault:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(resources))  # not even as Python exits

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        cuda = self.cupy.cuda
        try:
            yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if error.status == _OUT_OF_MEMORY:
                raise OutOfMemoryError("the GPU is out of memory") from error
            if error.status in _LASTING_FAULTS and not self.fault:
                self.fault = f"GPU {self.ordinal} is out of use until a restart: {error}"
                _log.error("%s", self.fault)
                self._spare_if_failed(self._modules)
            raise BackendError(f"CUDA failed: {error}") from error
        except cuda.memory.OutOfMemoryError as error:
            raise OutOfMemoryError("the GPU is out of memory") from error


class Stream:
    """A queue of work. Only `finish` waits."""

    def __init__(self, device: Device) -> None:
        self._device, self._runtime = device, device.cupy.cuda.runtime
        self._stream = device.cupy.cuda.Stream(non_blocking=True)
        self._mark = device.new_event()  # a wait is for the record made just before it
        device.guard(self, self._stream, self._mark)

    def copy(self, to: int, source: int, size: int) -> None:
        """Between device or pinned addresses."""
        self._runtime.memcpyAsync(to, source, size, self._runtime.memcpyDefault, self._stream.ptr)

    def clear(self, address: int, size: int) -> None:
        self._runtime.memsetAsync(address, 0, size, self._stream.ptr)

    def launch(
        self,
        kernel: Kernel,
        grid: tuple[int, ...],
        block: tuple[int, ...],
        *values: ctypes.Structure,
    ) -> None:
        # CuPy passes the bytes of a one-element NumPy array by value, and copies them at once.
        arguments = tuple(
            np.frombuffer(memoryview(each), f"V{ctypes.sizeof(each)}") for each in values
        )
        self._device.function(kernel)(grid, block, arguments, stream=self._stream)

    def record(self, event: Event) -> None:
        self._stream.record(event)

    def follow(self, other: "Stream | None") -> None:
        """Run later work after what is now queued on `other`, or on the caller's CuPy stream."""
        leader = other._stream if other else self._device.cupy.cuda.get_current_stream()
        leader.record(self._mark)
        self._stream.wait_event(self._mark)

    def capture(self, enqueue: Callable[[], None]) -> Graph:
        """Record what `enqueue` puts on this stream, without running it."""
        self._stream.begin_capture()
        try:
            enqueue()
        finally:
            graph = self._stream.end_capture()
        return graph

    def replay(self, graph: Graph) -> None:
        graph.launch(self._stream)

    def finish(self) -> None:
        self._stream.record(self._mark)
        self._mark.synchronize()
