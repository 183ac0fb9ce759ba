"""Which frames are keyframes, and what estimate each frame is rendered with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

from tonewave._gamut import GamutLimits
from tonewave._measurement import Measurement
from tonewave._options import Options
from tonewave.backends._picture import Picture
from tonewave.operators._estimate import Blend, Estimate
from tonewave.operators._operator import MOST_VOTES, Memory, Operator, Smoothing
from tonewave.temporal._events import Event, Watch
from tonewave.temporal._gamut_limits import next_limits
from tonewave.temporal._integrator import advanced, aimed, interpolation, leak
from tonewave.temporal._look_ahead import Measured, coming_highlight, first_shot, in_hindsight
from tonewave.temporal._outline import Outline
from tonewave.temporal._steadiness import Lag, SteadyStep

SOLVE_LEAD = 2  # frames that are rendered while a solve is under way
_POOL_RADIUS = 3  # steadier than Oskarsson's own
_PUBLISHED_POOL_RADIUS = 1
_KEYFRAME_DISTANCE = 0.3  # of the cut threshold: this much drift calls for an early keyframe


def look_ahead(mode: str, options: Options) -> int:
    """How many frames beyond its own `Timeline.decide` wants to see."""
    pool = max(options.pool_radius or 0, _POOL_RADIUS)
    return options.keyframe_interval + pool + SOLVE_LEAD if mode == "keyframes" else 0


class Keyframe(NamedTuple):
    """An estimate on its way. It is reached, or in live mode taken up, in `due` frames."""

    due: int
    estimate: Callable[[], Estimate]  # waits for it, and gives the same one every time


@dataclass(eq=False)
class Shot:
    """All that a cut starts afresh. Its fields' values are never changed, only replaced."""

    blend: Blend[Any]
    lag: Lag
    reference: Outline | None  # of the newest keyframe
    gamut: GamutLimits | None  # none after a state of format 1, until the next frame
    upcoming: tuple[Keyframe, ...] = ()
    age: int = 0  # frames since the newest keyframe, in live mode
    memory: Memory = field(default_factory=dict)  # the operator's, while the shot is put aside


@dataclass(frozen=True)
class Decision:
    blend: Blend[Any] | None  # none until something has voted
    cut: bool
    keyframe: bool
    rate: float  # for whatever else the operator smooths
    gamut: GamutLimits | None = None  # none clips


