"""The papers' operators, from their text alone: float64, every pixel, and none of our guards.

Light is linear RGB of shape (height, width, 3). Results are display codes from 0 to 1. Where a
paper is silent or misprinted, the comment beside the line gives the reading.
"""

from itertools import pairwise

import kmeans1d
import numpy as np
from scipy.ndimage import gaussian_filter

from tests.oracle.signals import LUMA, colour, srgb_encode


def displayed(light, luminance, display_luminance):
    """No paper says how luminance becomes colour: keep the ratios, clip, and encode as sRGB."""
    gain = np.divide(display_luminance, luminance, out=0 * luminance, where=luminance > 0)
    return srgb_encode((light * gain[..., None]).clip(0, 1))


def log_average(luminance):
    return np.exp(np.log(luminance[luminance > 0]).mean())


def nearest(centres, values):
    return np.abs(values[..., None] - centres).argmin(axis=-1)


def leaky(values, alpha):
    """Kiser's equation 3, and Taherian's section 3.2.2. `alpha` weighs the new value."""
    smoothed = [np.asarray(values[0], np.float64)]
    for value in values[1:]:
        smoothed.append((1 - alpha) * smoothed[-1] + alpha * np.asarray(value))
    return smoothed


# Oskarsson, "Democratic tone mapping using optimal K-means clustering" (2015), and "Temporally
# consistent tone mapping of images and video using optimal K-means clustering" (2017).


def oskarsson_intensity(light, year=2017):
    return np.log(light.max(axis=-1)) if year == 2017 else np.log(light) @ LUMA


def oskarsson_centres(log_intensities, k, bins=5000):
    """Algorithm 2, steps 4 and 5. A bin's value is repeated to weigh it."""
    counts, edges = np.histogram(log_intensities, bins)
    values = np.repeat((edges[:-1] + edges[1:]) / 2, counts)
    return np.sort(kmeans1d.cluster(values, k).centroids)


def oskarsson_transfer(centres):
    """Equation 25, with the K ranks spread over the display's range."""
    return lambda levels: nearest(centres, levels) / (len(centres) - 1)


def oskarsson_colour(light, transfer, mix=0.7, q=1.0, year=2017):
    """Figure 1's weighted average of equation 26 and equation 28, which is 27 where q is 1."""
    level = oskarsson_intensity(light, year)[..., None]
    by_ratio = (light / np.exp(level)) ** q * transfer(level)
    return (mix * transfer(np.log(light)) + (1 - mix) * by_ratio).clip(0, 1)


def oskarsson(light, k=256, year=2017, **colours):
    centres = oskarsson_centres(oskarsson_intensity(light, year), k)
    return oskarsson_colour(light, oskarsson_transfer(centres), year=year, **colours)


def oskarsson_video(frames, k=256, interval=20, n=1):
    """Algorithm 3, for a clip that ends on a keyframe."""
    levels = [oskarsson_intensity(frame) for frame in frames]
    transfers = {
        time: oskarsson_transfer(oskarsson_centres(levels[max(time - n, 0) : time + n + 1], k))
        for time in range(0, len(frames), interval)
    }

    def transfer_at(time):
        before = time - time % interval
        if time == before:
            return transfers[time]
        # As printed, this is the weight of the earlier keyframe.
        later = (time - before) / interval
        return lambda s: (
            (1 - later) * transfers[before](s) + later * transfers[before + interval](s)
        )

    return [oskarsson_colour(frame, transfer_at(time)) for time, frame in enumerate(frames)]


# Kiser, Reinhard, Tocci and Tocci, "Real time automated tone mapping system for HDR video" (2012).

KISER_WEIGHTS = np.array([0.27, 0.67, 0.06])


def kiser_parameters(light, beta=0.999):
    """Section 3.1 and equation 1: the lower bound, Lav and A, all in stops, and the key."""
    luminance = light @ KISER_WEIGHTS
    luminance = luminance[luminance > 0]
    lower, upper = np.quantile(luminance, [1 - beta, beta], method="inverted_cdf")
    # Black is now zero, which has no logarithm: add one count of the paper's 18-bit camera.
    count = (upper - lower) / 2**18
    stops = np.log2(luminance.clip(lower, upper) - lower + count)
    above, below = stops.max() - stops.mean(), stops.mean() - stops.min()
    key = 0.18 * 2 ** (2 * (below - above) / (above + below))
    return np.log2(lower), stops.mean(), above, key


