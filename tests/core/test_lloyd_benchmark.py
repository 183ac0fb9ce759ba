"""The statistics behind benchmarks/lloyd.py, and its finding."""

import numpy as np
import pytest

from benchmarks import lloyd
from tests.core.pictures import frame_of, landscape


def test_silhouettes_match_the_definition():
    random = np.random.default_rng(0)
    values, weights = np.sort(random.normal(size=60)), random.uniform(1, 5, 60)
    labels = lloyd.labels_of(values, np.array([-1.0, 0.0, 0.4, 1.2]))
    shares = (labels[:, None] == np.arange(4)) * weights[:, None]
    distances = np.abs(values[:, None] - values) @ (shares / shares.sum(axis=0))
    inside = distances[np.arange(60), labels]
    outside = np.where(shares > 0, np.inf, distances).min(axis=1)
    expected = (outside - inside) / np.maximum(outside, inside)
    assert lloyd.silhouettes(values, weights, labels) == pytest.approx(expected)


def test_kappa_of_a_case_worked_by_hand():
    # Pairs agree on 2/3 of the subjects, and by chance on half: (2/3 - 1/2) / (1 - 1/2).
    raters = np.array([[0, 0, 1, 1], [0, 0, 1, 1], [0, 1, 0, 1]])
    assert lloyd.fleiss_kappa(raters, np.full(4, 0.25)) == pytest.approx(1 / 3)


def test_lloyd_is_enough_for_5_clusters_but_not_for_256():
    histogram = lloyd.histogram(frame_of(landscape(), "linear"))
    few, many = (lloyd.compare(*histogram, k, starts=10) for k in (5, 256))
    assert 1 <= few.least_energy_ratio <= few.energy_ratio < 1.01
    assert many.least_energy_ratio > 1.5
    assert many.kappa < 0.2 < 0.8 < few.kappa
