"""Downscaling of the mapped picture.

It follows the tone curve, because before it one brilliant pixel swamps its neighbours and edges
turn jagged. It works in linear light, so that fine bright detail keeps its brightness.
"""

import numpy as np
from PIL import Image

from tonewave.colour._transfers import light_from_srgb, srgb_from_light
from tonewave.media._stills.picture import Samples, strips

_LIGHT = light_from_srgb(np.arange(256) / 255).astype(np.float32)
# Catmull-Rom. In linear light, Lanczos leaves dark rings around highlights.
_FILTER = Image.Resampling.BICUBIC


def fitted_size(
    width: int, height: int, max_width: int | None, max_height: int | None
) -> tuple[int, int]:
    scale = min(1, (max_width or width) / width, (max_height or height) / height)
    return max(1, round(width * scale)), max(1, round(height * scale))


def downscale(
    rgb: Samples, alpha: Samples | None, size: tuple[int, int], *, dither: bool
) -> tuple[Samples, Samples | None]:
    width, height = size
    coverage = None if alpha is None else _resample(np.full_like(alpha, 255, shape=()), alpha, size)
    result = np.empty((height, width, 3), np.uint8)
    for channel in range(3):
        light = _resample(rgb[..., channel], alpha, size)
        noise = np.random.default_rng(0)  # the same for each channel, so greys stay grey
        for rows in strips(height, width):
            part = light[rows] if coverage is None else light[rows] / coverage[rows].clip(1e-6)
            codes = 255 * srgb_from_light(part.clip(0, 1))
            # Averaging smooths the first dither away, and plain rounding would bring bands back.
            offset = noise.uniform(0.01, 0.99, codes.shape) if dither else 0.5
            result[rows, :, channel] = codes + offset
    if coverage is None:
        return result, None
    return result, np.rint(255 * coverage.clip(0, 1)).astype(np.uint8)


def _resample(codes: Samples, alpha: Samples | None, size: tuple[int, int]) -> Samples:
    """Light weighted by alpha, so that hidden colour does not bleed. Across first, in strips."""
    codes = codes if alpha is None else np.broadcast_to(codes, alpha.shape)
    narrowed = Image.new("F", (size[0], len(codes)))
    for rows in strips(*codes.shape):
        light = _LIGHT[codes[rows]]
        if alpha is not None:
            light *= alpha[rows] / np.float32(255)
        strip = Image.fromarray(light).resize((size[0], len(light)), _FILTER)
        narrowed.paste(strip, (0, rows.start))
    return np.asarray(narrowed.resize(size, _FILTER))
