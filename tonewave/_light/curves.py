"""Curves that no transfer names. Those of displays carry on past white, and mirror below black."""

import numpy as np

from tonewave._light.picture import Curve, Samples
from tonewave.colour._transfers import light_from_srgb


def display_curve(power: float | None, gain: float = 1.0) -> Curve:
    """A plain power, or sRGB's curve for None."""

    def to_light(signal: Samples) -> Samples:
        size = np.abs(signal.astype(np.float32))
        size = gain * (size**power if power else light_from_srgb(size))
        return np.where(signal < 0, -size, size)

    return Curve(to_light)


def _from_acescct(signal: Samples) -> Samples:
    """Academy S-2016-001."""
    signal = signal.astype(np.float32)
    toe = (signal - 0.0729055341958355) / 10.5402377416545
    return np.where(signal <= 0.155251141552511, toe, np.exp2(signal * 17.52 - 9.72))


ACESCCT = Curve(_from_acescct, is_log=True)
# SMPTE ST 428-1: X'Y'Z' with a gamma of 2.6, whose top code is 52.37 nits and whose white is 48.
CINEMA = display_curve(2.6, gain=52.37 / 48)
