"""The EETF of ITU-R BT.2390, from a measured peak down to SDR white."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._measurement import Measurement
from tonewave._options import Options
from tonewave.backends._arguments import Intensity, Tone
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.colour import Colour
from tonewave.colour._tags import is_camera_log, is_graded, is_scene_light, is_sdr
from tonewave.colour._transfers import PQ_PEAK_NITS
from tonewave.operators._equations import MID_GREY, bt2390_eetf
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import FEW_VOTES, KNOT_OFFSETS, LightCurve
from tonewave.operators._peak import SPECULAR_SHARE, graded_peak, highest_level, is_in_doubt
from tonewave.operators._room import Room

_LUMINANCE = Metering(Intensity.WEIGHTED)
_LEAST_ROLL_OFF = 1e-3  # stops; a peak nearer to white than this is white
# Knots from as far below white as twice the peak is above it, which is below any knee. Counted
# from the peak alone they would be too sparse for 10 bits: in a high one's shadows, and at a low
# one's knee.
_ROLL_OFF_KNOTS = np.linspace(-2, 1, 161)


class RollOff(NamedTuple):
    peak: float  # the exposed level that becomes white
    gain: float  # in stops, ahead of the roll-off
    reserve: float = 0.0  # see Room


class Bt2390(LightCurve[RollOff]):
    """Here the gain only exposes linear input, which has no scale of its own, for mid grey."""

    method = "bt2390"
    estimate_type = RollOff
    samples = FEW_VOTES
    fade = 0.5

    def __init__(self, options: Options, colour: Colour) -> None:
        super().__init__(options, colour)
        self.keeps_fades = is_graded(colour) or is_camera_log(colour)

    def measure(self, picture: Picture, samples: int) -> Measurement:
        measurement = picture.measure(samples)
        is_measured = is_graded(self.colour) and not self.options.source_peak
        if is_measured and measurement.histogram.votes and is_in_doubt(measurement.histogram):
            luminance = picture.measure(self.samples, _LUMINANCE).histogram
            return replace(measurement, luminance=luminance)
        return measurement

    def estimate(self, measurement: Measurement, previous: RollOff | None) -> RollOff:
        histogram, gain = measurement.histogram, 0.0
        if is_scene_light(self.colour):
            gain = math.log2(MID_GREY) - histogram.mean(*histogram.extremes(SPECULAR_SHARE))
        return RollOff(self.highlight(measurement), gain)

    def highlight(self, measurement: Measurement) -> float:
        options = self.options
        if is_sdr(self.colour):
            level = min(highest_level(measurement.histogram), 0)
        elif not is_graded(self.colour):
            level = highest_level(measurement.histogram)
        elif options.source_peak:
            level = math.log2(options.source_peak / options.sdr_white)
        else:
            level = graded_peak(measurement)
        return level + options.exposure

    def covering(self, estimate: RollOff, measurement: Measurement) -> RollOff:
        # The peak rises at once, since clipping shows, and falls slowly, so flashes do not pump.
        needed = self.highlight(measurement)
        return estimate._replace(peak=needed) if needed > estimate.peak else estimate

    def make_room(self, estimate: RollOff, present: float, coming: float) -> RollOff:
        return self.towards(estimate, RollOff(coming, estimate.gain))

    def room(self, estimate: RollOff) -> Room:
        return Room(self._top(estimate) - estimate.gain, estimate.reserve)

    def light(self, estimate: RollOff, levels: Values) -> Values:
        top = self._top(estimate)
        light = np.exp2(np.minimum(levels + estimate.gain, top))
        return np.minimum(self.roll_off(light, 2**top) if top > _LEAST_ROLL_OFF else light, 1)

    def roll_off(self, light: Values, peak: float) -> Values:
        """From 0..peak to 0..1, in units of SDR white. The peak is above 1."""
        white = self.options.sdr_white
        return bt2390_eetf(light * white, peak * white, white) / white

    def knots(self, estimate: RollOff) -> Values:
        roll_off = _ROLL_OFF_KNOTS * self._top(estimate)
        levels: Values = np.append(KNOT_OFFSETS[:-1] + roll_off[0], roll_off)
        return levels - estimate.gain

    def tone(self, blend: Blend[RollOff], picture: Picture, rate: float) -> Tone:
        tone = super().tone(blend, picture, rate)
        tone.fade_gain = 2**blend.estimate.gain
        return tone

    def _top(self, estimate: RollOff) -> float:
        """The level, after the gain, that becomes white."""
        highest = math.log2(PQ_PEAK_NITS / self.options.sdr_white)
        return min(max(estimate.peak + estimate.gain, 0), highest)


create = Bt2390
