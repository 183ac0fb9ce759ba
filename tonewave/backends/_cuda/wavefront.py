"""Launches the solver of gpu_kernels/cuda/solver.cu, on a stream of its own."""

import ctypes
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tonewave._histogram import BIN_COUNT
from tonewave.backends._cuda.device import Device, Event, Graph, Kernel, Memory, Stream, host_view
from tonewave.backends._cuda.memory import Pool

SOURCE = '#include "cuda/solver.cu"'
THREADS, TILE_ENDS, TILE_ROWS = 128, 64, 4
MOMENTS_BYTES, POINT_SET_BYTES = 32, 24
_LEAST_CAPACITY = 8192  # 32 stops, so that ordinary video never needs a second plan
_SOLVES_IN_FLIGHT = 4


class SolverArguments(ctypes.Structure):
    _fields_ = (
        ("histogram", ctypes.c_void_p),
        ("bins", ctypes.c_void_p),
        ("prefix", ctypes.c_void_p),
        ("points", ctypes.c_void_p),
        ("cells", ctypes.c_void_p),
        ("starts", ctypes.c_void_p),
        ("centres", ctypes.c_void_p),
        ("capacity", ctypes.c_int),
        ("levels", ctypes.c_int),
        ("diagonal", ctypes.c_int),
    )


@dataclass(frozen=True)
class _Slot:
    """Where one solve's input and answer wait on the host."""

    counts: NDArray[np.uint32]
    centres: NDArray[np.float64]
    solved: Event


@dataclass(frozen=True)
class _Plan:
    """Buffers and launches for any histogram of up to `capacity` occupied bins."""

    capacity: int
    levels: int
    buffers: dict[str, Memory]
    graph: Graph


class _Solve:
    def __init__(self, device: Device, slot: _Slot, count: int) -> None:
        self.slot, self._device, self._count = slot, device, count
        self._centres: NDArray[np.float64] | None = None

    def result(self) -> NDArray[np.float64]:
        if self._centres is None:
            with self._device.current():
                self.slot.solved.synchronize()
            self._centres = self.slot.centres[: self._count].copy()
        return self._centres


class Wavefront:
    """Serves one session at a time."""

    def __init__(self, device: Device, memory: Pool) -> None:
        self._device, self._memory = device, memory
        with device.current():
            self._stream = Stream(device)
        self._plan: _Plan | None = None
        self._slots: list[_Slot] = []
        self._pending: deque[_Solve] = deque()

    @property
    def size(self) -> int:
        """Bytes of GPU memory."""
        return sum(each.size for each in self._plan.buffers.values()) if self._plan else 0

    def solve(
        self, first_bin: int, counts: NDArray[np.int64], levels: int
    ) -> Callable[[], NDArray[np.float64]]:
        """See Engine.solve."""
        points = int(np.count_nonzero(counts))
        with self._device.current():
            plan = self._plan_for(points, levels)
            slot = self._slots.pop() if self._slots else self._oldest_slot()
            slot.counts[: counts.size] = counts
            histogram, centres = plan.buffers["histogram"].ptr, plan.buffers["centres"].ptr
            self._stream.clear(histogram, 4 * BIN_COUNT)
            self._stream.copy(histogram + 4 * first_bin, slot.counts.ctypes.data, 4 * counts.size)
            self._stream.replay(plan.graph)
            self._stream.copy(slot.centres.ctypes.data, centres, slot.centres.nbytes)
            self._stream.record(slot.solved)
        self._pending.append(_Solve(self._device, slot, min(points, levels)))
        return self._pending[-1].result

    def finish(self) -> None:
        while self._pending:
            self._slots.append(self._oldest_slot())

    def _oldest_slot(self) -> _Slot:
        oldest = self._pending.popleft()
        oldest.result()
        return oldest.slot

    def _plan_for(self, points: int, levels: int) -> _Plan:
        if self._plan is None or self._plan.capacity < points or self._plan.levels != levels:
            self.finish()
            self._plan = None  # free the old table before asking for a new one
            self._slots = [self._new_slot(levels) for _ in range(_SOLVES_IN_FLIGHT)]
            self._plan = self._new_plan(max(_LEAST_CAPACITY, 1 << points.bit_length()), levels)
        return self._plan

    def _new_slot(self, levels: int) -> _Slot:
        size = 4 * BIN_COUNT + 8 * levels
        counts, centres = np.split(
            host_view(self._device.allocate_pinned(size), size), [4 * BIN_COUNT]
        )
        slot = _Slot(counts.view(np.uint32), centres.view(np.float64), self._device.new_event())
        self._device.guard(slot, slot.solved)
        return slot

    def _new_plan(self, capacity: int, levels: int) -> _Plan:
        sizes = {
            "histogram": 4 * BIN_COUNT,
            "bins": 4 * capacity,
            "prefix": MOMENTS_BYTES * (capacity + 1),
            "points": POINT_SET_BYTES,
            "cells": 8 * levels * capacity,
            "starts": 4 * (levels + 1),
            "centres": 8 * levels,
        }
        buffers = {name: self._memory.take(size) for name, size in sizes.items()}
        addresses = {name: buffer.ptr for name, buffer in buffers.items()}
        tile_rows = -(-levels // TILE_ROWS)
        diagonals = range(capacity // TILE_ENDS + tile_rows - 1)
        launches = [
            (Kernel(SOURCE, "compact_bins"), 1, 0),
            (Kernel(SOURCE, "sum_prefixes"), 1, 0),
            *((Kernel(SOURCE, "solve_tiles"), min(at + 1, tile_rows), at) for at in diagonals),
            (Kernel(SOURCE, "trace_centres"), 1, 0),
        ]
        for kernel, _, _ in launches:
            self._device.function(kernel)  # modules are not loaded during a capture

        def enqueue() -> None:
            for kernel, blocks, diagonal in launches:
                value = SolverArguments(
                    **addresses, capacity=capacity, levels=levels, diagonal=diagonal
                )
                self._stream.launch(kernel, (blocks,), (THREADS,), value)

        plan = _Plan(capacity, levels, buffers, self._stream.capture(enqueue))
        self._device.guard(plan, plan.graph)
        return plan
