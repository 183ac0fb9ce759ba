"""Oskarsson (2015, 2017): a level's display code is the rank of its cluster."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._measurement import Measurement
from tonewave._options import Options
from tonewave.backends._arguments import Intensity, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering, vote_floor
from tonewave.colour import Colour
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import FEW_VOTES, Operator
from tonewave.operators._ranks import black_below, even_steps, rank_curve, with_room


class Ranks(NamedTuple):
    codes: Curve


class Democratic(Operator[Ranks]):
    method = "democratic"
    estimate_type = Ranks
    samples = FEW_VOTES
    solves = True

    def __init__(self, options: Options, colour: Colour) -> None:
        super().__init__(options, colour)
        if options.intensity == "luminance":
            self.metering = Metering(Intensity.LOG_WEIGHTED)

    def study(
        self, measurement: Measurement, picture: Picture, previous: Ranks | None
    ) -> Callable[[], Measurement]:
        solution = picture.workspace.solve(measurement.histogram, self.options.levels)
        return lambda: replace(measurement, centres=solution())

    def estimate(self, measurement: Measurement, previous: Ranks | None) -> Ranks:
        options, centres = self.options, measurement.centres
        curve = rank_curve(centres, even_steps(centres), measurement.histogram, options.max_slope)
        return Ranks(black_below(curve, vote_floor(self.colour, options.sdr_white)))

    def make_room(self, estimate: Ranks, present: float, coming: float) -> Ranks:
        codes = with_room(estimate.codes, present, coming)
        return estimate if codes is estimate.codes else estimate._replace(codes=codes)

    def codes(self, estimate: Ranks, levels: Values) -> Values:
        return estimate.codes(levels)

    def clusters(self, estimate: Ranks) -> int:
        return self.options.levels

    def tone(self, blend: Blend[Ranks], picture: Picture, rate: float) -> Tone:
        return Tone(
            curve=blend.table(picture.workspace, "codes"),
            mode=ToneMode.CODES,
            colour_mix=self.options.colour_mix,
            colour_exponent=self.options.colour_exponent,
        )


create = Democratic
