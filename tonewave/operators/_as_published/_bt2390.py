"""The EETF of ITU-R BT.2390, from the frame's true peak or a declared one. It has no smoothing."""

import math

from tonewave._measurement import Measurement
from tonewave.backends._picture import Picture
from tonewave.colour._tags import is_graded, is_scene_light, is_sdr
from tonewave.operators._as_published._common import EVERY_PIXEL
from tonewave.operators._bt2390 import Bt2390, RollOff
from tonewave.operators._equations import MID_GREY
from tonewave.operators._operator import Smoothing


class PublishedBt2390(Bt2390):
    smoothing = Smoothing.NONE
    fade = 0.0
    as_printed = True

    def measure(self, picture: Picture, samples: int) -> Measurement:
        return picture.measure(EVERY_PIXEL)

    def estimate(self, measurement: Measurement, previous: RollOff | None) -> RollOff:
        options, histogram = self.options, measurement.histogram
        peak, gain = histogram.extremes(0)[1], 0.0
        if is_sdr(self.colour):
            peak = min(peak, 0)  # white's own bin has its middle a little above white
        elif is_scene_light(self.colour):
            gain = math.log2(MID_GREY) - histogram.mean()  # the report is for absolute light
        elif is_graded(self.colour) and options.source_peak:
            peak = math.log2(options.source_peak / options.sdr_white)
        return RollOff(peak + options.exposure, gain)


create = PublishedBt2390
