"""Tells cuts, fades and flashes from motion and overlays.

The grid decides. An overlay changes a minority of its cells, and leaves the rest alone. A fade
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
_UNKNOWN_MOTION = 0.35  # stops: brisk motion, which a new shot is assumed to have
_SLOWEST_FADE = 0.006  # stops a frame: just over one bin
_FADE_GROWTH = 3  # a fade's steps grow in stops as it nears black, but by no more than this
_STILL = 0.004  # stops: a frame that has changed by less may be a repeat of the last
_MOST_REPEATS = 2  # 24 frames a second in a stream of 60
_OVERLAY_JUMP = 0.15  # stops that a histogram moves by when a bright overlay comes or goes


class Event(Enum):
    NONE = auto()  # stillness or motion
    OVERLAY = auto()  # a small part of the picture has changed by much
    FADE_OUT = auto()
    FADE_IN = auto()
    LEAP = auto()  # the light has changed suddenly, but by less than a cut
    CUT = auto()
    RETURN = auto()  # the picture from before the last leap or cut is back: that was a flash


@dataclass(frozen=True, eq=False)
class Watch:
    """What is remembered of the frames so far. Black ones are passed over."""

    outline: Outline | None = None
    earlier_cells: Values = field(default_factory=lambda: NO_CELLS)  # of the frame before that
    motion: tuple[float, float] = (_UNKNOWN_MOTION, 0.0)  # the last two spreads, older first
    last_fade: float = 0.0  # the stops by which the picture brightened as a whole, repeats apart
    repeats: int = 0  # how many times the last picture has been repeated
    is_black: bool = False  # the last frame was
    is_dark: bool = False  # it was next to black, so a leap up from it is the start of a fade in
    before: "Watch | None" = None  # from before a leap or a cut that may yet be a flash
    age: int = 0  # frames since then

    @property
    def fade(self) -> float:
        """The stops by which the last frame brightened as a whole."""
        return 0.0 if self.repeats else self.last_fade

    @property
    def upheaval(self) -> float:
        """The stops by which the last change went beyond what motion explains."""
        return max(self.motion[1] - _SURPRISE * self.motion[0] - _LEAST_CHANGE, 0)

    def after(self, outline: Outline | None, threshold: float) -> tuple[Event, "Watch"]:
        """What the next frame is, and what to remember then. `threshold` is `cut_threshold`."""
        if outline is None:
            return Event.NONE, Watch(self.outline, motion=self.motion, is_black=True)
        if self.outline is None:
            return Event.NONE, Watch(outline, is_dark=self.is_black)

        change = outline.change_from(self.outline)
        if self.before and self.before._is_back(outline, change, self.age + 1):
            return Event.RETURN, Watch(outline, motion=self.before.motion)
        event, fade = self._classify(self.outline, outline, change, threshold)
        watch = self._moved_on(outline, change, event, fade, threshold)
        if self.before and self.age < FLASH_FRAMES:
            return event, replace(watch, before=self.before, age=self.age + 1)
        if event in {Event.LEAP, Event.CUT}:
            return event, replace(watch, before=Watch(self.outline, motion=self.motion), age=1)
        return event, watch

    def _moved_on(
        self, outline: Outline, change: Change, event: Event, fade: float, threshold: float
    ) -> "Watch":
        assert self.outline
        if change.size < _STILL and not self.is_black:
            if self.repeats == _MOST_REPEATS:
                return Watch(outline, motion=(0.0, 0.0))
            # A repeated frame does not interrupt a fade or a movement.
            motion, repeats = (self.motion[1],) * 2, self.repeats + 1
            return replace(self, outline=outline, motion=motion, repeats=repeats, before=None)
        # What looked like a cut may be the start of violent motion, so it counts for one frame.
        motion = (self.motion[1], change.spread)
        motion = (change.spread, _UNKNOWN_MOTION) if event is Event.CUT else motion
        is_dark = self.is_black or fade < -threshold / 2
        return Watch(outline, self.outline.cells, motion, fade, is_dark=is_dark)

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
        fades_on = fade * self.last_fade > 0 and abs(fade) < _FADE_GROWTH * abs(self.last_fade)
        if fades_on or (self.is_dark and fade > 0):
            return fading, fade
        if abs(change.shift) > max(threshold, expected):
            return Event.CUT, fade
        if abs(fade) > _LEAST_CHANGE:
            return Event.LEAP, fade
        if fade < 0:  # one step up may be flicker, but one down does no harm if taken for a fade
            return fading, fade
        is_overlay = outline.distance(earlier) > _OVERLAY_JUMP + change.size
        return (Event.OVERLAY if is_overlay else Event.NONE), fade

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
