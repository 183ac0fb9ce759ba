"""The CUDA backend. Without a driver, CuPy and the engine are never imported."""

import logging
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import TYPE_CHECKING

from tonewave._errors import BackendError, OptionError
from tonewave.backends._cuda import device
from tonewave.backends._engine import Engine

if TYPE_CHECKING:
    from tonewave.backends._cuda.gpu import Gpu

SOLVERS = ("wavefront", "host")

_log = logging.getLogger("tonewave")
_is_vouched_for = False


def self_test() -> None:
    """Raise BackendError, with the reason, unless some GPU agrees with the CPU."""
    _tested_gpus()


def later_fault() -> str | None:
    """Why none is left of the GPUs that passed the self-test, if none is."""
    faults = [gpu.device.fault or "" for gpu in _tested_gpus()]
    return "; ".join(faults) if all(faults) else None


def working_gpus() -> list["Gpu"]:
    return [gpu for gpu in _tested_gpus() if not gpu.device.fault]


def open_engine(gpu: "Gpu | None" = None) -> Engine:
    from tonewave.backends._cuda.engine import CudaEngine

    return CudaEngine([gpu] if gpu else working_gpus(), chosen_solver())


def least_used_gpu(among: Sequence["Gpu"] = ()) -> AbstractContextManager["Gpu"]:
    from tonewave.backends._cuda.gpu import least_used

    return least_used(among or working_gpus())


def skip_self_test() -> None:
    """For a process whose GPU its parent has tested."""
    global _is_vouched_for
    _is_vouched_for = True


def chosen_solver() -> str:
    solver = os.environ.get("TONEWAVE_SOLVER") or SOLVERS[0]
    if solver not in SOLVERS:
        raise OptionError(f"TONEWAVE_SOLVER should be wavefront or host, not {repr(solver)[:40]}")
    return solver


@cache
def _tested_gpus() -> list["Gpu"]:
    devices, solver = device.find_devices(device.load_cupy()), chosen_solver()
    from tonewave.backends._cuda.comparison import compare_with_cpu
    from tonewave.backends._cuda.gpu import Gpu

    working, faults = [], []
    for gpu in (Gpu(each, one_of=len(devices)) for each in devices):
        try:
            if not _is_vouched_for:
                compare_with_cpu(gpu, solver)
            working.append(gpu)
        except OptionError:
            raise
        except Exception as error:  # a missing NVRTC, for one, is not any of CUDA's own errors
            reason = " ".join(str(error).split())[:600] or type(error).__name__
            faults.append(f"GPU {gpu.device.ordinal} ({gpu.device.name}) failed: {reason}")
            _log.warning("%s", faults[-1])
    if not working:
        raise BackendError("; ".join(faults) or "no GPU is visible")
    return working
