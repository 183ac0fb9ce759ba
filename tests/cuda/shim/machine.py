"""Stands in for the parts of CuPy that Tonewave calls, under the same names.

Streams are as lazy as CUDA allows: work runs only when the host waits for it, or for something
that waits for it. So a missing wait gives a wrong answer every time. New memory holds rubbish.
"""

import ctypes
import functools
import os
import threading
import weakref
from collections import Counter, deque
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

from tests.cuda.shim.build import Index, KernelRecord

_libc = ctypes.CDLL(None)
_libc.malloc.restype, _libc.malloc.argtypes = ctypes.c_void_p, (ctypes.c_size_t,)
_libc.free.argtypes = (ctypes.c_void_p,)
_RUNNING = threading.RLock()  # the shim runs one grid at a time


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class Stream:
    def __init__(self, machine, null=False, non_blocking=False):
        self.machine, self.device, self.ptr = machine, machine.ordinal, id(self)
        self.queue, self.completed, self.captured = deque(), 0, None
        machine.streams[self.ptr] = self

    def enqueue(self, work):
        assert self.device == self.machine.ordinal, "the stream's device is not current"
        (self.queue if self.captured is None else self.captured).append(work)

    def run_until(self, position):
        with _RUNNING:
            while self.completed < position:
                self.queue[0]()
                self.queue.popleft()
                self.completed += 1

    def position(self):
        with _RUNNING:
            return self.completed + len(self.queue)

    def synchronize(self):
        self.run_until(self.position())

    def record(self, event):
        assert event.device == self.device, "an event was recorded on another device's stream"
        position = self.position()
        event.reach = lambda: self.run_until(position)

    def wait_event(self, event):
        self.enqueue(event.reach)

    def begin_capture(self):
        self.captured = []

    def end_capture(self):
        graph, self.captured = Graph(self.captured), None
        return graph


class Graph:
    def __init__(self, work):
        self.work = work

    def launch(self, stream):
        stream.machine.counts["graphs"] += 1
        stream.machine.counts["launches in graphs"] += len(self.work)
        for each in self.work:
            stream.enqueue(each)


class Event:
    def __init__(self, machine, block=False, disable_timing=False):
        machine.counts["events"] += 1
        self.device, self.reach = machine.ordinal, lambda: None

    def synchronize(self):
        self.reach()


class Memory:
    def __init__(self, machine, size, *, pinned=False):
        if not pinned and machine.allocated() + size > machine.memory_limit:
            raise CUDARuntimeError(2)
        machine.counts["allocations"] += 1
        self.ptr, self.size = _libc.malloc(size), size
        self.device = None if pinned else machine.ordinal
        ctypes.memset(self.ptr, 0xCD, size)
        with _RUNNING:
            machine.memory.add(self)
        weakref.finalize(self, machine.free, self.ptr).atexit = False


class Module:
    def __init__(self, machine):
        self.machine, self.device = machine, machine.ordinal

    def load(self, cubin):
        self.library = ctypes.CDLL(os.fsdecode(cubin))

    def get_function(self, name):
        return functools.partial(self.launch, name)

    def launch(self, name, grid, block, args, stream):
        machine = self.machine
        record = KernelRecord.in_dll(self.library, f"shim_{name}")
        assert self.device == machine.ordinal, "the module belongs to another device"
        types = [type(getattr(each.base, "obj", each.base)).__name__ for each in args]
        assert types == machine.toolchain.structs[name], f"{name} was given {types}"
        sizes = [each.nbytes for each in args]
        assert sizes == record.argument_bytes[: len(args)], f"{name} was given {sizes} bytes"
        assert all(each.size == 1 for each in args), "CuPy passes only one element by value"
        assert min(*grid, *block) > 0
        grid, block = (Index(*(*size, 1, 1)[:3]) for size in (grid, block))
        values = [each.copy() for each in args]

        def run():
            launch = machine.toolchain.runtime.shim_launch
            addresses = (ctypes.c_void_p * 2)(*(each.ctypes.data for each in values))
            error = launch(ctypes.addressof(record), grid, block, addresses)
            assert error is None, f"{name}: {error.decode()}"

        if stream.captured is None:
            machine.counts["launches"] += 1
        stream.enqueue(run)


class DeviceArray:
    """A CuPy array: only views of it can be taken on the host, and `get` is counted."""

    def __init__(self, machine, array, memory):
        self._machine, self._array, self._memory = machine, array, memory
        self.data = SimpleNamespace(ptr=array.ctypes.data)
        self.device = SimpleNamespace(id=memory.device)
        self.__cuda_array_interface__ = array.__array_interface__

    def __getattr__(self, name):
        if name in {"shape", "dtype", "strides", "size", "ndim", "nbytes", "itemsize", "flags"}:
            return getattr(self._array, name)
        if name in {"reshape", "view", "ravel"}:
            return lambda *arguments: self._view(getattr(self._array, name)(*arguments))
        raise AttributeError(name)

    def __getitem__(self, key):
        return self._view(self._array[key])

    def __array__(self, *arguments, **keywords):
        raise TypeError("a device array was read on the host")

    def _view(self, array):
        assert np.may_share_memory(array, self._array) or array.size == 0
        return DeviceArray(self._machine, array, self._memory)

    def copy(self):
        copy = self._machine.empty(self.shape, self.dtype)
        self._machine.get_current_stream().enqueue(lambda: np.copyto(copy._array, self._array))
        return copy

    def set(self, arr):
        values = arr.copy()
        self._machine.get_current_stream().enqueue(lambda: np.copyto(self._array, values))

    def get(self):
        self._machine.counts["arrays fetched"] += 1
        self._machine.get_current_stream().synchronize()
        return self._array.copy()