def kiser_mapping(light, parameters, l_white=None):
    """Equation 2. Unless the user sets it, white is at the upper bound."""
    lower, mean, above, key = parameters
    shifted = (light - 2**lower).clip(0)  # a sensor's offset is in every channel
    scaled = key * (light @ KISER_WEIGHTS - 2**lower).clip(0, 2 ** (mean + above)) / 2**mean
    white = l_white or key * 2**above
    mapped = scaled * (1 + scaled / white**2) / (1 + scaled)
    return displayed(shifted, shifted @ KISER_WEIGHTS, mapped)


def kiser(light, beta=0.999, l_white=None):
    return kiser_mapping(light, kiser_parameters(light, beta), l_white)


def kiser_video(frames, alpha, beta=0.999):
    """Sections 3.3 and 3.4: frame n's smoothed parameters map frame n + 1."""
    smoothed = leaky([kiser_parameters(frame, beta) for frame in frames], alpha)
    return [kiser_mapping(frame, smoothed[max(n - 1, 0)]) for n, frame in enumerate(frames)]


# Kang and others, local tone mapping by clustering, and the curve of Drago and others that it uses.


def drago_curve(luminance, largest, adaptation, b):
    """Equations 3 and 6, or 11 and 12, for a display of 100 nits."""
    world, world_max = luminance / adaptation, largest / adaptation
    base = 2 + 8 * (world / world_max) ** (np.log(b) / np.log(0.5))
    return np.log(world + 1) / np.log(base) / np.log10(world_max + 1)


def drago(light, b=0.85):
    luminance = light @ LUMA
    mapped = drago_curve(luminance, luminance.max(), log_average(luminance), b)
    return displayed(light, luminance, mapped)


def cielab(light):
    return colour.XYZ_to_Lab(colour.sRGB_to_XYZ(light, apply_cctf_decoding=False))


def slic(lab, k, compactness=10, threshold=0.01):
    """Section 3.1. The distance, which it leaves out, is that of SLIC's authors.

    Returns each pixel's cluster, and each cluster's centre as (y, x).
    """
    height, width, _ = lab.shape
    side = np.sqrt(height * width / k)
    down, across = max(round(height / side), 1), max(round(width / side), 1)
    y, x = np.indices((height, width))
    labels = y * down // height * across + x * across // width
    points = np.dstack([y, x, lab * side / compactness])
    centres = np.zeros((down * across, 5))
    for _ in range(1000):
        before, used = centres.copy(), np.unique(labels)
        centres[used] = [points[labels == each].mean(axis=0) for each in used]
        if np.abs(centres - before)[:, :2].max() < threshold:
            break
        least = np.full((height, width), np.inf)
        for each, centre in enumerate(centres):
            window = (np.abs(y - centre[0]) <= side) & (np.abs(x - centre[1]) <= side)
            distance = np.where(window, np.square(points - centre).sum(axis=-1), np.inf)
            labels = np.where(distance < least, each, labels)
            least = np.minimum(least, distance)
    used, labels = np.unique(labels, return_inverse=True)
    return labels.reshape(height, width), centres[used, :2]


def kang(light, k, sigma, alpha=0.4, b=0.85):
    """Equations 9 to 14. `sigma` is in pixels, and 0 gives the unblended Figure 5."""
    luminance = light @ LUMA
    # CIELAB is for pictures that can be shown, so it is taken of the global operator's result.
    shown = drago_curve(luminance, luminance.max(), log_average(luminance), b)
    labels, centres = slic(cielab(light * (shown / luminance)[..., None]), k)
    local = np.array([log_average(luminance[labels == each]) for each in range(len(centres))])
    adaptations = (1 - alpha) * log_average(luminance) + alpha * local
    results = drago_curve(luminance[..., None], luminance.max(), adaptations, b)
    if sigma:
        pixels = np.dstack(np.indices(luminance.shape))
        weights = np.exp(-np.linalg.norm(pixels[:, :, None] - centres, axis=-1) / sigma)
    else:
        weights = labels[..., None] == np.arange(len(centres))
    return displayed(light, luminance, (results * weights).sum(axis=-1) / weights.sum(axis=-1))


# Taherian, "K-means clustering based tone-mapping operator for high dynamic range video" (2017).


