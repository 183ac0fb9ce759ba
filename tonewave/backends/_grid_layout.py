"""Lays the level grid over a frame, and reads the kernels' integers back; see level_grid.h."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave._histogram import BIN_LEVELS
from tonewave._level_grid import LevelGrid
from tonewave.backends._arguments import GRID_COLUMNS, GRID_ROWS, WIDEST_CELL, GridLayout

_PIXELS_PER_CELL = 512  # enough to steady a cell's mean; rows beyond that are not tallied
_STEPS_PER_STOP = 256
_LOWEST_LEVEL = float(BIN_LEVELS[0])


@lru_cache(maxsize=64)
def lay_out(width: int, height: int, row_step: int) -> tuple[GridLayout, Values]:
    """The layout, and how many pixels each of its cells samples."""
    bands = max(1, height // row_step)  # a last, partial band may have no voters
    columns, rows = min(width, GRID_COLUMNS), min(bands, GRID_ROWS)
    bands_per_cell = bands // rows
    spare = width // columns * bands_per_cell // _PIXELS_PER_CELL
    band_step = max(1, min(spare, bands_per_cell))
    heights = np.bincount(np.arange(band_step // 2, bands, band_step) * rows // bands)
    widths = np.diff(-(-np.arange(columns + 1) * width // columns)).clip(None, WIDEST_CELL)
    return GridLayout(columns, rows, bands, band_step), np.outer(heights, widths).astype(np.float64)


def level_grid(levels: NDArray[np.uint32], votes: NDArray[np.uint32], samples: Values) -> LevelGrid:
    """From each cell's mean level and votes, as an engine gives them."""
    levels, votes = (each[: samples.size].reshape(samples.shape) for each in (levels, votes))
    return LevelGrid(np.where(votes, levels / _STEPS_PER_STOP + _LOWEST_LEVEL, 0), votes / samples)
