"""How far a picture of floats goes past white, which is 1."""

from enum import IntEnum

import numpy as np

from tonewave._light.picture import Samples, strips

_ROUNDING = 1.02  # resampling and lossy coding leave white anywhere up to here
_OVERSHOOT = 1.5  # and sharpening takes the edges of an SDR picture up to here
# Hot pixels are scattered and few. Light covers more of the picture, or fills a patch of it.
_STRAY_SHARE = 0.0025
_PATCH = 3  # pixels a side


class Headroom(IntEnum):
    NONE = 0
    STRAYS = 1  # a few pixels, however far
    OVERSHOOT = 2  # many pixels, but not far
    LIGHT = 3


def headroom_of(samples: Samples) -> Headroom:
    """Values that are not finite are faults, and count for nothing."""
    height, width = samples.shape[:2]
    few = max(_STRAY_SHARE * height * width, min(_PATCH**2, height * width // 4))
    near = far = 0
    for rows in strips(height, width):
        strip = samples[rows.start : rows.stop + _PATCH - 1].astype(np.float32, copy=False)
        if not (strip > _ROUNDING).any():
            continue
        strip = np.where(np.isfinite(strip), strip, 0)
        if strip.ndim == 3:
            strip = np.maximum(np.maximum(strip[..., 0], strip[..., 1]), strip[..., 2])
        own = strip[: rows.stop - rows.start]
        near += int((own > _ROUNDING).sum())
        far += int((own > _OVERSHOOT).sum())
        if far > few or _has_patch(strip > _OVERSHOOT):
            return Headroom.LIGHT
    if near > few:
        return Headroom.OVERSHOOT
    return Headroom.STRAYS if far else Headroom.NONE


def exceeds_white(samples: Samples) -> bool:
    """Whether these are floats that hold more light than SDR could."""
    return samples.dtype.kind == "f" and headroom_of(samples) is Headroom.LIGHT


def _has_patch(mask: Samples) -> bool:
    for _ in range(_PATCH - 1):
        mask = mask[1:, 1:] & mask[1:, :-1] & mask[:-1, 1:] & mask[:-1, :-1]
    return bool(mask.any())
