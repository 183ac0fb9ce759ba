"""Kernel sources to machine code, with NVRTC. Needs no driver.

CuPy's RawModule is not used: it forces -ftz=true, which would change histograms, and its disk
cache does not notice when an included header changes.
"""

from pathlib import Path
from typing import Any, NamedTuple

from tonewave._errors import BackendError

_PACKAGE = Path(__file__).resolve().parents[2]
_IN_WHEEL, _IN_CHECKOUT = _PACKAGE / "gpu_kernels", _PACKAGE.parent / "gpu_kernels"
SOURCES = _IN_WHEEL if (_IN_WHEEL / "cuda").is_dir() else _IN_CHECKOUT

# The shared maths spells out each fused multiply-add, so that both backends round alike.
OPTIONS = ("--std=c++17", "--fmad=false", "--device-int128", "--device-as-default-execution-space")
_LEAST_CAPABILITY = 70  # for __match_any_sync


class Compiled(NamedTuple):
    image: bytes
    log: str


def target_for(nvrtc: Any, capability: int) -> str:
    """Machine code if NVRTC knows the GPU, or else PTX for the driver to finish."""
    if capability < _LEAST_CAPABILITY:
        raise BackendError(
            f"its compute capability is {capability / 10}, and {_LEAST_CAPABILITY / 10} is needed"
        )
    known = [each for each in nvrtc.getSupportedArchs() if each <= capability]
    if not known:
        raise BackendError(
            f"this NVRTC is too new for compute capability {capability / 10}; "
            "install tonewave[cuda12] in a fresh environment"
        )
    return f"sm_{capability}" if capability in known else f"compute_{max(known)}"


def compile_source(nvrtc: Any, source: str, target: str, *extra: str) -> Compiled:
    """Compile text that may include files by their paths in gpu_kernels."""
    options = [*OPTIONS, f"--gpu-architecture={target}", f"-I{SOURCES}", *extra]
    program = nvrtc.createProgram(source, "tonewave.cu", [], [])
    try:
        nvrtc.compileProgram(program, options)
        fetch = nvrtc.getCUBIN if target.startswith("sm_") else nvrtc.getPTX
        return Compiled(fetch(program), nvrtc.getProgramLog(program))
    except nvrtc.NVRTCError as error:
        log = " ".join(nvrtc.getProgramLog(program).rstrip("\0").split())
        raise BackendError(f"a kernel did not compile for {target}: {log[:500]}") from error
    finally:
        nvrtc.destroyProgram(program)
