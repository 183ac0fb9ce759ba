"""A picture of numbers that are not light: depth, normals, positions, motion and masks."""

import numpy as np

from tonewave.media._stills.picture import Samples, strips

# Where a ray hits nothing, renderers put a depth of 1e9 or more, or the largest half.
_NOTHING_THERE = 1e9
_STRAY_PERCENT = 0.1  # at each end, so that a few wild values do not flatten the rest
_ROUNDING = 1.01  # Filtered or compressed unit vectors overshoot by this much.
_DEEPEST_RINGING = 0.1  # of the peak: a filter or a wide gamut takes light no further below zero
_MOST_OF_UNIT = 0.5  # Values that span less of 0..1 than this are there by chance.
_SAMPLED_SIDE = 512  # pixels, which is plenty for a percentile


def looks_like_light(canvas: Samples) -> bool:
    low, high = _extent(canvas)
    return low >= -_DEEPEST_RINGING * abs(high) and not (_sampled(canvas) >= _NOTHING_THERE).any()


def spread(canvas: Samples) -> tuple[float, float]:
    """Bring planes to 0..1 in place. Returns the values that became black and white."""
    low, high = _extent(canvas)
    if max(-low, high) <= _ROUNDING and high - low > _MOST_OF_UNIT:  # a mask or unit vectors
        low, high = -1.0 if low < 1 - _ROUNDING else 0.0, 1.0
    elif low == high:
        low, high = min(low, 0.0), max(high, 1.0)
    for rows in strips(*canvas.shape[1:]):
        scaled = (canvas[:, rows].astype(np.float64) - low) / (high - low)
        canvas[:, rows] = np.nan_to_num(scaled).clip(0, 1)
    return low, high


def _sampled(canvas: Samples) -> Samples:
    down, across = (max(1, side // _SAMPLED_SIDE) for side in canvas.shape[1:])
    return canvas[:, ::down, ::across].astype(np.float64)


def _extent(canvas: Samples) -> tuple[float, float]:
    values = _sampled(canvas)
    values = values[(np.abs(values) < _NOTHING_THERE) & (values != np.finfo(np.float16).max)]
    if len(canvas) == 1 and values.size and values.min() == 0:
        rest = values[values > 0]
        if rest.size and np.median(rest) > 1 and (rest % 1).any():  # depth, not a mask or numbering
            values = rest  # Other renderers put zero where there is nothing.
    if not values.size:
        return 0.0, 0.0
    low, high = np.percentile(values, [_STRAY_PERCENT, 100 - _STRAY_PERCENT])
    return (float(low), float(high)) if low < high else (float(values.min()), float(values.max()))
