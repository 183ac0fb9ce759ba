# ruff: noqa: N802  (NVRTC's names)
"""Compiles the CUDA sources for the CPU, and stands in for NVRTC."""

import ctypes
import functools
import hashlib
import os
import re
import secrets
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
COMPILER = os.environ.get("CXX", "g++")
_FLAGS = ["-std=c++17", "-shared", "-fPIC", "-ffp-contract=off", "-fno-strict-aliasing"]
_SANITIZERS = {
    None: ["-O1"],
    "address": ["-O1", "-g1", "-fsanitize=address,alignment", "-fno-sanitize-recover=all"],
    "thread": ["-O1", "-g1", "-fsanitize=thread"],
}
_KERNEL = re.compile(r"__global__ void __launch_bounds__\((\w+)[^)]*\)\s+(\w+)\(([^)]*)\)")


class Index(ctypes.Structure):
    _fields_ = tuple((axis, ctypes.c_uint) for axis in "xyz")


class KernelRecord(ctypes.Structure):
    _fields_ = (("run", ctypes.c_void_p), ("argument_bytes", ctypes.c_int * 2))


def _compile(text, *arguments):
    command = [COMPILER, "-x", "c++", "-", f"-I{HERE}", *arguments]
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    done = subprocess.run(command, input=text, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def preprocess(source, includes):
    return _compile(f'#include "cuda.h"\n{source}\n', "-std=c++17", "-E", "-P", *includes)


def signatures(text):
    """Kernel name -> (its parameters' types, its launch bound), from preprocessed source."""
    found = {
        name: ([parameter.split()[-2] for parameter in parameters.split(",")], threads)
        for threads, name, parameters in _KERNEL.findall(text)
    }
    assert len(found) == text.count("__global__"), "a kernel has no launch bound"
    return found


class Toolchain:
    """Has the functions of `cupy.cuda.nvrtc`. A program's image is the path of a library."""

    class NVRTCError(RuntimeError):
        pass

    def __init__(self, folder, sanitizer=None):
        self.folder, self.sanitizer = Path(folder), sanitizer
        self.structs = {}
        self._version = (0, secrets.randbits(48))  # so that no other toolchain's images are reused

    def _library(self, text, flags, key):
        path = self.folder / f"{hashlib.sha256(f'{key}{flags}'.encode()).hexdigest()[:16]}.so"
        if not path.exists():
            _compile(text, *_FLAGS, *flags, "-o", path)
        return path

    @functools.cached_property
    def runtime(self):
        flags = ["-O2", "-pthread", "-U_FORTIFY_SOURCE", "-fcf-protection=none"]
        flags += ["-DSHIM_TSAN"] * (self.sanitizer == "thread")
        text = (HERE / "runtime.cpp").read_text()
        self._runtime_path = self._library(text, flags, text)
        runtime = ctypes.CDLL(self._runtime_path)
        runtime.shim_launch.argtypes = (ctypes.c_void_p, Index, Index, ctypes.c_void_p)
        runtime.shim_launch.restype = ctypes.c_char_p
        return runtime

    def getVersion(self):
        return self._version

    def getSupportedArchs(self):
        return (75, 86, 89, 90)

    def createProgram(self, src, name, headers, include_names):
        return {"source": src}

    def compileProgram(self, prog, options):
        includes = [option for option in options if option.startswith("-I")]
        expanded = preprocess(prog["source"], includes)
        lines = ["#define __global__", "#define __launch_bounds__(...)", '#include "cuda.h"']
        lines.append(prog["source"])
        for name, (structs, threads) in signatures(expanded).items():
            self.structs[name] = structs
            lines.append(f"SHIM_EXPORT({name}, {threads})")
        assert self.runtime
        flags = [*_SANITIZERS[self.sanitizer], *includes, "-fvisibility=hidden", "-fno-gnu-unique"]
        flags += ["-x", "none", self._runtime_path]
        prog["path"] = self._library("\n".join(lines), flags, expanded)

    def getCUBIN(self, prog):
        return os.fsencode(prog["path"])

    def getProgramLog(self, prog):
        return ""

    def destroyProgram(self, prog):
        prog.clear()
