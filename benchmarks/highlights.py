"""What became of the brightest tenth of a picture, which TMQI hardly looks at."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

_LUMINANCE = (0.2126, 0.7152, 0.0722)
_SIGMA = 2  # pixels; areas are chosen, and not single pixels of noise
_GAMMA = 2.2  # puts the scene on the scale of display codes
_CLIPPED = 250
_LEAST_SATURATION = 1e-3  # a grey picture has none to keep


class Highlights(NamedTuple):
    colour_kept: float  # mean saturation, as a share of the scene's
    clipped: float  # share of the pixels that have a channel at 250 or more


def highlights(hdr: np.ndarray, sdr: np.ndarray) -> Highlights:
    """For linear RGB and its 8-bit rendering."""
    light = gaussian_filter(hdr @ _LUMINANCE, _SIGMA, mode="mirror")
    brightest = light > np.quantile(light, 0.9)
    scene, shown = hdr[brightest] ** (1 / _GAMMA), sdr[brightest]
    kept = saturation(shown) / max(saturation(scene), _LEAST_SATURATION)
    return Highlights(kept, float((shown >= _CLIPPED).any(axis=-1).mean()))


def saturation(codes: np.ndarray) -> float:
    """The mean over RGB triples, as in HSV."""
    return float(1 - np.mean(codes.min(axis=-1) / np.maximum(codes.max(axis=-1), 1e-9)))
