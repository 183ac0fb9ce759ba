"""The leaky integrator, with a limit on how fast a still picture may change."""

import math
from typing import Any

import numpy as np

from tonewave._arrays import Values
from tonewave._measurement import Measurement
from tonewave.operators._estimate import Blend, Estimate, has_curves, mixed
from tonewave.operators._operator import Operator
from tonewave.temporal._cuts import Outline

_CALM_SPEED = 15 / 255  # of the display's range a second: half a code a frame at 30 fps
_MEAN_WEIGHT = 2.6  # a change in the whole picture shows more than one in a few levels
_USUAL_ADAPTATION = 0.5  # seconds
_CALM_DRIFT = 0.15  # stops that most of the picture may wander and still count as calm
_PROBES = [0, *range(4, 124, 8), 125]  # of a profile: all but the brightest 2%


def leak(seconds: float, time_constant: float) -> float:
    """The share of the way that an integrator moves in this time, whatever the frame rate."""
    return -math.expm1(-seconds / time_constant) if time_constant > 0 else 1.0


class Follower:
    """Moves the estimate in use towards its target.

    While most of the picture stays as it was, a lamp or a caption may pull the curve only slowly.
    The more the picture itself has changed, the faster the curve may follow.
    """

    def __init__(self, operator: Operator[Any], blend: Blend[Any], settled: Values) -> None:
        self._operator = operator
        self.blend = blend
        self.settled = settled  # the profile that the estimate in use has caught up with

    def aim(self, target: Estimate) -> None:
        self.blend = Blend(self.blend.estimate, target)

    def advance(self, rate: float, seconds: float, outline: Outline, own: Measurement) -> None:
        """Move `rate` of the remaining way, or as much of that as would go unnoticed.

        `own` is the frame's own measurement.
        """
        operator, now = self._operator, self.blend
        moved = Blend(now.start, now.target, now.weight + (1 - now.weight) * rate)
        if operator.keeps_fades and outline.fade and outline.confidence > 0.5:
            # The curve holds still through a fade out, and keeps abreast of a fade in.
            self.blend, taken = Blend(operator.make_room(now.estimate, own), now.target), 1.0
        elif (
            has_curves(now.start)
            or (room := operator.make_room(moved.estimate, own)) is moved.estimate
        ):
            taken = self._step(now, moved.weight, seconds, outline)
        else:
            taken = self._step(Blend(now.estimate, room), 1.0, seconds, outline)
            self.aim(now.target)
        settling = leak(seconds, max(operator.options.adaptation_time, _USUAL_ADAPTATION))
        self.settled = self.settled + (outline.profile - self.settled) * (settling * taken)

    def _step(self, blend: Blend[Any], weight: float, seconds: float, outline: Outline) -> float:
        """Go towards `weight`, and return the share of that step which was allowed."""
        allowed, step, taken = self._allowance(seconds, outline), weight - blend.weight, 1.0
        for _ in range(3):  # a formula's curve does not move in proportion to its parameters
            change = self._change(blend, step * taken, outline) if step > 0 else 0.0
            if change <= 1.1 * allowed:
                break
            taken *= allowed / change
        self.blend = Blend(blend.start, blend.target, min(blend.weight + step * taken, 1.0))
        return taken

    def _change(self, blend: Blend[Any], step: float, outline: Outline) -> float:
        """How much a step in the weight would show, in the display's range."""
        operator = self._operator
        levels = outline.profile[_PROBES] + operator.options.exposure
        if has_curves(blend.start):  # mixing is linear in the curves, and merging them is slow
            before, after, share = blend.start, blend.target, step
        else:
            before, share = blend.estimate, 1.0
            after = mixed(blend.start, blend.target, blend.weight + step)
        gap = operator.codes(after, levels) - operator.codes(before, levels)
        return float(max(np.abs(gap).max(), _MEAN_WEIGHT * abs(gap.sum()) / gap.size)) * share

    def _allowance(self, seconds: float, outline: Outline) -> float:
        time_constant, trust = self._operator.options.adaptation_time, outline.confidence**2
        if time_constant == 0:
            return math.inf
        lag = np.sort(np.abs(outline.profile - self.settled))
        urgency = 1 + (max(lag[lag.size // 2] * trust - _CALM_DRIFT, 0) / 0.1) ** 2
        haste = max(_USUAL_ADAPTATION / time_constant, 1)
        return float(_CALM_SPEED * seconds * urgency * haste * max(trust, 0.02))
