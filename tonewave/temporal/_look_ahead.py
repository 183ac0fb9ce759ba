"""The frames in view: measured, and waiting for their turn to be rendered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tonewave._gamut import GamutLimits
from tonewave._measurement import Measurement
from tonewave.backends._picture import Picture
from tonewave.temporal._events import FLASH_FRAMES, Event, Watch
from tonewave.temporal._outline import Outline
from tonewave.temporal._steadiness import Coming

_BRIGHTER = 0.25  # stops by which a later highlight must pass the present one to be prepared for


@dataclass(frozen=True, eq=False)
class Measured:
    picture: Picture
    measurement: Measurement
    outline: Outline | None  # none if nothing voted, or if the frame is a flash
    event: Event
    watch: Watch  # after this frame
    highlight: float  # its level, where there is look-ahead to use it
    gamut: GamutLimits | None  # what this frame alone wants; none as published


def in_hindsight(frames: Sequence[Measured]) -> list[Measured]:
    """The newest frame can show that what looked like a cut was a flash or a dissolve."""
    *earlier, newest = frames
    if not earlier or not newest.outline:
        return [*frames]
    last = earlier[-1]
    if newest.event is Event.RETURN:
        count = min(last.watch.age, len(earlier))  # its first frame may have gone already
        flash = [replace(each, outline=None, event=Event.NONE) for each in earlier[-count:]]
        return [*earlier[:-count], *flash, newest]
    if last.event is Event.CUT and last.watch.is_continued_by(newest.outline):
        earlier[-1] = replace(last, event=Event.LEAP)
    return [*earlier, newest]


def first_shot(frames: Sequence[Measured]) -> Sequence[Measured]:
    """Up to the first cut, or to a leap so near the end that it may yet be a flash."""
    for index in range(1, len(frames)):
        event = frames[index].event
        if event is Event.CUT or (event is Event.LEAP and index >= len(frames) - FLASH_FRAMES):
            return frames[:index]
    return frames


def coming_highlight(shot: Sequence[Measured]) -> Coming | None:
    now, present = shot[0].outline, shot[0].highlight
    brighter = [
        (index, each.highlight, each.outline)
        for index, each in enumerate(shot)
        if each.outline and each.highlight > present + _BRIGHTER
    ]
    if not now or not brighter:
        return None
    indices, levels, outlines = zip(*brighter, strict=True)
    widely_reached = max(each.profile[-each.overlay_points] for each in outlines)
    return Coming(present, max(levels), indices[0], widely_reached > now.profile[-1] + _BRIGHTER)
