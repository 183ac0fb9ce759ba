"""Tonewave's guards on top of the integrator: the curve moves only as fast as goes unnoticed.

While most of the picture stays as it was, a lamp or a caption may pull the curve only slowly. The
more the picture itself has changed, the faster the curve may follow.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._measurement import Measurement
from tonewave.operators._estimate import Blend, Estimate, has_curves
from tonewave.operators._operator import Operator
from tonewave.temporal._events import Event, Watch
from tonewave.temporal._integrator import advanced, aimed, leak
from tonewave.temporal._outline import Outline


class _Limit(NamedTuple):
    """How much a change of curve may show, as a share of the display's range."""

    mean: float  # in the picture's mean
    tone: float  # at any one common level

    def times(self, factor: float) -> "_Limit":
        return _Limit(self.mean * factor, self.tone * factor)


# These are for a second.
_CALM = _Limit(5 / 255, 15 / 255)  # at 30 frames a second, 0.17 and 0.5 codes a frame
_BEFORE_OVERLAY = _Limit(6 / 255, 48 / 255)  # the brightest tones give way, and not the mean
_BEFORE_HIGHLIGHT = _Limit(21 / 255, 72 / 255)  # too large for an overlay: clipping would be worse

_USUAL_ADAPTATION = 0.5  # seconds; a shorter `adaptation_time` raises the limit in proportion
_CALM_LAG = 0.15  # stops that most of the picture may wander and still count as calm
_LAG_TO_DOUBLE = 0.1  # further stops that double the limit, which grows with their square
_PARTIAL_URGENCY = 4  # the most, when only part of the picture has changed and the rest would pump
_BRISK = 5  # times the calm limit: under a code a frame, which any motion hides
_LEAK_MARGIN = 1.5  # the integrator moves parameters, and a curve is not straight in those
_LOCAL_SHARE = 0.7  # of the limit on the mean; the rest is for a local map, which moves too
_LEAST_TRUST = 0.02  # even a frame of a few stars moves the curve in the end
_FADE_MASKS = 0.9  # the share of a fade that the curve may cancel, so that it never reverses
# A graded curve nearly cancels a bright fade in, so it needs more. This still restrains a caption.
_KEPT_FADE_MASKS = 1.25
_PROBES = [0, *range(4, 124, 8), 125]  # of a profile: all but the brightest 2%
_ROOM_STAGES = 2  # `make_room` may give a reserve first, and then a higher white
_SHORT_WAY = 16 / 255  # `scene` mixes light, so its codes go straight only this far
_STEEPEST = 64 / 255  # what a change of one stop can show as
_SEARCH_STEPS = 6
_SEARCH_AIM = 0.9  # a formula's curve moves most at first, so a step is cut by more than its excess


class Coming(NamedTuple):
    """A highlight in the look-ahead, which is brighter than any in the present frame."""

    present: float  # the two levels, from `Operator.highlight`
    level: float
    frames_to_go: int
    is_large: bool


