"""Pictures that cross the edge of BT.709, in nits of BT.2020."""

import numpy as np

from tests.core.pictures import ycbcr_planes
from tests.oracle import signals
from tonewave import Frame

HUES = {
    "red": (1, 0, 0),
    "orange": (1, 0.25, 0),
    "yellow": (1, 1, 0),
    "green": (0, 1, 0),
    "cyan": (0, 1, 1),
    "azure": (0, 0.25, 1),
    "blue": (0, 0, 1),
    "magenta": (1, 0, 1),
}
TO_BT2020 = signals.gamut_matrix("bt709", "bt2020").T
TO_BT709 = signals.gamut_matrix("bt2020", "bt709").T


def tinted(hue, whiteness):
    """From the pure hue at 0 to white at 1, in steps that look about even."""
    hue = np.array(hue, float)
    return hue + (1 - hue) * np.asarray(whiteness)[..., None] ** 2.2


def sweeps(width, rows, nits=100):
    """A band for each hue, from white on the left."""
    bands = [tinted(hue, np.linspace(1, 0, width)) for hue in HUES.values()]
    return nits * np.repeat(bands, rows, axis=0)


def sphere(hue, radius, nits=100):
    """Lit by the hue from in front, and by white towards its rim. Also where it is."""
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1] / radius
    out = np.hypot(x, y).clip(0, 1)
    return nits * (1 - 0.5 * out**2)[..., None] * tinted(hue, 0.8 * out**2), out < 1


def video_of(nits):
    planes = ycbcr_planes(signals.to_signal(nits, "pq"))
    return Frame.from_planes(planes, format="yuv420p10le", transfer="pq", primaries="bt2020")


def still_of(nits, transfer="pq"):
    signal = signals.to_signal(nits, transfer).astype(np.float32)
    return Frame.from_array(signal, transfer=transfer, primaries="bt2020")
