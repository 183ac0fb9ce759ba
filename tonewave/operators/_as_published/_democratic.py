"""Oskarsson (2015, 2017), Algorithms 2 and 3."""

import numpy as np

from tonewave._measurement import Measurement
from tonewave.backends._arguments import Tone
from tonewave.backends._picture import Picture
from tonewave.backends._source import vote_floor
from tonewave.operators._as_published._common import halfway, staircase
from tonewave.operators._democratic import Democratic, Ranks
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import Smoothing

_HIGHEST_CODE = 255
_LONE_RANK = 128 / _HIGHEST_CODE  # a picture of one level has no lowest and highest to span


class PublishedDemocratic(Democratic):
    smoothing = Smoothing.INTERPOLATED

    def estimate(self, measurement: Measurement, previous: Ranks | None) -> Ranks:
        """Equation 25: a level's code is the rank of the nearest centre."""
        centres = measurement.centres
        if centres.size == 1:
            black = np.log2([vote_floor(self.colour, self.options.sdr_white)])
            return Ranks(staircase(black, np.array([0, _LONE_RANK])))
        codes = np.linspace(0, 1, centres.size)
        if centres.size <= _HIGHEST_CODE:  # whole codes are left alone by dither, so K stay K
            codes = np.rint(codes * _HIGHEST_CODE) / _HIGHEST_CODE
        return Ranks(staircase(halfway(centres), codes))

    def tone(self, blend: Blend[Ranks], picture: Picture, rate: float) -> Tone:
        tone = super().tone(blend, picture, rate)
        tone.as_printed = True
        return tone


create = PublishedDemocratic
