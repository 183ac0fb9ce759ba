"""The local operators, for pictures in which every pixel votes."""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from tests.oracle.operators import binned, display, drago_curve, drago_levels
from tests.oracle.signals import LUMA, colour, srgb_decode


def cell_means(plane, cell):
    """The picture's sides are multiples of `cell`, which is at most 3, so every row counts."""
    height, width = plane.shape
    return plane.reshape(height // cell, cell, width // cell, cell).mean(axis=(1, 3))


def blur(plane, sigma):
    options = {"sigma": sigma, "mode": "constant", "radius": int(np.ceil(2.5 * sigma))}
    return gaussian_filter(plane, **options) / gaussian_filter(np.ones_like(plane), **options)


def enlarge(plane, cell):
    axes = [(np.arange(side * cell) + 0.5) / cell - 0.5 for side in plane.shape]
    return map_coordinates(plane, np.meshgrid(*axes, indexing="ij"), order=1, mode="nearest")


def guided(level, moments, sigma, epsilon, cell, power=1):
    """The fast guided filter, given the cells' means of guide, guide², input and their product."""
    guide, square, target, product = (blur(plane, sigma) for plane in moments)
    slope = (product - guide * target) ** power / ((square - guide**2) ** power + epsilon**power)
    offset = target - slope * guide
    return enlarge(blur(slope, sigma), cell) * level + enlarge(blur(offset, sigma), cell)


def scene(light, open_light, detail_gain, cell):
    intensity = light @ LUMA
    level = np.log2(intensity)
    first, second = cell_means(level, cell), cell_means(level**2, cell)
    base = guided(level, (first, second, first, second), 1.5, 0.35, cell, power=2)
    detail = level - base
    gain = 1 + (detail_gain(base) - 1) * detail**2 / (detail**2 + 0.03**2)
    x = open_light(base) * np.exp2(gain * detail)
    return display(light, intensity, (x * (1 + x / 2.2**2) / (1 + x)).clip(0, 1))


def cluster_gain(light, codes, cell):
    intensity = np.sqrt((light**2).mean(axis=-1))
    level = cell_means(np.log2(intensity), cell)
    gains = np.log2(codes(level)) - level
    smoothed = enlarge(blur(gains, max(intensity.shape) / 1200 / cell), cell)
    return display(light, intensity, srgb_decode((intensity * np.exp2(smoothed)).clip(0, 1)))


def superpixel(light, share=0.4):
    """For a picture small enough to be its own reduced copy."""
    intensity = light @ LUMA
    mean, high = drago_levels(intensity)
    level = np.log2(intensity) - mean
    shown = drago_curve(np.exp2(binned(intensity)), 2**mean, 2**high).clip(0, 1)
    lab = colour.XYZ_to_Lab(colour.sRGB_to_XYZ(
        light * (shown / intensity)[..., None], apply_cctf_decoding=False
    ))  # fmt: skip
    lattice = np.rint(np.array(level.shape) / 12).astype(int)
    place = (np.moveaxis(np.indices(level.shape), 0, -1) + 0.5) * lattice / level.shape
    points = np.concatenate([lab / 20, place], axis=-1).reshape(-1, 5)
    homes = np.moveaxis(np.indices(lattice), 0, -1).reshape(-1, 2)
    steps = np.abs(points[:, None, 3:].astype(int) - homes).max(axis=-1)

    labels = steps.argmin(axis=1)
    for _ in range(6):
        members = labels == np.arange(len(homes))[:, None]
        alive = members.any(axis=1)
        weights = members / members.sum(axis=1, keepdims=True).clip(1)
        centres, means = weights @ points, weights @ level.ravel()
        centres[:, 3:] = centres[:, 3:].clip(homes, homes + 1)
        distance = np.linalg.norm(points[:, None] - centres, axis=-1)
        labels = np.where((steps <= 1) & alive, distance, np.inf).argmin(axis=1)
        labels = np.where(alive[steps.argmin(axis=1)], labels, steps.argmin(axis=1))

    taper = (1 - ((points[:, None, 3:] - centres[:, 3:]) ** 2).sum(axis=-1) / 4).clip(0)
    weights = np.exp(-distance / 0.6) * taper**2 * alive
    local = (weights @ means / weights.sum(axis=1)).reshape(level.shape)
    shift = np.log2(1 - share + share * np.exp2(local))
    smoothed = guided(level, (level, level**2, shift, level * shift), 1.5, 0.05, 1)
    shown = drago_curve(intensity, np.exp2(mean + smoothed), 2**high).clip(0, 1)
    return display(light, intensity, shown)
