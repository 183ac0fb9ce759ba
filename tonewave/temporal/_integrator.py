"""Smoothing as the papers have it: Kiser's equation 3, and Oskarsson's Algorithm 3."""

import math
from typing import Any

from tonewave.operators._estimate import Blend, Estimate


def leak(seconds: float, time_constant: float) -> float:
    """The share of the way that a leaky integrator moves in this time, at any frame rate."""
    return -math.expm1(-seconds / time_constant) if time_constant > 0 else 1.0


def interpolation(frames_to_go: int) -> float:
    """The share of the remaining way that makes the whole way a straight line."""
    return 1 / (max(frames_to_go, 0) + 1)


def aimed(blend: Blend[Any], target: Estimate) -> Blend[Any]:
    return blend if blend.target is target else Blend(blend.estimate, target)


def advanced(blend: Blend[Any], rate: float) -> Blend[Any]:
    """Moved by `rate` of the remaining way."""
    return Blend(blend.start, blend.target, min(blend.weight + (1 - blend.weight) * rate, 1.0))
