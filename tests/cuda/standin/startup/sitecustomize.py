"""Python runs this at the start of each process on the stand-in. It imports nothing of CUDA's.

CuPy's wheels link the CUDA runtime statically, so no library can replace it. They keep its symbols,
though, so the start of each function is overwritten in memory with a jump to the stand-in's.
"""

import os
import sys
from importlib.machinery import ExtensionFileLoader, PathFinder

_WITH_RUNTIME = {
    "cupy_backends.cuda.api.runtime",
    "cupy.cuda.cub",
    "cupy.cuda.jitify",
    "cupy.cuda.thrust",
    "cupy.random._generator_api",
}
_NVRTC = "cupy_backends.cuda.libs.nvrtc"
_callbacks = []  # machine code points at these


def _driver():
    import ctypes

    return ctypes.CDLL("libcuda.so.1")


def _replacement(driver, name):
    import ctypes

    function = getattr(driver, "standin_" + name.removesuffix("_v2"), None)
    if function is None:
        function = ctypes.CFUNCTYPE(None)(lambda: driver.standin_unknown_call(name.encode()))
        _callbacks.append(function)
    return ctypes.cast(function, ctypes.c_void_p).value


def _redirect_runtime(module_name, path):
    import ctypes
    import mmap
    import re
    import subprocess

    listing = subprocess.check_output(["nm", "--defined-only", "--no-sort", path], text=True)
    found = re.findall(r"(?m)^(\w+) [tT] (cuda[A-Z]\w+|PyInit_\w+)$", listing)
    offsets, driver = {name: int(offset, 16) for offset, name in found}, _driver()
    if "cudaMalloc" not in offsets:
        raise ImportError(f"the stand-in driver cannot find the CUDA runtime's symbols in {path}")
    anchor = "PyInit_" + module_name.rpartition(".")[2]
    base = ctypes.cast(ctypes.CDLL(path)[anchor], ctypes.c_void_p).value - offsets.pop(anchor)

    first = (base + min(offsets.values())) // mmap.PAGESIZE * mmap.PAGESIZE
    size = base + max(offsets.values()) + 16 - first
    access = mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
    if ctypes.CDLL(None).mprotect(ctypes.c_void_p(first), ctypes.c_size_t(size), access):
        raise ImportError(f"the stand-in driver may not write to the code of {path}")
    for name, offset in offsets.items():
        target = _replacement(driver, name).to_bytes(8, "little")
        jump = b"\x49\xbb" + target + b"\x41\xff\xe3"  # mov r11, target; jmp r11
        ctypes.memmove(base + offset, jump, len(jump))


def _count_compilations(nvrtc):
    compile_program, driver = nvrtc.compileProgram, _driver()

    def counted(*arguments):
        driver.standin_count_compilation()
        return compile_program(*arguments)

    nvrtc.compileProgram = counted


class _Loader(ExtensionFileLoader):
    def create_module(self, spec):
        if self.name in _WITH_RUNTIME:
            _redirect_runtime(self.name, self.path)
        return super().create_module(spec)

    def exec_module(self, module):
        super().exec_module(module)
        if self.name == _NVRTC:
            _count_compilations(module)


class _Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        if name not in _WITH_RUNTIME and name != _NVRTC:
            return None
        if spec := PathFinder.find_spec(name, path):
            spec.loader = _Loader(name, spec.origin)
        return spec


def _sign_ledger():
    """So that a process that never loads the driver has a record too."""
    path = f"{os.environ['STANDIN_FOLDER']}/ledger/{os.getpid()}.command"
    with open(path, "wb") as file:  # noqa: PTH123 (importing pathlib would slow every process)
        file.write(b"\0".join(map(os.fsencode, sys.orig_argv)))


sys.meta_path.insert(0, _Finder)
_sign_ledger()
