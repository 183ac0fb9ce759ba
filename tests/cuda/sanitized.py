"""Run by test_sanitizers.py, in a process that has a sanitizer's runtime loaded."""

import sys
from pathlib import Path
from unittest import mock

from tests.cuda.harness import frame_of
from tests.cuda.kmeans import photograph
from tests.cuda.shim.build import Toolchain
from tests.cuda.shim.machine import Machine
from tests.support.resampling import TURNS, noise, upright
from tonewave import INPUT_FORMATS, OUTPUT_FORMATS, Frame, Session, describe_operators
from tonewave._geometry import Region
from tonewave.backends import _workspace
from tonewave.backends._cuda import compiler, memory
from tonewave.backends._cuda.device import find_devices
from tonewave.backends._cuda.engine import CudaEngine
from tonewave.backends._cuda.gpu import Gpu
from tonewave.backends._resampler import Resampler


def solve(gpu, sanitizer):
    solver = gpu.take_solver()
    for bins in (150, 5):
        solver.solve(0, photograph(bins, 100_000), 10)()


def draw(gpu, sanitizer):
    def run(frame, operator="drago", output_format=None):
        with (
            mock.patch("tonewave.session.open_engine", lambda _: CudaEngine([gpu], "host")),
            Session(operator=operator, output_format=output_format) as session,
        ):
            assert session.backend == "cuda"
            session.push(frame)

    for operator in describe_operators():
        run(frame_of("rgbf32le", 35, 9), operator.name)
    for output_format in OUTPUT_FORMATS:
        run(frame_of("yuv420p10le", 129, 33), output_format=output_format)  # two blocks measure
    if sanitizer == "address":  # formats differ only in what they read
        for format in INPUT_FORMATS:
            run(frame_of(format))
    resample(gpu)


def resample(gpu):
    for format in ("yuv420p", "p210le", "rgbf32le"):
        for turn in TURNS:
            for size in (upright((12, 6), turn), (5, 3)):
                engine = CudaEngine([gpu], "host")  # a new one, whose buffers have never grown
                frame, crop = noise(format, 13, 7), Region(1, 1, 12, 6)
                Resampler(engine).resized(frame, size, crop=crop, turn=turn)
                engine.close()
    engine = CudaEngine([gpu], "host")
    surface = engine.new_array(Frame.byte_size("nv12", 16, 10))
    canvas = Frame.from_buffer(surface, format="nv12", width=16, height=10)
    for stretch in (False, True):
        frame, region = noise("yuv420p", 13, 7), Region(2, 2, 14, 8)
        Resampler(engine).draw(frame, canvas, region, stretch=stretch)


if __name__ == "__main__":
    sanitizer, folder, sources, work = sys.argv[1:]
    compiler.SOURCES = Path(sources)
    # Spare room at the end of a buffer would hide an overrun.
    memory._size_class = lambda size: size
    _workspace._ROOM = 1
    [device] = find_devices(Machine(Toolchain(folder, sanitizer)))
    globals()[work](Gpu(device), sanitizer)
    print("finished")