@dataclass(frozen=True, eq=False)
class Lag:
    """How far the picture has moved on from the one that the estimate in use was made for."""

    settled: Values  # that picture's profile
    witnessed: float = 0.0  # the stops of change since then that the grid has seen in all of it

    def stops(self, outline: Outline) -> tuple[float, float]:
        """For most of the picture, and for any part of it that is larger than an overlay.

        An overlay shifts the profile by only so many places. So a level that stays within that
        reach has moved only as far as the grid saw the whole picture change.
        """
        reach, profile = outline.overlay_points, outline.profile
        middle = profile[reach:-reach]
        beyond = np.maximum(self.settled[: -2 * reach] - middle, middle - self.settled[2 * reach :])
        beyond.sort()
        moved = min(np.sort(np.abs(profile - self.settled))[-reach], abs(self.witnessed))
        return float(max(beyond[beyond.size // 2], moved)), float(beyond[-1])

    def grown(self, watch: Watch) -> "Lag":
        faded = self.witnessed + watch.fade  # signed, so that flicker does not add up
        return Lag(self.settled, faded + math.copysign(watch.upheaval, faded))

    def lessened(self, outline: Outline, share: float) -> "Lag":
        settled = self.settled + (outline.profile - self.settled) * share
        return Lag(settled, self.witnessed * (1 - share))


@dataclass(frozen=True, eq=False)
class SteadyStep:
    """One frame's move of the estimate in use."""

    operator: Operator[Any]
    measurement: Measurement
    outline: Outline
    earlier: Outline | None  # the last frame's
    event: Event
    watch: Watch
    seconds: float
    coming: Coming | None

    def take(self, blend: Blend[Any], lag: Lag, rate: float) -> tuple[Blend[Any], Lag]:
        """Move `rate` of the way to the target, or as much of that as would go unnoticed."""
        fade, keeps_fades = self.watch.fade, self.operator.keeps_fades
        darker = self._darker(blend) if self.event is Event.FADE_IN else None
        if keeps_fades and (self.watch.last_fade < 0 or darker):
            # The curve holds through a fade out and keeps abreast of a fade in: neither is a lag.
            moved = self._keep_abreast(blend, darker, _KEPT_FADE_MASKS) if darker else blend
            return aimed(moved, blend.target), Lag(lag.settled + fade, lag.witnessed)
        lag = lag.grown(self.watch)
        if darker:
            moved, taken = self._keep_abreast(blend, darker, _FADE_MASKS), 1.0
        else:
            moved, taken = self._follow(blend, rate, self._urgency(lag))
        settling = leak(self.seconds, max(self.operator.options.adaptation_time, _USUAL_ADAPTATION))
        return aimed(moved, blend.target), lag.lessened(self.outline, settling * taken)

    def _follow(self, blend: Blend[Any], rate: float, urgency: float) -> tuple[Blend[Any], float]:
        if self.operator.local and urgency == 1 and self.event is Event.OVERLAY:
            return blend, 0.0  # in this frame the local map takes all of the limit
        # Room is made beforehand only where the limit would keep it from being made in time.
        if self.coming and urgency == 1 and self.operator.options.adaptation_time:
            if (room := self._with_room(blend.estimate, self.coming)) is not blend.estimate:
                return self._anticipate(Blend(blend.estimate, room), self.coming), 0.0
            target = blend.target
            for _ in range(_ROOM_STAGES):
                target = self._with_room(target, self.coming)
            blend = aimed(blend, target)
        if not has_curves(blend.start):  # mixing curves is slow, and the device does it
            moved = advanced(blend, rate).estimate
            if (wanted := self.operator.covering(moved, self.measurement)) is not moved:
                blend, rate = Blend(blend.estimate, wanted), 1.0
        calm = self._for_this_frame(_CALM)
        if urgency > 1:
            urgency = min(urgency, self._most_urgency(blend, calm))
        return self._limited(blend, rate, calm.times(urgency))

    def _most_urgency(self, blend: Blend[Any], calm: _Limit) -> float:
        """Past a brisk pace, or the integrator's, a step may only cancel the picture's change."""
        now = self._codes(blend.estimate)
        gap = self._codes(blend.target) - now
        leaked = self._excess(gap, calm) * leak(self.seconds, self.operator.options.adaptation_time)
        before = self.operator.codes(blend.estimate, self._probes(self.earlier or self.outline))
        cancelled = float((before - now).mean()) * math.copysign(1, gap.sum())
        # A window that opens raises the mean too, but hides no change in the rest.
        cancelled = min(cancelled, _STEEPEST * (self.watch.motion[1] + abs(self.watch.fade)))
        if self.watch.last_fade < 0 and self.event is not Event.LEAP:  # a fade out must not rise
            return max(_FADE_MASKS * cancelled / calm.mean, 1)
        return max(_BRISK, _LEAK_MARGIN * leaked) + max(cancelled, 0) / calm.mean

    def _with_room(self, estimate: Estimate, coming: Coming) -> Any:
        return self.operator.make_room(estimate, coming.present, coming.level)

    def _anticipate(self, way: Blend[Any], coming: Coming) -> Blend[Any]:
        """Spread the change evenly over the frames that are left."""
        most = self._for_this_frame(_BEFORE_HIGHLIGHT if coming.is_large else _BEFORE_OVERLAY)
        even = self._excess(self._codes(way.target) - self._codes(way.start), most)
        share = min(max(even / coming.frames_to_go, _CALM.mean / _BEFORE_HIGHLIGHT.mean), 1)
        return self._limited(way, 1.0, most.times(share))[0]

    def _darker(self, blend: Blend[Any]) -> Estimate | None:
        """The estimate that a picture which is fading in has come to need, if it is a new one."""
        now = blend.estimate
        if self.operator.keeps_fades:
            return self.operator.covering(now, self.measurement)  # type: ignore[no-any-return]
        return blend.target if self._codes(blend.target).sum() < self._codes(now).sum() else None

    def _keep_abreast(self, blend: Blend[Any], darker: Estimate, masked: float) -> Blend[Any]:
        rise = float((self._codes(darker) - self._codes(darker, -self.watch.fade)).mean())
        limit = _Limit(max(masked * rise, self._for_this_frame(_CALM).mean), math.inf)
        return self._limited(aimed(blend, darker), 1.0, limit)[0]

    def _limited(self, blend: Blend[Any], rate: float, limit: _Limit) -> tuple[Blend[Any], float]:
        """The blend, advanced as far as the limit allows, and the share of `rate` that that is."""
        if blend.start is blend.target or blend.weight >= 1:
            return blend, 1.0
        if has_curves(blend.start):  # mixing them is slow, and codes mix in a straight line
            gap = (self._codes(blend.target) - self._codes(blend.start)) * (1 - blend.weight)
            if not self.operator.local or np.abs(gap).max() < _SHORT_WAY:
                taken = 1 / max(self._excess(gap * rate, limit), 1)
                return advanced(blend, rate * taken), taken
        before, taken = self._codes(blend.estimate), 1.0
        for _ in range(_SEARCH_STEPS):
            moved = advanced(blend, rate * taken)
            excess = self._excess(self._codes(moved.estimate) - before, limit)
            if excess <= 1:
                return moved, taken
            taken *= _SEARCH_AIM / excess
        return advanced(blend, rate * taken), taken

    def _codes(self, estimate: Estimate, shift: float = 0.0) -> Values:
        return self.operator.codes(estimate, self._probes(self.outline) + shift)

    def _probes(self, outline: Outline) -> Values:
        return outline.profile[_PROBES] + self.operator.options.exposure

    @staticmethod
    def _excess(gap: Values, limit: _Limit) -> float:
        """How many times the limit a change in the probes' codes is."""
        return float(max(np.abs(gap).max() / limit.tone, abs(gap.sum()) / gap.size / limit.mean))

    def _for_this_frame(self, limit: _Limit) -> _Limit:
        time_constant = self.operator.options.adaptation_time
        haste = max(_USUAL_ADAPTATION / time_constant, 1) if time_constant else math.inf
        if self.operator.local:
            limit = limit._replace(mean=_LOCAL_SHARE * limit.mean)
        return limit.times(self.seconds * haste * max(self.outline.confidence**2, _LEAST_TRUST))

    def _urgency(self, lag: Lag) -> float:
        whole, part = (
            1 + (max(stops * self.outline.confidence**2 - _CALM_LAG, 0) / _LAG_TO_DOUBLE) ** 2
            for stops in lag.stops(self.outline)
        )
        return max(whole, min(part, _PARTIAL_URGENCY))
