"""The EETF of ITU-R BT.2390, from a measured peak down to SDR white."""

import math
from collections.abc import Callable

import numpy as np

from tonewave._arrays import Values
from tonewave._histogram import Histogram
from tonewave._options import Options
from tonewave.backends._arguments import Intensity, Tone
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.colour import Colour
from tonewave.colour._tags import is_graded, is_sdr
from tonewave.colour._transfers import PQ_PEAK_NITS, nits_from_pq, pq_from_nits
from tonewave.operators._operator import (
    FEW_VOTES,
    KNOT_OFFSETS,
    MID_GREY,
    Blend,
    Estimate,
    LightCurve,
    ready,
)

_SPECULAR_SHARE = 0.0005  # of the picture, which may clip rather than dim all the rest
_LUMINANCE = Metering(Intensity.WEIGHTED)


class Bt2390(LightCurve):
    """The estimate is the exposed peak level, and a gain in stops that comes before the roll-off.

    Here the gain only exposes linear input, which has no scale of its own, for mid grey.
    """

    method = "bt2390"
    shape = (2, 0)
    samples = FEW_VOTES
    fade = 0.5

    def __init__(self, options: Options, colour: Colour) -> None:
        super().__init__(options, colour)
        self.keeps_fades = is_graded(colour)

    def estimate(self, histogram: Histogram, picture: Picture) -> Callable[[], Estimate]:
        peak = self.peak(histogram, picture)
        if self.colour.transfer != "linear":
            return ready(peak, 0.0)
        gain = math.log2(MID_GREY) - histogram.mean(*histogram.extremes(_SPECULAR_SHARE))
        return ready(peak, gain)

    def peak(self, histogram: Histogram, picture: Picture) -> float:
        return self._unexposed_peak(histogram, picture) + self.options.exposure

    def _unexposed_peak(self, histogram: Histogram, picture: Picture) -> float:
        options = self.options
        if is_graded(self.colour) and options.source_peak:
            return math.log2(options.source_peak / options.sdr_white)
        level = histogram.extremes(_SPECULAR_SHARE)[1]
        if is_sdr(self.colour):
            return min(level, 0)
        if not is_graded(self.colour) or level <= 0:
            return level
        # One channel overshoots at the edges of subsampled colour, even in a picture that fits
        # SDR. So a peak is believed as far as it is high, covers 15%, or shows in luminance too.
        by_height = 1.16 * (level - 0.44)
        believed = max(by_height, _shown_by(float(histogram.profile[-20])))
        if believed < level and by_height < level - 0.2:  # any nearer is not worth another pass
            luminance = picture.measure(self.samples, _LUMINANCE)
            if luminance.votes:
                believed = max(believed, _shown_by(luminance.extremes(_SPECULAR_SHARE)[1]))
        return min(level, believed)

    def make_room(self, estimate: Estimate, own: Callable[[], Estimate]) -> Estimate:
        # The peak rises at once, since clipping shows, and falls slowly, so flashes do not pump.
        (peak, gain), needed = estimate.numbers, own().numbers[0]
        return Estimate((needed, gain)) if needed > peak else estimate

    def light(self, estimate: Estimate, levels: Values) -> Values:
        top = self._top(estimate)
        light = np.exp2(np.minimum(levels + estimate.numbers[1], top))
        return np.minimum(self.roll_off(light, 2**top) if top > 1e-3 else light, 1)

    def roll_off(self, light: Values, peak: float) -> Values:
        """From 0..peak to 0..1, in units of SDR white. The peak is above 1."""
        white = self.options.sdr_white
        top, target = pq_from_nits([peak * white, white])
        signal, ceiling = pq_from_nits(light * white) / top, target / top
        knee = max(1.5 * ceiling - 0.5, 0)
        t = (signal - knee) / (1 - knee)
        spline = ceiling - (ceiling - knee) * (1 - t) ** 3  # the Hermite form, with this knee
        return np.where(t > 0, nits_from_pq(spline.clip(0) * top) / white, light)

    def knots(self, estimate: Estimate) -> Values:
        levels: Values = np.append(-20, KNOT_OFFSETS + self._top(estimate))
        return levels - estimate.numbers[1]

    def tone(self, blend: Blend, picture: Picture, rate: float) -> Tone:
        tone = super().tone(blend, picture, rate)
        tone.fade_gain = 2 ** blend.estimate.numbers[1]
        return tone

    def _top(self, estimate: Estimate) -> float:
        """The level, after the gain, that becomes white."""
        return min(max(sum(estimate.numbers), 0), math.log2(PQ_PEAK_NITS / self.options.sdr_white))


def _shown_by(level: float) -> float:
    """The peak that a level vouches for. Were it to rise much faster, a fade in would dip."""
    return 1.1 * max(level - 0.03, 0)  # the 0.03 is rounding


create = Bt2390
