"""translate.py PTX_FILE: print the path of a library that runs its kernels, or why there is none.

The driver runs this as a script, in cuModuleLoadData.
"""

import sys
from pathlib import Path

from cache import COMPILER, FLAGS, HERE, NATIVE, cached

_EXACT = ("-ffp-contract=off", "-fwrapv", "-fno-strict-aliasing", "-fno-math-errno")


def library_for(ptx):
    has_fma = " fma " in Path("/proc/cpuinfo").read_text()
    flags = ["-O1", *_EXACT, *(["-mfma"] if has_fma else [])]

    def make(library):
        import subprocess  # here, because most runs find the library and should end quickly

        from ptx.modules import to_cpp
        from ptx.parsing import UnknownPtxError

        source = library.with_name("module.cpp")
        try:
            source.write_text(to_cpp(ptx))
        except UnknownPtxError as error:
            sys.exit(str(error))
        subprocess.run([COMPILER, *FLAGS, *flags, "-w", source, "-o", library], check=True)

    translator = [*sorted(HERE.glob("ptx/*.py")), NATIVE / "kernel.h", NATIVE / "operations.h"]
    return cached("module.so", [ptx, *flags, *translator], make)


if __name__ == "__main__":
    print(library_for(Path(sys.argv[1]).read_text()), end="")
