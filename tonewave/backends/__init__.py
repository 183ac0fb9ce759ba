"""Choosing between the CPU and CUDA. Import `select_backend` from `tonewave`."""

import logging
import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import TYPE_CHECKING

from tonewave._errors import BackendError, OptionError
from tonewave._spelling import folded
from tonewave.backends import _cuda
from tonewave.backends._cpu import CpuEngine
from tonewave.backends._engine import Engine

if TYPE_CHECKING:
    from tonewave.backends._cuda.gpu import Gpu

__all__ = ["select_backend"]

_log = logging.getLogger("tonewave")
_testing = threading.RLock()


def select_backend(name: str = "auto") -> str:
    """The backend that `name` comes to on this machine: "cuda" or "cpu".

    CUDA is compared with the CPU on a small frame, once a process. If it is absent, wrong or has
    since failed, "auto" logs the reason and falls back, and "cuda" raises BackendError.
    """
    given, name = name, folded(str(name))
    if name not in {"auto", "cuda", "cpu"}:
        raise OptionError(f"option 'backend' should be auto, cuda or cpu (got {repr(given)[:40]})")
    if name == "cpu":
        return name
    with _testing:
        fault = _fault_at_start() or _cuda.later_fault()
    if fault and name == "cuda":
        raise BackendError(f"the CUDA backend cannot be used: {fault}")
    return "cpu" if fault else "cuda"


def open_engine(name: str) -> Engine:
    if select_backend(name) == "cpu":
        return CpuEngine()
    return _cuda.open_engine()


def gpu_for(name: str) -> AbstractContextManager["Gpu | None"]:
    """The GPU to put one more piece of work on, if that backend comes to CUDA."""
    return _cuda.least_used_gpu() if select_backend(name) == "cuda" else nullcontext()


@cache
def _fault_at_start() -> str | None:
    try:
        _cuda.self_test()
    except BackendError as error:
        _log.info("CUDA is not in use: %s", error)
        return str(error)
    return None
