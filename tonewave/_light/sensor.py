"""A sensor's counts, which fill a narrow band of their range: telling them, and stretching them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tonewave._light.picture import Picture, Samples, strips

_PLACES = 1 << 16  # about how many are looked at
_FULL = 65535
_CODE = _FULL / 255  # the counts in one 8-bit step
_OUTSIDE_THE_BULK = 1  # percent, at each end
# A small hot object may widen the band by this much of the bulk, at each end. So the bulk keeps
# half of the output's range.
_TAIL = 0.5

_BLANK = 4 * _CODE  # no detail can be made out in a band this narrow
_TWELVE_BITS = 1 << 12  # many sensors' whole range, which shows as near black
_BLANK_RATIO = 0.25  # for floats, such as kelvins: the band's width, as a share of its level
_BELOW_ZERO = 0.25  # of the band. Light only rings below zero; degrees Celsius go much further.
_LEVELS_PER_CODE = 2  # With no more than this, 8 bits already show all that there is.
# Of the bulk's width to the usual step between neighbours. Noise alone has about 2, once filtered.
_LEAST_STRUCTURE = 4


class Band(NamedTuple):
    """The counts that become black and white, and the picture's median."""

    low: float
    high: float
    middle: float

    @classmethod
    def around(cls, bands: Sequence["Band"]) -> "Band":
        lows, highs, middles = zip(*bands, strict=True)
        return cls(min(lows), max(highs), float(np.median(middles)))

    @property
    def note(self) -> str:
        return (
            f"the samples were taken for a sensor's counts, and stretched so that {self.low:.6g} "
            f"is black and {self.high:.6g} is white; --transfer overrides this"
        )


@dataclass(frozen=True)
class Spread:
    """Where a picture's values lie, once hot and dead pixels are filtered out."""

    extremes: tuple[float, float]
    bulk: tuple[float, float]
    middle: float
    levels: int  # how many different values there are in the bulk
    noise: float  # the usual step between neighbours
    is_grey: bool

    @property
    def width(self) -> float:
        return self.bulk[1] - self.bulk[0]

    @property
    def is_featureless(self) -> bool:
        return self.width <= _LEAST_STRUCTURE * self.noise

    @property
    def is_near_black(self) -> bool:
        return self.bulk[0] < _TWELVE_BITS

    @property
    def band(self) -> Band:
        (least, most), (low, high) = self.extremes, self.bulk
        if self.width:
            least, most = max(least, low - _TAIL * self.width), min(most, high + _TAIL * self.width)
        return Band(least, most, self.middle)


def spread_of(picture: Picture) -> Spread | None:
    """None if no pixel has a value."""
    around = _neighbours(picture.colour)
    is_seen: Samples = np.ones(1, bool)
    if picture.alpha is not None:
        # What is transparent is an edge of the picture, and is mirrored like the others.
        seen = _neighbours(picture.alpha) > 0
        around, is_seen = np.where(seen, around, around[::-1]), seen[4]
    own, diagonal = around[4], around[8]
    filtered = np.sort(around, axis=0)[4]
    counted = is_seen & np.isfinite(filtered) & np.isfinite(own) & np.isfinite(diagonal)
    # The ends of the range mark what was masked or saturated, unless there is nothing else.
    inside = counted & (filtered != 0) & (filtered != _FULL)
    counted = inside if inside.any() and np.ptp(filtered[inside]) else counted
    if not counted.any():
        return None
    values = filtered[counted].astype(np.float64)
    shares = [0, _OUTSIDE_THE_BULK, 50, 100 - _OUTSIDE_THE_BULK, 100]
    least, low, middle, high, most = np.percentile(values, shares).tolist()
    return Spread(
        extremes=(least, most),
        bulk=(low, high),
        middle=middle,
        levels=np.unique(values.clip(low, high)).size,
        noise=float(np.median(np.abs(own[counted].astype(np.float64) - diagonal[counted]))),
        is_grey=bool((own == own[..., :1]).all()),
    )


def looks_like_counts(spread: Spread, *, is_float: bool, is_tagged: bool) -> bool:
    """Whether the picture would come out blank, although it has something to show.

    Sensors give grey, name no colour space, and have an offset. A dark photograph starts at black,
    and a foggy one is wider. The more a picture has of a photograph, the blanker it must be.
    """
    (least, most), low = spread.extremes, spread.bulk[0]
    is_bare = spread.is_grey and not is_tagged
    if spread.is_featureless:
        return False
    if is_float:
        is_narrow = low > 1 and spread.width < _BLANK_RATIO * low
        return is_bare and (is_narrow or low < -_BELOW_ZERO * spread.width)
    if spread.levels <= _LEVELS_PER_CODE * (1 + spread.width / _CODE):
        return False
    has_offset = low > spread.width
    if is_bare:
        return most - least < _TWELVE_BITS or (has_offset and spread.width < _BLANK)
    return has_offset and most - least < _BLANK


def stretched(counts: Samples, band: Band) -> Samples:
    """As a 16-bit signal. A picture of one value becomes mid grey."""
    signal, width = np.empty(counts.shape, np.uint16), band.high - band.low
    low, gain = (band.low, _FULL / width) if width else (band.low - 1, _FULL / 2)
    for rows in strips(*counts.shape[:2]):
        scaled = (counts[rows].astype(np.float64) - low) * gain
        signal[rows] = np.nan_to_num(scaled.clip(0, _FULL)) + 0.5
    return signal


def _neighbours(samples: Samples) -> Samples:
    """Nine small pictures: a grid of places, shifted each way. The fifth is not shifted.

    They are mirrored at the edges, where a hot pixel would otherwise outvote its neighbours.
    """
    height, width = samples.shape[:2]
    step = max(1, int((height * width / _PLACES) ** 0.5))
    rows, columns = np.arange(0, height, step), np.arange(0, width, step)
    grids = (
        np.ix_(_mirrored(rows + down, height), _mirrored(columns + across, width))
        for down in (-1, 0, 1)
        for across in (-1, 0, 1)
    )
    return np.stack([np.atleast_3d(samples[grid]) for grid in grids])


def _mirrored(places: Samples, count: int) -> Samples:
    return np.asarray(np.where(places < count, np.abs(places), count - 2).clip(0, count - 1))
