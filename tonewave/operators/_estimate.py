"""Estimates, and mixtures of them.

An estimate is what an operator concludes from a measurement. It is a NamedTuple whose fields are
floats, Curves or arrays. Time smooths it by mixing each field linearly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from tonewave._curve import Curve
from tonewave.backends._arguments import Table
from tonewave.backends._workspace import Workspace

Estimate = tuple[Any, ...]
E = TypeVar("E", bound=Estimate)


def mixed(start: E, target: E, share: float) -> E:
    if share <= 0 or target is start:
        return start
    if share >= 1:
        return target
    return type(start)(*(_mixed_field(a, b, share) for a, b in zip(start, target, strict=True)))


def has_curves(estimate: Estimate) -> bool:
    return any(isinstance(field, Curve) for field in estimate)


def _mixed_field(start: Any, target: Any, share: float) -> Any:
    if start is target:
        return start
    if isinstance(start, Curve):
        return start.mixed(target, share)
    if isinstance(start, np.ndarray) and start.shape != target.shape:
        return target
    return start + (target - start) * share


@dataclass(frozen=True, eq=False)
class Blend(Generic[E]):
    """The estimate in use: part of the way from one to another.

    The two stay on the device from keyframe to keyframe, and only the weight changes.
    """

    start: E
    target: E
    weight: float = 0.0

    @cached_property
    def estimate(self) -> E:
        return mixed(self.start, self.target, self.weight)

    def table(self, workspace: Workspace, field: str) -> Table:
        """The curve in that field, for a kernel."""
        curves = getattr(self.start, field), getattr(self.target, field)
        return workspace.table(field, *curves, self.weight)
