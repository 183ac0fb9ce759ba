import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cuda.kmeans import (
    BIN_OF_ONE,
    centres_in_floats,
    cost,
    histogram,
    least_cost,
    photograph,
    points,
)
from tonewave.backends._cuda.device import find_devices
from tonewave.backends._cuda.gpu import Gpu

PIXELS_4K = 3840 * 2160


@pytest.fixture(scope="module")
def solver(cupy):
    return Gpu(find_devices(cupy)[0]).take_solver()


def assert_optimal(solver, counts, levels):
    centres = solver.solve(0, counts, levels)()
    assert len(centres) == levels and np.all(np.diff(centres) > 0)
    assert cost(counts, centres) == pytest.approx(least_cost(counts, levels), rel=1e-6, abs=0)


@pytest.mark.parametrize("votes", [PIXELS_4K, 7 * PIXELS_4K])
def test_five_thousand_bins_of_4k_counts(solver, votes):
    counts = photograph(5000, votes)
    assert np.count_nonzero(counts) == 5000
    assert_optimal(solver, counts, 256)


@pytest.mark.parametrize("levels", [2, 3, 5, 64, 1024])
def test_other_numbers_of_levels(solver, levels):
    assert_optimal(solver, photograph(1100, PIXELS_4K), levels)


def test_ties_in_a_flat_histogram(solver):
    assert_optimal(solver, histogram(np.full(700, 1000)), 256)
    assert_optimal(solver, histogram(np.full(60, 7), step=256), 25)  # exactly one stop apart


def test_thin_clusters_between_huge_bins(solver):
    """A title card: two flat colours, and the soft edges of its letters."""
    counts = histogram(np.ones(280))
    counts[[BIN_OF_ONE - 5000, BIN_OF_ONE + 5000]] = 2**32 - 1
    assert_optimal(solver, counts, 256)


def test_single_precision_sums_would_not_do(solver):
    counts = photograph(500, PIXELS_4K)
    assert cost(counts, centres_in_floats(counts, 256)) > (1 + 1e-6) * least_cost(counts, 256)
    assert_optimal(solver, counts, 256)


def test_the_whole_range_of_floats(solver):
    counts = np.zeros(65536, np.uint32)
    counts[0:65280:7] = np.random.default_rng(1).integers(1, 2**32, 9326)  # outgrows the first plan
    assert_optimal(solver, counts, 8)


@pytest.mark.parametrize("occupied", [0, 1, 2, 63, 64])
def test_no_more_points_than_levels_are_kept(solver, occupied):
    counts = histogram(np.arange(1, occupied + 1), step=3)
    assert solver.solve(0, counts, 64)() == pytest.approx(points(counts)[0], abs=1e-12)


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 0, 1, 2, 1000, 10**8]), min_size=20, max_size=300))
def test_spiky_histograms(solver, weights):
    assert_optimal(solver, histogram([1] * 10 + weights), 9)


def test_answers_survive_later_solves(solver):
    histograms = [photograph(40 + 10 * each, 10_000) for each in range(7)]
    pending = [solver.solve(0, counts, 6) for counts in histograms]
    for counts, solve in zip(histograms, pending, strict=True):
        assert cost(counts, solve()) == pytest.approx(least_cost(counts, 6), rel=1e-6)
