"""From stored integers to non-linear R'G'B' (ITU-T H.273)."""

import numpy as np
from numpy.typing import NDArray

from tonewave._formats import PixelFormat
from tonewave.colour._primaries import to_xyz
from tonewave.colour._tags import Colour

_KR_KB = {"bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593), "bt601": (0.299, 0.114)}
_YCGCO = np.array([[1.0, -1.0, 1.0], [1.0, 1.0, 0.0], [1.0, -1.0, -1.0]])


def signal_transform(
    layout: PixelFormat, colour: Colour
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """`matrix` and `zero` such that R'G'B' = matrix @ (samples - zero)."""
    if layout.depth == 0:
        return np.eye(3), np.zeros(3)
    step = 2.0 ** (layout.depth - 8)
    if colour.range == "limited":
        black, luma_span, chroma_span = 16 * step, 219 * step, 224 * step
    else:
        black, luma_span, chroma_span = 0.0, 2.0**layout.depth - 1, 2.0**layout.depth - 1
    if layout.is_yuv:
        matrix = _to_rgb(colour) / [luma_span, chroma_span, chroma_span]
        zero = np.array([black, 128 * step, 128 * step])
    else:
        matrix, zero = np.eye(3) / luma_span, np.full(3, black)
    return matrix / 2**layout.padding, zero * 2**layout.padding


def _to_rgb(colour: Colour) -> NDArray[np.float64]:
    if colour.matrix == "ycgco":
        return _YCGCO
    kr, kb = _KR_KB.get(colour.matrix) or to_xyz(colour.primaries)[1, ::2]
    kg = 1 - kr - kb
    return np.array(
        [
            [1, 0, 2 * (1 - kr)],
            [1, -2 * kb * (1 - kb) / kg, -2 * kr * (1 - kr) / kg],
            [1, 2 * (1 - kb), 0],
        ]
    )
