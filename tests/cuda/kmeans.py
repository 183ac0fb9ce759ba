"""Histograms, and an oracle for the solver that uses no prefix sums and no bounds on splits."""

import numpy as np

BIN_OF_ONE = 127 * 256


def histogram(weights, step=1):
    counts = np.zeros(65536, np.uint32)
    counts[BIN_OF_ONE - len(weights) * step // 2 + step * np.arange(len(weights))] = weights
    return counts


def photograph(bins, votes):
    """Three noisy humps with long, thin tails."""
    at = np.linspace(0, 1, bins)
    humps = [(0.25, 0.08), (0.5, 0.03), (0.7, 0.005)]
    density = sum(np.exp(-0.5 * ((at - centre) / width) ** 2) for centre, width in humps)
    return histogram(1 + np.random.default_rng(votes).poisson(votes * density / density.sum()))


def points(counts):
    bins = np.flatnonzero(counts).astype(np.uint32)
    centres = (bins << 15 | 1 << 14).view(np.float32)
    return np.log2(centres.astype(float)), counts[bins].astype(float)


def cost(counts, centres):
    values, weights = points(counts)
    nearest = centres[np.searchsorted((centres[1:] + centres[:-1]) / 2, values)]
    return float(weights @ (values - nearest) ** 2)


def least_cost(counts, levels):
    """The plain dynamic programme, with Welford's update for the cost of each last cluster."""
    values, weights = points(counts)
    least = np.full((levels + 1, len(values) + 1), np.inf)
    least[0, 0] = 0
    total, mean, spread = np.zeros(len(values)), values.copy(), np.zeros(len(values))
    for end, (value, weight) in enumerate(zip(values, weights, strict=True), 1):
        offset, share = value - mean[:end], weight / (total[:end] + weight)
        spread[:end] += offset**2 * share * total[:end]
        mean[:end] += offset * share
        total[:end] += weight
        least[1:, end] = (least[:-1, :end] + spread[:end]).min(axis=1)
    return least[-1, -1]


def centres_in_floats(counts, levels):
    """What prefix sums in single precision choose, even when centred on the mean."""
    values, weights = points(counts)
    centred = values - np.average(values, weights=weights)
    sums = (np.append(0, np.cumsum(weights * centred**power)) for power in range(3))
    total, first, second = (each[None] - each[:, None] for each in map(np.float32, sums))
    costs = np.where(total > 0, second - first**2 / np.maximum(total, 1), np.inf)
    least, splits = costs[0], []
    for _ in range(levels - 1):
        tried = least[:, None] + costs
        least, splits = tried.min(axis=0), [tried.argmin(axis=0), *splits]
    starts = [len(values)]
    for row in splits:
        starts.insert(0, row[starts[0]])
    starts = [0, *starts[:-1]]
    return np.add.reduceat(weights * values, starts) / np.add.reduceat(weights, starts)