class Timeline:
    """Every choice comes from the frames in view and these fields, so state resumes exactly."""

    def __init__(self, operator: Operator[Any], mode: str) -> None:
        self.operator, self.mode = operator, mode
        self.shot: Shot | None = None
        self.interrupted: Shot | None = None  # as it was before what may be a flash
        self.watch = Watch()  # after the last frame decided

        smoothing, radius = operator.smoothing, operator.options.pool_radius
        self._is_steady = smoothing is Smoothing.STEADY
        self._is_alone = mode == "off" or smoothing is Smoothing.NONE
        self._sees_cuts = not self._is_alone and (self._is_steady or smoothing is Smoothing.LEAKY)
        self._interpolates = mode == "keyframes" and (
            self._is_steady or smoothing is Smoothing.INTERPOLATED
        )
        usual_radius = _POOL_RADIUS if self._is_steady else _PUBLISHED_POOL_RADIUS
        self._radius = usual_radius if radius is None else radius
        operator.begin_scene({})

    def measure(self, picture: Picture, waiting: Sequence[Measured]) -> list[Measured]:
        """The frames in view, with this one added."""
        operator, earlier = self.operator, waiting[-1].watch if waiting else self.watch
        # Stills have the time to count everything.
        measurement = operator.measure(picture, MOST_VOTES if self._is_alone else operator.samples)
        outline, event, watch, highlight = Outline.of(measurement), Event.NONE, earlier, 0.0
        if self._sees_cuts:
            event, watch = earlier.after(outline, operator.options.cut_threshold)
        if outline and self._interpolates and self._is_steady:
            highlight = operator.highlight(measurement)
        gamut = operator.gamut_limits(measurement)
        frames = [*waiting, Measured(picture, measurement, outline, event, watch, highlight, gamut)]
        return in_hindsight(frames) if self._interpolates else frames

    def decide(self, frames: Sequence[Measured], seconds: float) -> Decision:
        """For the first of `frames`, which comes `seconds` after the last one decided."""
        self._allow_for_flash(frames[0])
        decision = self._decide(first_shot(frames), seconds)
        self.watch = frames[0].watch
        return decision

    def _decide(self, view: Sequence[Measured], seconds: float) -> Decision:
        frame, shot, is_cut = view[0], self.shot, view[0].event is Event.CUT
        # An operator that adapts to any light cannot keep up with so steep a fade in.
        is_relit = frame.event is Event.FADE_IN and not self.operator.keeps_fades
        is_relit = is_relit and frame.watch.fade > self.operator.options.cut_threshold
        if frame.outline and (shot is None or is_cut or is_relit or self._is_alone):
            shot = self.shot = self._begin_shot(view, frame.outline)
            return Decision(shot.blend, is_cut, keyframe=True, rate=1.0, gamut=shot.gamut)
        if shot is None or self._is_alone:
            return Decision(None, cut=False, keyframe=False, rate=1.0)

        rate, earlier = leak(seconds, self.operator.options.adaptation_time), shot.blend
        shot.upcoming = tuple(Keyframe(due - 1, estimate) for due, estimate in shot.upcoming)
        if self._interpolates:
            is_keyframe = self._interpolate(shot, view, seconds)
        else:
            is_keyframe = self._follow_live(shot, frame, rate, seconds)
        blend = earlier if self.operator.smoothing is Smoothing.DELAYED else shot.blend
        _follow_gamut(shot, view, seconds)
        return Decision(blend, False, is_keyframe, rate, shot.gamut)

    def _allow_for_flash(self, frame: Measured) -> None:
        """A flash is known only once it is over. Whatever it did to the shot is then undone."""
        if frame.event is Event.RETURN and self.interrupted:
            self.shot = self.interrupted
            self.operator.begin_scene(self.shot.memory)
        if frame.watch.before is None:
            self.interrupted = None
        elif frame.watch.age == 1 and self.shot:
            memory = self.operator.remember(frame.picture.workspace)
            # A backend has room for only so many unfinished solves.
            self.interrupted = replace(self.shot, upcoming=(), memory=memory)

    def _begin_shot(self, view: Sequence[Measured], outline: Outline) -> Shot:
        self.operator.begin_scene({})
        # A steady shot starts as a still would. Oskarsson's first keyframe pools like any other.
        pools = self._interpolates and not self._is_steady
        estimate = self._estimate(view if pools else view[:1], 0, None)()
        shot = Shot(Blend(estimate, estimate), Lag(outline.profile), outline, view[0].gamut)
        if self._interpolates:
            self._plan_after(shot, 0, view)
        return shot

    def _follow_live(self, shot: Shot, frame: Measured, rate: float, seconds: float) -> bool:
        shot.age += 1
        due = shot.age >= self.operator.options.keyframe_interval or self._has_drifted(shot, frame)
        is_keyframe = due and frame.outline is not None and not shot.upcoming
        if is_keyframe:
            shot.age, shot.reference = 0, frame.outline
        if not self.operator.solves and frame.outline:
            previous = shot.blend.target if self._is_steady else shot.blend.estimate
            shot.blend = aimed(shot.blend, self._estimate([frame], 0, previous)())
        elif is_keyframe:
            shot.upcoming = (Keyframe(SOLVE_LEAD, self._estimate([frame], 0, None)),)
        if shot.upcoming and shot.upcoming[0].due <= 0:
            shot.blend, shot.upcoming = aimed(shot.blend, shot.upcoming[0].estimate()), ()
        self._advance(shot, [frame], rate, seconds)
        return is_keyframe

    def _interpolate(self, shot: Shot, view: Sequence[Measured], seconds: float) -> bool:
        if len(shot.upcoming) < 2:
            newest = shot.upcoming[0].due if shot.upcoming else -1
            if newest <= SOLVE_LEAD:
                self._plan_after(shot, newest, view)
        if not shot.upcoming:
            return False
        due, estimate = shot.upcoming[0]
        shot.blend = aimed(shot.blend, estimate())
        self._advance(shot, view, interpolation(due), seconds)
        if due <= 0:
            shot.upcoming = shot.upcoming[1:]
        return due <= 0

    def _advance(self, shot: Shot, view: Sequence[Measured], rate: float, seconds: float) -> None:
        frame = view[0]
        if not self._is_steady:
            shot.blend = advanced(shot.blend, rate)
        elif frame.outline:
            step = SteadyStep(
                self.operator,
                frame.measurement,
                frame.outline,
                self.watch.outline,
                frame.event,
                frame.watch,
                seconds,
                coming_highlight(view),
            )
            shot.blend, shot.lag = step.take(shot.blend, shot.lag, rate)

    def _plan_after(self, shot: Shot, newest: int, view: Sequence[Measured]) -> None:
        """Start on the keyframe that follows the one at index `newest`, if there is one."""
        last = min(newest + self.operator.options.keyframe_interval, len(view) - 1)
        voting = [index for index in range(newest + 1, last + 1) if view[index].outline]
        if not voting:
            return
        early = (i for i in voting if i > newest + SOLVE_LEAD and self._has_drifted(shot, view[i]))
        index, previous = next(early, voting[-1]), None
        if not self.operator.solves:
            previous = shot.upcoming[-1].estimate() if shot.upcoming else shot.blend.target
        shot.reference = view[index].outline
        shot.upcoming += (Keyframe(index, self._estimate(view, index, previous)),)

    def _has_drifted(self, shot: Shot, frame: Measured) -> bool:
        if not self._is_steady or frame.outline is None or shot.reference is None:
            return False
        limit = _KEYFRAME_DISTANCE * self.operator.options.cut_threshold
        return frame.outline.distance(shot.reference) > limit

    def _estimate(
        self, view: Sequence[Measured], index: int, previous: Estimate | None
    ) -> Callable[[], Estimate]:
        """Start estimating for one frame, from its votes pooled with its neighbours'."""
        operator, radius = self.operator, self._radius
        around = [*view[index : index + radius + 1], *view[max(index - radius, 0) : index]]
        # An exact solver gives sparse tails their own clusters, so a sample will not do for it.
        parts = [
            operator.measure(frame.picture, MOST_VOTES) if operator.solves else frame.measurement
            for frame in around
            if frame.outline
        ]
        studied = operator.study(Measurement.pooled(parts), view[index].picture, previous)
        return cache(lambda: operator.estimate(studied(), previous))


def _follow_gamut(shot: Shot, view: Sequence[Measured], seconds: float) -> None:
    frame = view[0]
    if frame.outline and frame.gamut:
        wanted = [each.gamut for each in view if each.outline and each.gamut]
        renewed = max(frame.watch.fade, 0) + frame.watch.upheaval
        at_stake = frame.measurement.gamut.at_stake
        shot.gamut = next_limits(shot.gamut, wanted, seconds, at_stake, renewed)
