"""The tone-mapped image quality index (Yeganeh and Wang, IEEE TIP 22(2), 2013).

Written from the paper's equations and not checked against the authors' program: use it to compare
pictures with each other, not with published scores.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

_LUMINANCE = (0.2126, 0.7152, 0.0722)
_EXPONENT_AT_FREQUENCY = {16: 0.0448, 8: 0.2856, 4: 0.3001, 2: 0.2363, 1: 0.1333}
_RADIUS = 5
_BLOCK = 11


class Score(NamedTuple):
    quality: float
    structure: float
    naturalness: float


def tmqi(hdr: np.ndarray, sdr: np.ndarray) -> Score:
    """For linear RGB and its 8-bit rendering."""
    scene, shown = (np.asarray(picture, np.float64) @ _LUMINANCE for picture in (hdr, sdr))
    scene = np.interp(scene, (scene.min(), scene.max()), (0, 2**32 - 1))
    naturalness, structure = _naturalness(shown), 1.0
    for frequency, exponent in _EXPONENT_AT_FREQUENCY.items():
        structure *= max(_similarity(scene, shown, frequency), 0) ** exponent
        scene, shown = _coarser(scene), _coarser(shown)
    return Score(0.8012 * structure**0.3046 + 0.1988 * naturalness**0.7088, structure, naturalness)


def _covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    def window(plane: np.ndarray) -> np.ndarray:
        return gaussian_filter(plane, 1.5, radius=_RADIUS)[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]

    return window(a * b) - window(a) * window(b)


def _similarity(scene: np.ndarray, shown: np.ndarray, frequency: float) -> float:
    scaled = 0.114 * frequency  # Mannos and Sakrison's contrast sensitivity
    just_visible = 128 / (1.4 * 100 * 2.6 * (0.0192 + scaled) * np.exp(-(scaled**1.1)))
    spreads = [np.sqrt(_covariance(plane, plane).clip(0)) for plane in (scene, shown)]
    x, y = (ndtr(3 * (spread / just_visible - 1)) for spread in spreads)
    correlation = (_covariance(scene, shown) + 10) / (spreads[0] * spreads[1] + 10)
    return float(np.mean((2 * x * y + 0.01) / (x * x + y * y + 0.01) * correlation))


def _coarser(plane: np.ndarray) -> np.ndarray:
    even = np.pad(plane, [(0, side % 2) for side in plane.shape], mode="edge")
    return even.reshape(even.shape[0] // 2, 2, -1, 2).mean(axis=(1, 3))


def _naturalness(shown: np.ndarray) -> float:
    """A Gaussian density of brightness times a beta density of contrast, each 1 at its peak."""
    blocks = np.lib.stride_tricks.sliding_window_view(shown, (_BLOCK, _BLOCK))[::_BLOCK, ::_BLOCK]
    contrast, mode = min(blocks.std(axis=(2, 3), ddof=1).mean() / 64.29, 1), 3.4 / 12.5
    beta = (contrast / mode) ** 3.4 * ((1 - contrast) / (1 - mode)) ** 9.1
    return float(beta * np.exp(-0.5 * ((shown.mean() - 115.94) / 27.99) ** 2))
