"""The coarse grid of levels that measuring yields, against NumPy."""

import numpy as np
import pytest

from tests.core.measuring import EVERY_PIXEL, measure
from tests.core.pictures import frame_of, grey, landscape
from tonewave import Frame

pytestmark = pytest.mark.usefixtures("instructions")

STEP = 1 / 256  # of a stop: the width of a bin, and the grid's own rounding


def cell_sums(values, rows, columns):
    height, width = values.shape
    sums = np.zeros((rows, columns))
    where = np.ix_(np.arange(height) * rows // height, np.arange(width) * columns // width)
    np.add.at(sums, where, values)
    return sums


@pytest.mark.parametrize("size", [(1, 1), (5, 40), (31, 17), (33, 19), (257, 36), (700, 45)])
def test_cells_hold_the_mean_level_and_the_share_of_their_voters(size):
    random = np.random.default_rng(0)
    light = np.exp2(random.uniform(-12, 12, (*size[::-1], 3))).astype(np.float32)
    light[random.random(size[::-1]) < 0.2] = 0
    light[1:9, 1:30, 1] = np.nan
    alpha = random.integers(0, 8, size[::-1], np.uint8)
    grid = measure(Frame.from_array(light, alpha=alpha)).grid

    shape = min(size[1], 18), min(size[0], 32)
    top = light.max(axis=-1)
    voting = (top > 0) & (alpha > 0)
    votes = cell_sums(voting, *shape)
    levels = cell_sums(np.log2(np.where(voting, top, 1)), *shape) / votes.clip(1)
    assert grid.levels.shape == shape
    assert np.abs(grid.levels - levels).max() < 2 * STEP
    assert np.array_equal(grid.coverage, votes / cell_sums(np.ones_like(top), *shape))


@pytest.mark.parametrize("samples", [1, 120_000, EVERY_PIXEL])
@pytest.mark.parametrize("size", [(1920, 1080), (1283, 719), (9000, 50), (40, 3000)])
def test_no_cell_is_left_out_however_few_rows_are_sampled(size, samples):
    width, height = size
    across, down = (np.arange(width) + 0.5) / width, (np.arange(height) + 0.5) / height
    light = np.outer(np.exp2(4 * down), np.exp2(8 * across)).astype(np.float32)
    found = measure(Frame.from_array(light), samples)
    histogram, grid = found.histogram, found.grid
    rows, columns = grid.levels.shape
    assert (16 <= rows <= 18, columns) == (True, 32)
    assert (grid.coverage == 1).all()
    centres = np.add.outer(4 * (np.arange(rows) + 0.5) / rows, (np.arange(32) + 0.5) / 4)
    assert np.abs(grid.levels - centres).max() < 4 / rows  # a sampled row lies within a cell
    assert grid.levels.mean() == pytest.approx(histogram.mean(), abs=0.1)


def test_a_frame_too_wide_for_its_cells_to_be_summed_whole():
    light = np.broadcast_to(np.float32(2.0**100), (19, 1 << 20))
    grid = measure(Frame.from_array(light)).grid
    assert (grid.coverage == 1).all()
    assert np.abs(grid.levels - 100).max() < STEP


def test_bars_do_not_vote_and_a_caption_moves_only_its_own_cells():
    nits = landscape(320, 180)
    nits[:20] = 0
    before = measure(frame_of(nits)).grid
    nits[150:170, 100:200] = grey(812)
    after = measure(frame_of(nits)).grid
    assert (after.coverage[:2] == 0).all()
    assert (after.coverage[2:] == 1).all()
    assert after.levels[15:17, 10:20] == pytest.approx(2, abs=0.02)
    assert np.count_nonzero(after.levels != before.levels) == 20
