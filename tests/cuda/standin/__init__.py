"""A stand-in for NVIDIA's driver, on which the real CuPy, NVRTC and PyAV run with no GPU.

Kernels run as PTX translated to C++ (ptx/). NVDEC gives pictures that a test supplied, and NVENC
writes lossless H.264. A call or instruction that it does not know, or a bad access to memory,
aborts the process with a message.

It says nothing about a real GPU's machine code, speed or codecs. Work is done as it is queued and
threads run one at a time, so it does not show missing waits or races either.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

from tests.cuda.standin.build import library_folder, missing_prerequisite
from tests.cuda.standin.cache import HERE
from tests.cuda.standin.ledger import Process, read_processes, total
from tests.cuda.standin.settings import Settings

__all__ = ["Process", "Settings", "StandIn", "missing_prerequisite", "total"]


class StandIn:
    """One machine, whose state is kept in `folder`. The keywords are those of `Settings`."""

    def __init__(self, folder, gpus=1, **faults):
        if reason := missing_prerequisite():
            from tests.support.tools import unavailable

            unavailable(reason)
        self.folder, self.settings = Path(folder).resolve(), Settings()
        for name in ("ledger", "pictures"):
            (self.folder / name).mkdir(parents=True, exist_ok=True)
        self.configure(gpus=gpus, **faults)
        libraries = library_folder()
        # Variables to add to the environment of a process, which its children inherit.
        self.environment = {
            "LD_LIBRARY_PATH": _in_front(libraries, "LD_LIBRARY_PATH"),
            "PYTHONPATH": _in_front(HERE / "startup", "PYTHONPATH"),
            "CUPY_COMPILE_WITH_PTX": "1",
            "CUPY_ACCELERATORS": "",  # CUB comes as machine code
            "CUPY_CACHE_DIR": str(libraries / "cupy"),  # what it holds is no use to a real driver
            "STANDIN_FOLDER": str(self.folder),
            "STANDIN_PYTHON": sys.executable,
            "STANDIN_TRANSLATOR": str(HERE / "translate.py"),
        }

    def configure(self, **changes):
        """Change settings, for processes that are running as well as later ones."""
        settings = replace(self.settings, **changes)
        settings.write(self.folder / "settings")
        self.settings = settings

    def supply(self, clip, track=0):
        """Have each later decoder of this clip's codec, size and format give its pictures.

        They come in order from the first, whatever the decoder is fed, so a seek goes unnoticed.
        """
        from tests.cuda.standin.pictures import store

        store(clip, self.folder / "pictures", track)

    def processes(self):
        """A record for each process so far, running or not, in order of pid."""
        return read_processes(self.folder / "ledger")

    def total(self):
        return total(self.processes())


def _in_front(folder, variable):
    return os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
