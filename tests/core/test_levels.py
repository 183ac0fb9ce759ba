from fractions import Fraction
from itertools import combinations, pairwise

import kmeans1d
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tonewave import InputError, OptionError, optimal_levels


def cost(values, weights, centres):
    nearest = np.abs(np.subtract.outer(values, centres)).min(axis=1)
    return float(np.dot(weights, nearest**2))


def brute_force(values, weights, k):
    """The least cost over every way to cut the sorted points, in exact arithmetic."""
    points = sorted((Fraction(v), Fraction(w)) for v, w in zip(values, weights, strict=True))

    def spread(run):
        mean = sum(v * w for v, w in run) / sum(w for _, w in run)
        return sum(w * (v - mean) ** 2 for v, w in run)

    spreads = {run: spread(points[slice(*run)]) for run in combinations(range(len(points) + 1), 2)}
    cuts = combinations(range(1, len(points)), min(k, len(points)) - 1)
    return float(min(sum(map(spreads.get, pairwise((0, *cut, len(points))))) for cut in cuts))


TIED = st.integers(-6, 6).map(float)
SPREAD = st.integers(-(10**6), 10**6).map(lambda n: n / 1024)
WEIGHTS = st.sampled_from([1, 1, 1, 2, 3, 1e-6, 1e6, 1e12, 1e15])


@settings(max_examples=400)
@given(st.lists(st.tuples(TIED | SPREAD, WEIGHTS), min_size=1, max_size=10), st.integers(1, 12))
def test_equals_brute_force(points, k):
    values, weights = np.array(points).T
    centres = optimal_levels(values, weights, k)
    assert len(centres) == min(k, len(set(values)))
    assert (np.diff(centres) > 0).all()
    assert cost(values, weights, centres) == pytest.approx(
        brute_force(values, weights, k), rel=1e-6
    )


@pytest.mark.parametrize("seed", range(12))
def test_equals_kmeans1d(seed):
    random = np.random.default_rng(seed)
    size, k = random.integers(300, 900), int(random.integers(2, 257))
    values = random.standard_t(2, size) if seed % 2 else random.integers(0, 400, size) / 7
    weights = random.integers(1, 5, size)
    _, expected = kmeans1d.cluster(np.repeat(values, weights).tolist(), k)
    found = cost(values, weights, optimal_levels(values, weights, k))
    assert found == pytest.approx(cost(values, weights, expected), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("k", [2, 7, 255, 256, 257, 1700, 2501, 4999])
def test_a_flat_histogram_ties_at_every_price(k):
    values = np.arange(5000.0)
    size, larger = divmod(5000, k)
    best = (larger * ((size + 1) ** 3 - size - 1) + (k - larger) * (size**3 - size)) / 12
    centres = optimal_levels(values, None, k)
    assert len(centres) == k
    assert cost(values, np.ones(5000), centres) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_scale_does_not_matter(scale):
    centres = optimal_levels(np.array([1, 2, 10, 11]) * scale, np.array([1, 3, 1, 1]) * scale, 2)
    assert centres / scale == pytest.approx([1.75, 10.5])


def test_points_without_weight_are_ignored():
    assert optimal_levels([5, 1, 100], [1, 1, 0], 3).tolist() == [1, 5]


@pytest.mark.parametrize(
    ("values", "weights", "k", "error", "cause"),
    [
        ([1, 2], [1], 1, InputError, "2 values but 1 weights"),
        ([1, np.nan], [1, 1], 1, InputError, "finite"),
        ([1, 2], [1, -1], 1, InputError, "negative"),
        ([], [], 1, InputError, "positive"),
        (["a"], [1], 1, InputError, "numbers"),
        ([1, 2], [1, 1], 0, OptionError, "k should"),
    ],
)
def test_bad_input_is_named(values, weights, k, error, cause):
    with pytest.raises(error, match=cause):
        optimal_levels(values, weights, k)
