"""No tone mapping: for input that is SDR already, and for showing what mapping is for."""

import math
from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._measurement import Measurement
from tonewave.backends._arguments import Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.colour._tags import is_scene_light
from tonewave.colour._transfers import srgb_from_light
from tonewave.operators._equations import MID_GREY
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import FEW_VOTES, KNOT_OFFSETS, LightCurve

_IDENTITY = Curve.through(KNOT_OFFSETS, [0, *np.exp2(KNOT_OFFSETS[1:])])


def unmapped(picture: Picture) -> Tone:
    """Light as it is, up to white."""
    return Tone(curve=picture.workspace.table("curve0", _IDENTITY), mode=ToneMode.LIGHT)


class Exposure(NamedTuple):
    gain: float  # in stops


class Unchanged(LightCurve[Exposure]):
    """Gamut conversion alone."""

    method = "sdr"
    estimate_type = Exposure
    samples = FEW_VOTES
    fade = 0.0
    dithers_8_bit = False  # 8-bit input comes back as it was

    def estimate(self, measurement: Measurement, previous: Exposure | None) -> Exposure:
        return Exposure(0.0)

    def light(self, estimate: Exposure, levels: Values) -> Values:
        return np.exp2(np.minimum(levels + estimate.gain, 0))

    def knots(self, estimate: Exposure) -> Values:
        return KNOT_OFFSETS - estimate.gain


class Clipped(Unchanged):
    """Each channel clipped on its own. A scene's light is first exposed for mid grey."""

    method = "clipped"

    def estimate(self, measurement: Measurement, previous: Exposure | None) -> Exposure:
        if not is_scene_light(self.colour):
            return Exposure(0.0)
        return Exposure(math.log2(MID_GREY) - measurement.histogram.mean())

    def tone(self, blend: Blend[Exposure], picture: Picture, rate: float) -> Tone:
        levels, light = self.curve(blend.estimate).knots
        table = picture.workspace.table("curve0", Curve.through(levels, srgb_from_light(light)))
        return Tone(curve=table, mode=ToneMode.CODES, colour_mix=1, colour_exponent=1)
