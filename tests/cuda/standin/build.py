"""Compiling the stand-in's one library, which goes by the names of three of NVIDIA's."""

import platform
import re
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from tests.cuda.standin.cache import COMPILER, FLAGS, NATIVE, cached

_DRIVER = "libcuda.so.1"
_OTHER_NAMES = ("libnvcuvid.so.1", "libnvidia-encode.so.1")
_OPTIONS = ("-O2", "-Wall", "-fvisibility=hidden", f"-Wl,-soname,{_DRIVER}", "-Wl,-z,defs")
_CALL = rb"(cu(?:vid)?[A-Z]\w+)"


def missing_prerequisite():
    """Why the stand-in cannot run here, or None if it can."""
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        return "the stand-in driver needs Linux on x86-64"
    for program in (COMPILER, "nm"):
        if not shutil.which(program):
            return f"the stand-in driver needs {program}"
    if not Path("/usr/include/ffnvcodec/nvEncodeAPI.h").exists():
        return "the stand-in driver needs the headers in libffmpeg-nvenc-dev"
    if not find_spec("cupy") or not _cuda_headers():
        return "the stand-in driver needs CuPy and cuda-toolkit[nvrtc,cudart]"
    return None


@cache
def library_folder():
    """A folder for LD_LIBRARY_PATH."""
    if reason := missing_prerequisite():
        raise RuntimeError(reason)
    headers, unknown_calls = _cuda_headers(), _unknown_calls()

    def make(library):
        generated = library.with_name("unknown_calls.cpp")
        generated.write_text(unknown_calls)
        sources = [*sorted(NATIVE.glob("*.cpp")), generated]
        command = [COMPILER, *FLAGS, *_OPTIONS, "-isystem", headers, *sources, "-o", library]
        subprocess.run(command, check=True)
        for name in _OTHER_NAMES:
            library.with_name(name).unlink(missing_ok=True)
            library.with_name(name).symlink_to(_DRIVER)

    sources = sorted(path for path in NATIVE.rglob("*") if path.is_file())
    inputs = [*sources, headers / "driver_types.h", unknown_calls, *_OPTIONS]
    return cached(_DRIVER, inputs, make).parent


def _cuda_headers():
    wheels = find_spec("nvidia")
    for folder in wheels.submodule_search_locations if wheels else ():
        for header in Path(folder).glob("*/include/driver_types.h"):
            return header.parent
    return None


def _unknown_calls():
    """A weak definition, which aborts, of each call that CUDA declares or FFmpeg looks up.

    FFmpeg wants many that it never calls, and would quietly do without a driver that lacked one.
    """
    names = set(re.findall(rb"\b" + _CALL, (_cuda_headers() / "cuda.h").read_bytes()))
    for library in Path(find_spec("av").origin).parents[1].glob("av.libs/libav[cu]*"):
        names.update(re.findall(rb"\0" + _CALL + rb"(?=\0)", library.read_bytes()))
    lines = [
        'extern "C" void standin_unknown_call(const char*);',
        '#define UNKNOWN(name) extern "C" __attribute__((weak, visibility("default"))) \\',
        "    void name() { standin_unknown_call(#name); }",
        *(f"UNKNOWN({name.decode()})" for name in sorted(names)),
    ]
    return "\n".join(lines) + "\n"
