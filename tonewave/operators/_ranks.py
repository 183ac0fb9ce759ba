"""From cluster centres to a curve of display codes."""

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import STRAY_SHARE, Histogram
from tonewave.colour._transfers import light_from_srgb, srgb_from_light
from tonewave.operators._operator import MID_CODE
from tonewave.operators._room import room_in

_NATURAL_SLOPE = 40 / 255  # a stop, near mid grey, of a picture shown unchanged
_DARK_SURFACE = 0.3  # the least code of a lowest level that fills the picture
_UNLIMITED_SLOPE = 255  # codes a stop, for a single centre when the limit is off
_END_GAP = 1e-3  # stops; it keeps the knots for black and white apart from the outer centres
_TINY = 1e-9  # in place of a divisor of zero


def rank_curve(
    centres: Values,
    steps: Values,
    histogram: Histogram,
    max_slope: float | None,
) -> Curve:
    """Codes that rise by `steps`, which sum to 1, from each centre to the next.

    `max_slope` is in codes a stop; what it saves goes to put the mean near mid grey, and then to
    the gaps between clusters. Ranks among a few levels
    say little (a wall with one lamp on it would be black), so the fewer there are, the closer the
    curve comes to a plain exposure.
    """
    if max_slope is None and centres.size > 1:
        return Curve.through(centres, np.append(0, steps.cumsum()))
    steepest, trust, gaps = (
        (max_slope or _UNLIMITED_SLOPE) / 255,
        histogram.fullness**2,
        np.diff(centres),
    )
    natural = min(_NATURAL_SLOPE, steepest)
    limits = gaps * (natural + (steepest - natural) * trust)
    steps = np.minimum(steps, limits)
    rises = np.append(0, steps.cumsum())
    rises -= histogram.average(np.interp(histogram.levels, centres, rises))
    # Stray pixels get none of what is spare, or they would decide how much the rest get.
    within = np.diff(centres.clip(*histogram.extremes(STRAY_SHARE))) / np.diff(centres).clip(_TINY)
    spare = np.append(0, ((limits - steps) * within).cumsum())
    spare -= histogram.average(np.interp(histogram.levels, centres, spare))

    fitting = min(max(MID_CODE, -rises[0]), 1 - rises[-1])
    mean = MID_CODE + (fitting - MID_CODE) * trust
    below = _fitted(-rises.clip(None, 0), -spare.clip(None, 0), mean)
    codes = (mean - below + _fitted(rises.clip(0), spare.clip(0), 1 - mean)).clip(0, 1)

    # The lowest level is black only if little is at it. A whole surface there is dark grey.
    floor = _DARK_SURFACE * histogram.share_down_at(centres[0])
    if codes[0] < floor:
        codes += (floor - codes[0]) * (1 - codes) / (1 - codes[0])

    # Carry on to black and white, so that the weaker channels of a flat colour still have codes.
    black, white = centres[0] - codes[0] / natural, centres[-1] + (1 - codes[-1]) / natural
    return Curve.through([black - _END_GAP, *centres, white + _END_GAP], [0, *codes, 1])


def _fitted(rises: Values, spare: Values, room: float) -> Values:
    """One side of the mean: shrunk to fit its room, or grown into it by what is spare."""
    if rises.max() > room:
        return rises * (room / float(rises.max()))
    return rises + spare * min(1, (room - float(rises.max())) / max(float(spare.max()), _TINY))


def even_steps(centres: Values) -> Values:
    return np.full(centres.size - 1, 1 / max(centres.size - 1, 1))


def black_below(curve: Curve, floor: float) -> Curve:
    """The curve, held at zero for light too dim to vote, so that bars stay black."""
    level = float(np.log2(floor))
    if curve.levels[0] >= level:
        return curve
    kept = curve.knots[:, curve.levels > level]
    return Curve(np.column_stack([[level, 0], kept]).astype(np.float32))


def with_room(codes: Curve, present: float, coming: float) -> Curve:
    """`make_room` for a curve of display codes: the same object, if it has room already."""
    room = room_in(float(light_from_srgb(codes(present))), present, coming)
    if room is None:
        return codes
    levels, light = room.curve(Curve.through(codes.levels, light_from_srgb(codes.knots[1]))).knots
    return Curve.through(levels, srgb_from_light(light))