class Machine:
    """Use one of these in place of the `cupy` module."""

    __version__ = "shim"

    def __init__(self, toolchain, devices=1):
        self.toolchain, self.memory_limit = toolchain, 1 << 32
        self._devices = devices
        self.counts, self._freed = Counter(), deque()
        self.copies, self.copied = [], []  # (from, to, bytes), as queued and as run
        self.memory, self.streams = weakref.WeakSet(), {}
        self._thread, self._default_streams = threading.local(), {}
        self.full = set()  # GPUs with no room for a context
        properties = {"name": b"Shim", "major": 8, "minor": 9, "multiProcessorCount": 2}
        runtime = SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            hostAllocPortable=1,
            memcpyDefault=4,
            driverGetVersion=lambda: 13000,
            getDevice=lambda: self.ordinal,
            setDevice=self.set_device,
            getDeviceCount=self.count_devices,
            getDeviceProperties=lambda device: {**properties, "totalGlobalMem": self.memory_limit},
            memcpyAsync=self.copy,
            memsetAsync=self.fill,
        )
        self.cuda = SimpleNamespace(
            Event=functools.partial(Event, self),
            Memory=lambda size: Memory(self, size),
            MemoryPointer=lambda mem, offset: mem,
            Module=functools.partial(Module, self),
            PinnedMemory=lambda size, flags: Memory(self, size, pinned=True),
            Stream=functools.partial(Stream, self),
            UnownedMemory=lambda ptr, size, owner, device_id: SimpleNamespace(
                ptr=ptr, size=size, owner=owner, device=device_id
            ),
            get_current_stream=self.get_current_stream,
            driver=SimpleNamespace(CUDADriverError=CUDARuntimeError),
            memory=SimpleNamespace(OutOfMemoryError=MemoryError),
            nvrtc=toolchain,
            runtime=runtime,
        )

    @property
    def ordinal(self):
        return getattr(self._thread, "ordinal", 0)

    def count_devices(self):
        if not self._devices:
            raise CUDARuntimeError(100)
        return self._devices

    def set_device(self, device):
        if device in self.full:
            raise CUDARuntimeError(2)
        self._thread.ordinal = device

    @contextmanager
    def select(self, device):
        previous, self._thread.ordinal = self.ordinal, device
        try:
            yield
        finally:
            self._thread.ordinal = previous

    def get_current_stream(self):
        if self.ordinal not in self._default_streams:
            self._default_streams[self.ordinal] = Stream(self)
        return self._default_streams[self.ordinal]

    def allocated(self):
        with _RUNNING:
            return sum(each.size for each in self.memory if each.device == self.ordinal)

    def free(self, address):
        """Like cudaFree, this takes effect only after the work that is queued."""
        with _RUNNING:
            self._freed.append((address, [(s, s.position()) for s in list(self.streams.values())]))
            while self._freed and all(s.completed >= at for s, at in self._freed[0][1]):
                _libc.free(self._freed.popleft()[0])

    def _place(self, address, size):
        with _RUNNING:
            blocks = list(self.memory)
        for each in blocks:
            if each.ptr <= address and address + size <= each.ptr + each.size:
                return "host" if each.device is None else "device"
        raise AssertionError("a copy goes outside device and pinned memory")

    def copy(self, dst, src, size, kind, stream):
        record = (self._place(src, size), self._place(dst, size), size)
        self.copies.append(record)
        self.streams[stream].enqueue(lambda: self.copied.append(record))
        self.streams[stream].enqueue(lambda: ctypes.memmove(dst, src, size))

    def fill(self, ptr, value, size, stream):
        assert self._place(ptr, size) == "device"
        self.streams[stream].enqueue(lambda: ctypes.memset(ptr, value, size))

    def empty(self, shape, dtype):
        memory = Memory(self, int(np.prod(shape)) * np.dtype(dtype).itemsize)
        return self.ndarray(shape, dtype, memory)

    def ndarray(self, shape, dtype, memptr):
        window = (ctypes.c_uint8 * memptr.size).from_address(memptr.ptr)
        return DeviceArray(self, np.frombuffer(window, dtype).reshape(shape), memptr)

    def asarray(self, a):
        array = self.empty(a.shape, a.dtype)
        array.set(a)
        return array
