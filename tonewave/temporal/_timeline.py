"""Which frames are keyframes, and what estimate each frame is rendered with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tonewave._histogram import Histogram
from tonewave._measurement import Measurement
from tonewave.backends._picture import Picture
from tonewave.operators._estimate import Blend, Estimate
from tonewave.operators._operator import MOST_VOTES, Operator
from tonewave.temporal._cuts import Outline
from tonewave.temporal._follower import Follower, leak

POOL = 3  # frames on each side of a keyframe whose votes it takes
SOLVE_LEAD = 2  # frames that are rendered while a solve is under way
_KEYFRAME_DISTANCE = 0.3  # of the cut threshold: this much drift calls for an early keyframe


def look_ahead(mode: str, keyframe_interval: int) -> int:
    """How many frames beyond its own `Timeline.decide` wants to see."""
    return keyframe_interval + POOL + SOLVE_LEAD if mode == "keyframes" else 0


@dataclass(frozen=True, eq=False)
class Measured:
    picture: Picture
    measurement: Measurement
    outline: Outline | None  # none if nothing voted
    cut: bool
    seconds: float  # spent on measuring


@dataclass(eq=False)
class Keyframe:
    """An estimate on its way. It is reached, or in live mode taken up, in `due` frames."""

    due: int
    finish: Callable[[], Estimate]

    @cached_property
    def estimate(self) -> Estimate:
        return self.finish()


@dataclass(frozen=True)
class Decision:
    blend: Blend[Any] | None  # none until something has voted
    keyframe: bool
    rate: float  # for whatever else the operator smooths


class Timeline:
    """Every choice comes from the frames in view and these fields, so state resumes exactly."""

    def __init__(self, operator: Operator[Any], mode: str) -> None:
        self.operator, self.mode = operator, mode
        self.follower: Follower | None = None
        self.upcoming: list[Keyframe] = []
        self.previous: Outline | None = None  # of the last frame decided that had votes
        self.reference: Outline | None = None  # of the newest keyframe
        self.age = 0  # frames since the newest keyframe, in live mode
        # Stills have the time to count everything.
        self.samples = MOST_VOTES if mode == "off" else operator.samples
        operator.begin_scene({})

    def outline(
        self, histogram: Histogram, waiting: Sequence[Measured]
    ) -> tuple[Outline | None, bool]:
        """A new frame's outline, and whether it begins a shot. Black frames are passed over."""
        earlier = next((each.outline for each in reversed(waiting) if each.outline), self.previous)
        outline = Outline.of(histogram, earlier)
        if outline is None or earlier is None or self.mode == "off":
            return outline, False
        if self.operator.keeps_fades and outline.fades_on_from(earlier):
            return outline, False
        return outline, outline.distance(earlier) > self.operator.options.cut_threshold

    def decide(self, frames: Sequence[Measured], seconds: float) -> Decision:
        """For the first of `frames`, which comes `seconds` after the last one decided."""
        frame, shot = frames[0], _first_shot(frames)
        self.previous = frame.outline or self.previous
        if frame.outline and (self.follower is None or frame.cut or self.mode == "off"):
            return Decision(self._begin_shot(shot, frame.outline), keyframe=True, rate=1.0)
        if self.follower is None or self.mode == "off":
            return Decision(None, keyframe=False, rate=1.0)

        rate = leak(seconds, self.operator.options.adaptation_time)
        for keyframe in self.upcoming:
            keyframe.due -= 1
        if self.mode == "live":
            is_keyframe = self._follow_live(self.follower, frame, rate, seconds)
        else:
            is_keyframe = self._interpolate(self.follower, shot, seconds)
        return Decision(self.follower.blend, is_keyframe, rate)

    def _begin_shot(self, shot: Sequence[Measured], outline: Outline) -> Blend[Any]:
        self.operator.begin_scene({})
        self.follower, self.upcoming, self.age = None, [], 0
        self.reference = outline
        estimate = self._keyframe(shot[:1], 0).estimate
        self.follower = Follower(self.operator, Blend(estimate, estimate), outline.profile)
        if self.mode == "keyframes":
            self._plan_after(0, shot)
        return self.follower.blend

    def _follow_live(
        self, follower: Follower, frame: Measured, rate: float, seconds: float
    ) -> bool:
        self.age += 1
        due = self.age >= self.operator.options.keyframe_interval or self._has_drifted(frame)
        is_keyframe = due and frame.outline is not None and not self.upcoming
        if is_keyframe:
            self.age, self.reference = 0, frame.outline
        if not self.operator.solves and frame.outline:
            follower.aim(self._keyframe([frame], 0).estimate)
        elif is_keyframe:
            self.upcoming = [Keyframe(SOLVE_LEAD, self._keyframe([frame], 0).finish)]
        if self.upcoming and self.upcoming[0].due <= 0:
            follower.aim(self.upcoming.pop(0).estimate)
        if frame.outline:
            follower.advance(rate, seconds, frame.outline, frame.measurement)
        return is_keyframe

    def _interpolate(self, follower: Follower, shot: Sequence[Measured], seconds: float) -> bool:
        if len(self.upcoming) < 2:
            newest = self.upcoming[0].due if self.upcoming else -1
            if newest <= SOLVE_LEAD:
                self._plan_after(newest, shot)
        if not self.upcoming:
            return False
        keyframe = self.upcoming[0]
        if follower.blend.target is not keyframe.estimate:
            follower.aim(keyframe.estimate)
        frame = shot[0]
        if frame.outline:
            # Covering 1/n of the rest with n frames to go is linear interpolation.
            rate = 1 / (max(keyframe.due, 0) + 1)
            follower.advance(rate, seconds, frame.outline, frame.measurement)
        if keyframe.due <= 0:
            self.upcoming.pop(0)
        return keyframe.due <= 0

    def _plan_after(self, newest: int, shot: Sequence[Measured]) -> None:
        """Start on the keyframe that follows the one at index `newest`, if there is one."""
        last = min(newest + self.operator.options.keyframe_interval, len(shot) - 1)
        voting = [index for index in range(newest + 1, last + 1) if shot[index].outline]
        if voting:
            drifted = (i for i in voting if i > newest + SOLVE_LEAD and self._has_drifted(shot[i]))
            index = next(drifted, voting[-1])
            self.reference = shot[index].outline
            self.upcoming.append(self._keyframe(shot, index))

    def _has_drifted(self, frame: Measured) -> bool:
        if frame.outline is None or self.reference is None:
            return False
        limit = _KEYFRAME_DISTANCE * self.operator.options.cut_threshold
        return frame.outline.distance(self.reference) > limit

    def _keyframe(self, shot: Sequence[Measured], index: int) -> Keyframe:
        operator, neighbours = self.operator, shot[max(index - POOL, 0) : index + POOL + 1]
        previous = None
        if operator.solves:
            # An exact solver gives sparse tails their own clusters, so a sample will not do for it.
            parts = [operator.measure(frame.picture, MOST_VOTES) for frame in neighbours]
        else:
            parts = [frame.measurement for frame in neighbours]
            if self.follower:
                previous = (
                    self.upcoming[-1].estimate if self.upcoming else self.follower.blend.target
                )
        studied = operator.study(Measurement.pooled(parts), shot[index].picture, previous)
        return Keyframe(index, lambda: operator.estimate(studied(), previous))


def _first_shot(frames: Sequence[Measured]) -> Sequence[Measured]:
    return frames[: next((i for i in range(1, len(frames)) if frames[i].cut), len(frames))]