def lloyd(points, centres, steps=1000):
    """Section 2.6.1, on rows of points. Returns the centres and the sum of squared errors."""
    for _ in range(steps):
        distances = np.square(points[:, None] - centres).sum(axis=-1)
        labels, before = distances.argmin(axis=1), centres
        counts = np.bincount(labels, minlength=len(centres))[:, None]
        sums = np.transpose([np.bincount(labels, axis, len(centres)) for axis in points.T])
        centres = np.where(counts > 0, sums / counts.clip(1), centres)
        if np.array_equal(centres, before):
            break
    return centres, np.square(points - centres[labels]).sum()


def taherian_k(ab, candidates=(8, 16, 32, 64, 128, 256, 512), replicates=10, starts=5):
    """Section 3.1.1, on rows of a*b*. MATLAB's evalclusters keeps the best of five starts."""
    random = np.random.default_rng(0)

    def seeds(points, k):  # k-means++, as MATLAB's kmeans has it
        chosen, distances = [], np.ones(len(points))
        for _ in range(k):
            chosen.append(random.choice(points, p=distances / distances.sum()))
            latest = np.square(points - chosen[-1]).sum(axis=-1)
            distances = np.minimum(distances, latest) if len(chosen) > 1 else latest
        return np.array(chosen)

    def log_w(points, k):
        return np.log(min(lloyd(points, seeds(points, k))[1] for _ in range(starts)))

    def gap(k):
        nulls = random.uniform(ab.min(axis=0), ab.max(axis=0), (replicates, *ab.shape))
        expected = [log_w(null, k) for null in nulls]
        return k, np.mean(expected) - log_w(ab, k), np.sqrt(1 + 1 / replicates) * np.std(expected)

    for (k, own, _), (_, following, error) in pairwise(map(gap, candidates)):
        if own >= following - error:
            return k
    return candidates[-1]


def rms(light):
    return np.sqrt(np.square(light).mean(axis=-1))


def taherian_mapping(light, centroids, added, sigma):
    """Sections 3.1.5 and 3.1.6. `sigma` is a share of the larger side."""
    k = len(centroids)
    factors = (2 * np.arange(k) + 1) / (2 * k * (np.exp(centroids) - added))
    gains = factors[nearest(centroids, np.log(rms(light) + added))]
    gains = gaussian_filter(gains, sigma * max(gains.shape), mode="nearest")
    return (light * gains[..., None]).clip(0, 1)


def taherian_video(frames, k, epsilon, sigma=1 / 1200, alpha=1, steps=0):
    """Sections 3.1.3, 3.1.4 and 3.2, within one scene."""
    # What is added is smoothed with the centroids, or taking it off them could leave nothing.
    added = [epsilon * rms(frame).mean() for frame in frames]
    levels = [np.log(rms(f) + each).reshape(-1, 1) for f, each in zip(frames, added, strict=True)]
    # Of all random starts, the luckiest: the one that ends at the optimum.
    centroids = [np.sort(kmeans1d.cluster(levels[0].ravel(), k).centroids)]
    for points in levels[1:]:
        found = lloyd(points, centroids[-1][:, None], steps)[0].ravel()
        centroids.append(leaky([centroids[-1], found], alpha)[-1])
    smoothed = zip(frames, centroids, np.exp(leaky(np.log(added), alpha)), strict=True)
    return [taherian_mapping(*each, sigma) for each in smoothed]


def taherian(light, k, epsilon, sigma=1 / 1200):
    return taherian_video([light], k, epsilon, sigma)[0]


# Report ITU-R BT.2390, the EETF, with the black of both displays at zero.


def eetf(nits, source_peak, target_peak):
    pq = colour.models.eotf_inverse_ST2084
    black, span = pq(0), pq(source_peak) - pq(0)
    e1 = ((pq(nits) - black) / span).clip(0, 1)
    max_lum = (pq(target_peak) - black) / span
    ks = 1.5 * max_lum - 0.5
    t = (e1 - ks) / (1 - ks)
    p = (2 * t**3 - 3 * t**2 + 1) * ks
    p += (t**3 - 2 * t**2 + t) * (1 - ks) + (-2 * t**3 + 3 * t**2) * max_lum
    return colour.models.eotf_ST2084(np.where(e1 < ks, e1, p) * span + black)


def bt2390(nits, source_peak=None, white=203):
    """Applied to the largest channel, which keeps the ratios of colours."""
    largest = nits.max(axis=-1)
    return displayed(nits, largest, eetf(largest, source_peak or largest.max(), white) / white)
