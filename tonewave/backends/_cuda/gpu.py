"""What the sessions on one GPU share."""

from collections import deque

from tonewave.backends._cuda.device import Device
from tonewave.backends._cuda.memory import Pool
from tonewave.backends._cuda.wavefront import Wavefront

_IDLE_PINNED_BYTES = 1 << 30
_IDLE_SOLVERS = 4  # a still is a short session, and planning a solve costs more than running it


class Gpu:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.memory = Pool(device.allocate, device.total_bytes // 8)
        self.pinned = Pool(device.allocate_pinned, _IDLE_PINNED_BYTES)
        self.sessions: set[object] = set()
        self._solvers: deque[Wavefront] = deque(maxlen=_IDLE_SOLVERS)

    def take_solver(self) -> Wavefront:
        try:
            return self._solvers.pop()
        except IndexError:
            return Wavefront(self.device, self.memory)

    def give_solver(self, solver: Wavefront) -> None:
        solver.finish()
        self._solvers.append(solver)
