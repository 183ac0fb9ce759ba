"""A sensor's black offset: seeing the picture that sits on it, and telling it from a dark wall."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._histogram import BIN_LEVELS, Histogram
from tonewave._measurement import Measurement
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering

_CROWDED = 1.0  # stops from black up to the median: any nearer, and the bins are too coarse
_BELOW_BIN = 0.6  # of a bin, down from its middle, so that all of black's bin is above the pedestal

# An offset squeezes a whole scene into a sliver of a stop, where it looks like a flat wall. With
# black taken off, the scene spreads out again, but a wall's noise and shading do not.
_BANDS_PER_STOP = 8
_FULL_BAND = 0.0025  # of the votes
_WALL_AND_SCENE = (2.05, 2.3)  # stops filled: by a noisy wall with lamps, and by a dull scene
# Noise averages out in the grid's cells. A picture that keeps its spread there is more readily a
# scene, though an evenly shaded wall still fills too little.
_NOISE_AND_STRUCTURE = (0.5, 0.8)  # the cells' spread, as a share of the pixels'
_STRUCTURE_CREDIT = 0.35  # stops
_SPREAD_SHARES = (0.1, 0.9)


class Shifted(NamedTuple):
    """The votes, clamped to a range whose bottom is then taken off. All of it is linear light."""

    black: float
    white: float  # above black
    light: Values  # above black, ascending
    shares: Values  # of the votes

    @classmethod
    def of(cls, measurement: Measurement, clamped_share: float) -> "Shifted":
        votes = measurement.magnified or measurement.histogram
        low, high = np.exp2(votes.extremes(clamped_share))
        occupied = votes.counts > 0
        light = np.exp2(votes.levels[occupied]).clip(low, high) - low
        shares = votes.counts[occupied] / votes.votes
        return cls(float(measurement.pedestal + low), float(high - low), light, shares)

    def lit(self) -> "Shifted":
        """Without the votes that are now black. The others keep their shares."""
        return self._replace(light=self.light[self.light > 0], shares=self.shares[self.light > 0])

    def quantile(self, share: float) -> float:
        running = self.shares.cumsum()
        return float(self.light[running.searchsorted(share * running[-1])])


def measure_over_black(
    picture: Picture, samples: int, metering: Metering, clamped_share: float
) -> Measurement:
    """A measurement that is magnified if much of the picture lies just above its black."""
    measurement = picture.measure(samples)
    whole = measurement.histogram
    if not whole.votes:
        return measurement
    black = whole.extremes(clamped_share)[0]
    if np.median(whole.profile) - black > _CROWDED:
        return measurement
    beneath = BIN_LEVELS[BIN_LEVELS.searchsorted(black) - 1]
    pedestal = float(np.float32(2 ** (black - _BELOW_BIN * (black - beneath))))
    above = picture.measure(samples, replace(metering, pedestal=pedestal)).histogram
    if not above.votes:  # so dim that what is left of it is no longer a float
        return measurement
    counts = above.counts.copy()
    counts[0] += max(whole.votes - above.votes, 0)  # those under the pedestal, to be clamped anyway
    magnified = Histogram(above.first_bin, counts, above.samples)
    return replace(measurement, magnified=magnified, pedestal=pedestal)


def scene_likeness(lit: Shifted, measurement: Measurement) -> float:
    """1 if what lies above black is a scene, and 0 if it is one surface, with or without lamps."""
    # Levels just above black spread over endless stops, whatever they are. This gathers them up.
    gathering = min(lit.quantile(0.5), lit.black)
    bands = (_BANDS_PER_STOP * np.log2(1 + lit.light / gathering)).astype(int)
    filled = np.minimum(np.bincount(bands, lit.shares) / _FULL_BAND, 1).sum() / _BANDS_PER_STOP
    if _WALL_AND_SCENE[0] - _STRUCTURE_CREDIT < filled < _WALL_AND_SCENE[1]:
        credit = _STRUCTURE_CREDIT * measurement.histogram.fullness**2  # a chart is no scene
        filled += np.interp(_structure(measurement), _NOISE_AND_STRUCTURE, (0, credit))
    return float(np.interp(filled, _WALL_AND_SCENE, (0, 1)))


def _structure(measurement: Measurement) -> float:
    cells = measurement.grid.levels[measurement.grid.coverage > 0]
    pixels = float(np.ptp(np.quantile(measurement.histogram.profile, _SPREAD_SHARES)))
    return (
        float(np.ptp(np.quantile(cells, _SPREAD_SHARES))) / pixels if cells.size and pixels else 0
    )
