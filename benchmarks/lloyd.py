"""The exact solver against Lloyd's iteration: section 6.1 of Oskarsson (2017).

python -m benchmarks.lloyd [--media FOLDER] [--starts N]

A picture's log intensities are counted in 5,000 bins and clustered, exactly and from random starts.
The paper does not say how it draws a start. Here it is K of the occupied bins, each as likely as
the pixels in it.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tonewave
from benchmarks.footage import stills
from benchmarks.tables import print_table

BINS = 5000
CLUSTER_COUNTS = (5, 256)
STARTS = 200
NEAR_OPTIMAL = 1.01  # Lloyd's often stops a bin or two short of the optimum itself


class Comparison(NamedTuple):
    """Of Lloyd's runs, each figure but the first two is the median."""

    optimal_runs: float
    least_energy_ratio: float
    energy_ratio: float
    centre_distance: float
    exact_silhouette: float
    exact_silhouette_spread: float
    silhouette: float
    silhouette_spread: float
    kappa: float


def histogram(frame: tonewave.Frame) -> tuple[np.ndarray, np.ndarray]:
    """The occupied bins, in stops, and each one's share of the pixels."""
    intensity = frame.to_array()[..., :3].max(axis=-1).astype(np.float64)
    counts, edges = np.histogram(np.log2(intensity[np.isfinite(intensity) & (intensity > 0)]), BINS)
    return ((edges[:-1] + edges[1:]) / 2)[counts > 0], counts[counts > 0] / counts.sum()


def labels_of(values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.searchsorted((centres[:-1] + centres[1:]) / 2, values)


def lloyd(values: np.ndarray, weights: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Runs until no bin changes its cluster. An empty cluster keeps its centre."""
    masses, moments = (np.append(0, np.cumsum(each)) for each in (weights, weights * values))
    splits = None
    while True:
        midpoints = np.concatenate([[-np.inf], (centres[:-1] + centres[1:]) / 2, [np.inf]])
        before, splits = splits, np.searchsorted(values, midpoints, side="right")
        if np.array_equal(before, splits):
            return centres
        mass = np.diff(masses[splits])
        centres = np.divide(np.diff(moments[splits]), mass, out=centres.copy(), where=mass > 0)


def energy(values: np.ndarray, weights: np.ndarray, centres: np.ndarray) -> float:
    """Equation 4."""
    return float(weights @ np.square(values - centres[labels_of(values, centres)]))


def silhouettes(values: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Rousseeuw's width for the pixels of each bin, which are many enough to count themselves."""
    labels = np.unique(labels, return_inverse=True)[1]
    mass = np.bincount(labels, weights)
    means = np.bincount(labels, weights * values) / mass
    # On a line, the mean distance to another cluster is the distance to its mean.
    beside = np.concatenate([[-np.inf], means, [np.inf]])
    outside = np.minimum(values - beside[labels], beside[labels + 2] - values)

    def up_to(amounts: np.ndarray) -> np.ndarray:
        """The running sum within each cluster."""
        totals = np.bincount(labels, amounts)
        return np.cumsum(amounts) - (np.cumsum(totals) - totals)[labels]

    to_lower = values * up_to(weights) - up_to(weights * values)
    inside = 2 * to_lower / mass[labels] + means[labels] - values
    return (outside - inside) / np.maximum(outside, inside)


def fleiss_kappa(labellings: np.ndarray, weights: np.ndarray) -> float:
    """Each row is a rater, who puts every pixel in the cluster of some rank."""
    raters, bins = labellings.shape
    votes = np.zeros((bins, labellings.max() + 1))
    np.add.at(votes, (np.arange(bins), labellings), 1)
    agreement = weights @ (votes * (votes - 1)).sum(axis=1) / (raters * (raters - 1))
    chance = np.square(weights @ votes / raters).sum()
    return float((agreement - chance) / (1 - chance))


def compare(values: np.ndarray, weights: np.ndarray, k: int, starts: int = STARTS) -> Comparison:
    random = np.random.default_rng(0)
    exact = tonewave.optimal_levels(values, weights, k)
    seeds = (np.sort(random.choice(values, k, replace=False, p=weights)) for _ in range(starts))
    runs = [lloyd(values, weights, seed) for seed in seeds]
    ratios = np.array([energy(values, weights, run) for run in runs])
    ratios /= energy(values, weights, exact)
    labellings = np.array([labels_of(values, centres) for centres in (exact, *runs)])

    def silhouette(labels: np.ndarray) -> tuple[float, float]:
        """The mean width of each cluster, and the mean and standard deviation of those."""
        mass = np.bincount(labels, weights)
        widths = np.bincount(labels, weights * silhouettes(values, weights, labels))
        widths = widths[mass > 0] / mass[mass > 0]
        return widths.mean(), widths.std()

    return Comparison(
        np.mean(ratios < NEAR_OPTIMAL),
        ratios.min(),
        np.median(ratios),
        np.median(np.linalg.norm(runs - exact, axis=1)),
        *silhouette(labellings[0]),
        *np.median([silhouette(labels) for labels in labellings[1:]], axis=0),
        fleiss_kappa(labellings, weights),
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--media", type=Path, help="a folder with stills in stills/")
    parser.add_argument("--starts", type=int, default=STARTS)
    options = parser.parse_args(arguments)
    histograms = [histogram(frame) for frame in stills(options.media).values()]
    medians = []
    for k in CLUSTER_COUNTS:
        results = [compare(*each, k, options.starts) for each in histograms if each[0].size > k]
        medians.append(Comparison(*np.median(results, axis=0)))
    rows = {
        "Runs of Lloyd's within 1% of the optimal energy": "{optimal_runs:.0%}",
        "Energy over the optimum: best run": "{least_energy_ratio:.3f}",
        "Energy over the optimum: median run": "{energy_ratio:.3f}",
        "Distance of the centres from the optimal ones, in stops": "{centre_distance:.2f}",
        "Silhouette: exact": "{exact_silhouette:.3f} ± {exact_silhouette_spread:.3f}",
        "Silhouette: Lloyd's": "{silhouette:.3f} ± {silhouette_spread:.3f}",
        "Fleiss' kappa": "{kappa:.2f}",
    }
    subject = f"Median of {len(histograms)} stills" if len(histograms) > 1 else "One still"
    print_table(
        [f"{subject}, {options.starts} starts", *(f"K = {k}" for k in CLUSTER_COUNTS)],
        [[name, *(form.format(**m._asdict()) for m in medians)] for name, form in rows.items()],
    )


if __name__ == "__main__":
    main()
