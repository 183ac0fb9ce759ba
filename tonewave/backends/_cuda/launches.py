"""The grid and block of each picture kernel.

Rows of blocks go along a grid's x axis, which alone may exceed 65,535.
"""

from ctypes import Structure, c_int, c_void_p

from tonewave.backends._arguments import MeasureArguments, ReduceArguments, RenderArguments
from tonewave.backends._cuda.device import Kernel, Stream

MEASURE_SOURCE = '#include "cuda/measure.cu"'
RENDER_SOURCE = '#include "cuda/render.cu"'
CELLS_SOURCE = '#include "cuda/cells.cu"'
WARP, MEASURE_THREADS, PACK_THREADS, BLOCK_ROWS = 32, 512, 256, 4
_PIXELS_PER_THREAD = 8  # at least, since each block clears and merges a histogram of its own


class Extent(Structure):
    _fields_ = (("columns", c_int), ("rows", c_int))


class PackArguments(Structure):
    _fields_ = (("counts", c_void_p), ("tallies", c_void_p), ("packed", c_void_p))


def measure(stream: Stream, arguments: MeasureArguments, multiprocessors: int) -> None:
    pixels = arguments.source.width * _parts(arguments.source.height, arguments.row_step)
    blocks = min(_parts(pixels, MEASURE_THREADS * _PIXELS_PER_THREAD), 2 * multiprocessors)
    stream.launch(Kernel(MEASURE_SOURCE, "measure"), (blocks,), (MEASURE_THREADS,), arguments)


def pack_counts(stream: Stream, arguments: PackArguments) -> None:
    stream.launch(Kernel(MEASURE_SOURCE, "pack_counts"), (1,), (PACK_THREADS,), arguments)


def reduce(stream: Stream, arguments: ReduceArguments) -> None:
    grid = _parts(arguments.grid.height, BLOCK_ROWS), _parts(arguments.grid.width, WARP)
    stream.launch(Kernel(MEASURE_SOURCE, "reduce"), grid, (WARP, BLOCK_ROWS), arguments)


def render(stream: Stream, arguments: RenderArguments) -> None:
    source = arguments.source
    grid = _parts(source.height, 2 * BLOCK_ROWS), _parts(source.width, 2 * (WARP - 1))
    stream.launch(Kernel(RENDER_SOURCE, "render"), grid, (WARP, BLOCK_ROWS), arguments)


def each_cell(stream: Stream, name: str, arguments: Structure, columns: int, rows: int) -> None:
    kernel, extent = Kernel(CELLS_SOURCE, f"each_{name}"), Extent(columns, rows)
    grid = _parts(rows, BLOCK_ROWS), _parts(columns, WARP)
    stream.launch(kernel, grid, (WARP, BLOCK_ROWS), arguments, extent)


def _parts(length: int, part: int) -> int:
    return max(-(-length // part), 1)
