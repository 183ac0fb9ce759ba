"""Tells cuts, fades and flashes from motion and overlays. Nothing else does.

The grid decides. An overlay changes a minority of its cells, and so is no event at all. A fade
moves every cell alike. Motion changes the cells about as much as it did a frame ago, or can be
undone by sliding one grid over the other. A dissolve moves each cell the same way, frame after
frame. A cut is any other change.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from tonewave._arrays import Values
from tonewave.temporal._likeness import Change, aligned, goes_on, is_veiled
from tonewave.temporal._outline import NO_CELLS, Outline

FLASH_FRAMES = 2  # the longest flash: a rolling shutter spreads one over two frames

_USUAL_THRESHOLD = 0.8  # the default of `cut_threshold`, for which the next figure holds
_LEAST_CHANGE = 0.12  # stops: a cut between two flat pictures; less is noise or a trembling hand
_SURPRISE = 2  # a change this many times the shot's recent motion is not motion
_UNKNOWN_MOTION = 0.35  # stops: brisk motion, which a first frame is assumed to have
_SLOWEST_FADE = 0.006  # stops a frame: just over one bin
_FADE_GROWTH = 3  # a fade's steps grow in stops as it nears black, but by no more than this
_DIP_FRAMES = 2  # frames after black in which a leap in brightness is the start of a fade in


class Event(Enum):
    NONE = auto()  # stillness, motion or an overlay
    FADE_OUT = auto()
    FADE_IN = auto()
    LEAP = auto()  # the light has changed suddenly, but by less than a cut
    CUT = auto()
    RETURN = auto()  # the picture from before the last leap or cut is back: that was a flash
    FLASH = auto()  # what a leap or a cut turns out to be, if its return is seen in time


@dataclass(frozen=True, eq=False)
class Watch:
    """What is remembered of the frames so far. Black ones are passed over."""

    outline: Outline | None = None
    earlier_cells: Values = field(default_factory=lambda: NO_CELLS)  # of the frame before that
    motion: tuple[float, float] = (_UNKNOWN_MOTION, 0.0)  # the last two spreads, older first
    fade: float = 0.0  # the stops by which the picture has just brightened as a whole
    dip: int = 0  # counts down from a black frame, or a steep step towards one
    before: "Watch | None" = None  # from before a leap or a cut that may yet be a flash
    age: int = 0  # frames since then

    @property
    def upheaval(self) -> float:
        """The stops by which the last change went beyond what motion explains."""
        return max(self.motion[1] - _SURPRISE * self.motion[0] - _LEAST_CHANGE, 0)

    def after(self, outline: Outline | None, threshold: float) -> tuple[Event, "Watch"]:
        """What the next frame is, and what to remember then. `threshold` is `cut_threshold`."""
        if outline is None:
            return Event.NONE, Watch(self.outline, motion=self.motion, dip=_DIP_FRAMES + 1)
        dip = max(self.dip - 1, 0)
        if self.outline is None:
            return Event.NONE, Watch(outline, dip=dip)

        change = outline.change_from(self.outline)
        if self.before and self.before._is_back(outline, change, self.age + 1):
            return Event.RETURN, Watch(outline, motion=self.before.motion)
        event, fade = self._classify(self.outline, outline, change, threshold)
        if fade < -threshold / 2:
            dip = _DIP_FRAMES
        watch = Watch(outline, self.outline.cells, (self.motion[1], change.spread), fade, dip)
        if self.before and self.age < FLASH_FRAMES:
            return event, replace(watch, before=self.before, age=self.age + 1)
        if event in {Event.LEAP, Event.CUT}:
            return event, replace(watch, before=Watch(self.outline, motion=self.motion), age=1)
        return event, watch

    def _classify(
        self, earlier: Outline, outline: Outline, change: Change, threshold: float
    ) -> tuple[Event, float]:
        expected = _SURPRISE * max(self.motion)
        # Squared, so that a threshold of a few stops leaves only cuts of about that size.
        is_abrupt = change.spread > _LEAST_CHANGE * (threshold / _USUAL_THRESHOLD) ** 2 + expected
        fade = _fade_between(earlier, outline, change)
        fading = Event.FADE_IN if fade > 0 else Event.FADE_OUT if fade else Event.NONE
        if (is_abrupt or abs(change.shift) > threshold) and self.is_continued_by(outline):
            return fading, fade
        if is_abrupt:
            if is_veiled(earlier.cells, outline.cells):
                return Event.LEAP, fade
            if (residue := aligned(earlier.cells, outline.cells)) is None:
                return Event.CUT, fade
            change = residue
        fades_on = fade * self.fade > 0 and abs(fade) < _FADE_GROWTH * abs(self.fade)
        if fades_on or (self.dip and fade > 0):
            return fading, fade
        if abs(change.shift) > max(threshold, expected):
            return Event.CUT, fade
        if abs(fade) > _LEAST_CHANGE:
            return Event.LEAP, fade
        # One step up may be flicker. One step down does no harm if it is taken for a fade.
        return (fading if fade < 0 else Event.NONE), fade

    def is_continued_by(self, outline: Outline) -> bool:
        """Whether the next frame carries the last change on, as in a dissolve."""
        assert self.outline
        return goes_on(self.earlier_cells, self.outline.cells, outline.cells)

    def _is_back(self, outline: Outline, change: Change, frames: int) -> bool:
        """Whether a frame that has changed by this much is the one remembered, `frames` later."""
        assert self.outline
        left = outline.change_from(self.outline).size
        allowed = _LEAST_CHANGE + _SURPRISE * max(self.motion) * frames
        return left < min(change.size / _SURPRISE, allowed)


def _fade_between(earlier: Outline, outline: Outline, change: Change) -> float:
    """The shift that the histogram and the grid agree on.

    Alone, the histogram takes an overlay for a fade, and the grid takes a pan for one.
    """
    if abs(change.shift) < _SLOWEST_FADE or outline.confidence < 0.5:
        return 0.0
    shifts = np.sort((outline.profile - earlier.profile) * np.sign(change.shift))
    if shifts[shifts.size // 5] < _SLOWEST_FADE:
        return 0.0
    return float(np.copysign(min(shifts[shifts.size // 2], abs(change.shift)), change.shift))
