"""What the work on one GPU shares."""

import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from tonewave._errors import BackendError
from tonewave.backends._cuda.device import Device, host_view
from tonewave.backends._cuda.memory import CIRCULATING_SECONDS, Pool
from tonewave.backends._cuda.wavefront import Wavefront

_IDLE_SHARE_OF_GPU = 1 / 8  # the rest is for running work, and for other programs
_IDLE_PINNED_BYTES = 1 << 30  # for all the GPUs together

_choosing = threading.Lock()


class Gpu:
    """`users` are whatever is at work here: sessions, videos and a server's workers."""

    def __init__(self, device: Device, *, one_of: int = 1) -> None:
        self.device = device
        self.memory, self.pinned = Pool(device.allocate), Pool(device.allocate_pinned)
        self.users: set[object] = set()
        self.idle_share = 1.0  # of the allowances above; a server divides them among its processes
        self._one_of = one_of
        arguments = [weakref.ref(self)]
        threading.Thread(target=_keep_tidy, args=arguments, name="gpu-tidy", daemon=True).start()

    def take_solver(self) -> Wavefront:
        """A still is a short session, and planning a solve costs more than running it."""
        idle: Wavefront | None = self.memory.idle.take(lambda item: isinstance(item, Wavefront))
        return idle or Wavefront(self.device, self.memory)

    def give_solver(self, solver: Wavefront) -> None:
        solver.finish()
        self.memory.idle.put(solver)

    def pinned_buffer(self, size: int) -> NDArray[np.uint8]:
        """Host memory that is uploaded from directly. It is ordinary memory if none is left."""
        try:
            with self.device.current():
                return host_view(self.pinned.lend(size), size)
        except BackendError:  # the upload meets the same fault, where it can be reported
            return np.empty(size, np.uint8)

    def tidy(self) -> None:
        self.memory.idle.tidy(self.idle_share * _IDLE_SHARE_OF_GPU * self.device.total_bytes)
        self.pinned.idle.tidy(self.idle_share * _IDLE_PINNED_BYTES / self._one_of)


@contextmanager
def least_used(gpus: Sequence[Gpu]) -> Iterator[Gpu]:
    """It counts as having one user more until the block ends."""
    if not gpus:
        raise BackendError("no GPU is left in use")
    place = object()
    with _choosing:
        gpu = min(gpus, key=lambda each: len(each.users))
        gpu.users.add(place)
    try:
        yield gpu
    finally:
        gpu.users.discard(place)


def _keep_tidy(reference: "weakref.ref[Gpu]") -> None:
    while gpu := reference():
        gpu.tidy()
        del gpu
        time.sleep(CIRCULATING_SECONDS)
