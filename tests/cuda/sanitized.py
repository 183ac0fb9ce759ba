"""Run by test_sanitizers.py, in a process that has a sanitizer's runtime loaded."""

import sys
from pathlib import Path

from tests.cuda.harness import frame_of
from tests.cuda.kmeans import photograph
from tests.cuda.shim.build import Toolchain
from tests.cuda.shim.machine import Machine
from tonewave import INPUT_FORMATS, OUTPUT_FORMATS, describe_operators
from tonewave.backends import _workspace
from tonewave.backends._cuda import compiler, memory
from tonewave.backends._cuda.comparison import session_on
from tonewave.backends._cuda.device import find_devices
from tonewave.backends._cuda.engine import CudaEngine
from tonewave.backends._cuda.gpu import Gpu


def solve(gpu, sanitizer):
    solver = gpu.take_solver()
    for bins in (150, 5):
        solver.solve(0, photograph(bins, 100_000), 10)()


def draw(gpu, sanitizer):
    def run(frame, operator="drago", output_format=None):
        engine = CudaEngine([gpu], "host")
        with session_on(engine, operator=operator, output_format=output_format) as session:
            session.push(frame)

    for operator in describe_operators():
        run(frame_of("rgbf32le", 35, 9), operator.name)
    for output_format in OUTPUT_FORMATS:
        run(frame_of("yuv420p10le", 129, 33), output_format=output_format)  # two blocks measure
    if sanitizer == "address":  # formats differ only in what they read
        for format in INPUT_FORMATS:
            run(frame_of(format))


if __name__ == "__main__":
    sanitizer, folder, sources, work = sys.argv[1:]
    compiler.SOURCES = Path(sources)
    # Spare room at the end of a buffer would hide an overrun.
    memory._size_class = lambda size: size
    _workspace._ROOM = 1
    [device] = find_devices(Machine(Toolchain(folder, sanitizer)))
    globals()[work](Gpu(device), sanitizer)
    print("finished")
