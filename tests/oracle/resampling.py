"""Cropping, turning and scaling in float64, with whole matrices and NumPy's own turns."""

import numpy as np

from tonewave._formats import FORMATS
from tonewave.colour._tags import CHROMA_OFFSETS


def turned(plane, turn):
    plane = plane.swapaxes(0, 1) if turn.transpose else plane
    return plane[:: -1 if turn.flip_down else 1, :: -1 if turn.flip_across else 1]


def mitchell_netravali(x, c=0.6):
    """With B = 0."""
    near = (12 - 6 * c) * x**3 + (6 * c - 18) * x**2 + 6
    far = -6 * c * x**3 + 30 * c * x**2 - 48 * c * x + 24 * c
    return np.select([x < 1, x < 2], [near, far]) / 6


def triangle(x):
    return np.maximum(1 - x, 0)


def sites(frame, plane):
    """Where a plane's columns and rows are, from the picture's edges, each with its spacing."""
    layout, offsets = FORMATS[frame.format], CHROMA_OFFSETS[frame.colour.chroma_location]
    shifts = (layout.shift_x, layout.shift_y) if plane else (0, 0)
    counts = frame.planes[plane].shape[1::-1]
    return [
        (np.arange(count) * 2**shift + offset * shift + 0.5, 2**shift)
        for count, shift, offset in zip(counts, shifts, offsets, strict=True)
    ]


def _matrix(old, old_spacing, new, new_spacing, kernel):
    width = max(old_spacing, new_spacing)
    beyond = int(3 * width) + 3
    indices = np.arange(-beyond, len(old) + beyond)
    places = old[0] + indices * old_spacing
    weights = kernel(np.abs(new[:, None] - places) / width)
    inside = weights[:, beyond:-beyond].copy()
    inside[:, 0] += weights[:, :beyond].sum(axis=1)
    inside[:, -1] += weights[:, -beyond:].sum(axis=1)
    return inside / inside.sum(axis=1, keepdims=True)


def resized(frame, like, crop, turn):
    """The unrounded planes of a result with the size, format and siting of `like`."""
    kernel = triangle if frame.colour.transfer == "linear" else mitchell_netravali
    for index, plane in enumerate(frame.planes):
        kept, axes = [], []
        for (places, spacing), start, length in zip(
            sites(frame, index), crop[:2], crop[2:], strict=True
        ):
            kept.append(slice(start // spacing, -(-(start + length) // spacing)))
            axes.append((places[kept[-1]] - start, spacing, length))
        samples = turned(plane[kept[1], kept[0]].astype(float), turn)
        matrices = []
        for (old, spacing, length), flip, (new, new_spacing), side in zip(
            axes[::-1] if turn.transpose else axes,
            turn[1:],
            sites(like, index),
            (like.width, like.height),
            strict=True,
        ):
            old, scale = length - old[::-1] if flip else old, length / side
            matrices.append(_matrix(old, spacing, new * scale, new_spacing * scale, kernel))
        yield np.einsum("xj,yi,ij...->yx...", *matrices, samples, optimize=True)
