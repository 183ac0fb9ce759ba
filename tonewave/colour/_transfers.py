"""Transfer functions in float64, for building curves. Pixels use gpu_kernels/common/transfer.h."""

import numpy as np
from numpy.typing import ArrayLike

from tonewave._arrays import Array, Values, is_on_gpu

# SMPTE ST 2084
PQ_PEAK_NITS = 10_000.0
_M1, _M2 = 2610 / 16384, 2523 / 4096 * 128
_C1, _C2, _C3 = 3424 / 4096, 2413 / 4096 * 32, 2392 / 4096 * 32

# ITU-R BT.2100: the reference display, on which HLG has a system gamma of 1.2
HLG_PEAK_NITS = 1_000.0


def pq_from_nits(nits: ArrayLike) -> Values:
    power = (np.asarray(nits, np.float64) / PQ_PEAK_NITS) ** _M1
    return np.asarray(((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2)


def nits_from_pq(signal: ArrayLike) -> Values:
    root = np.asarray(signal, np.float64) ** (1 / _M2)
    return np.asarray(PQ_PEAK_NITS * (np.maximum(root - _C1, 0) / (_C2 - _C3 * root)) ** (1 / _M1))


def srgb_from_light(light: ArrayLike) -> Values:
    """IEC 61966-2-1; both sides run from 0 to 1."""
    light = np.asarray(light, np.float64)
    curved = 1.055 * light ** (1 / 2.4) - 0.055
    return np.asarray(np.where(light <= 0.0031308, 12.92 * light, curved))


def light_from_srgb(signal: ArrayLike) -> Values:
    """An array on a GPU stays there."""
    values: Array = signal if is_on_gpu(signal) else np.asarray(signal, np.float64)
    light: Values = np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
    return light
