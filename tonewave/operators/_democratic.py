"""Oskarsson (2015, 2017): a level's display code is the rank of its cluster."""

from collections.abc import Callable

from tonewave._arrays import Values
from tonewave._histogram import Histogram
from tonewave._options import Options
from tonewave.backends._arguments import Intensity, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering, vote_floor
from tonewave.colour import Colour
from tonewave.operators._operator import FEW_VOTES, Blend, Estimate, Operator
from tonewave.operators._ranks import black_below, even_steps, rank_curve


class Democratic(Operator):
    method = "democratic"
    shape = (0, 1)
    samples = FEW_VOTES
    solves = True

    def __init__(self, options: Options, colour: Colour) -> None:
        super().__init__(options, colour)
        if options.intensity == "luminance":
            self.metering = Metering(Intensity.LOG_WEIGHTED)

    def estimate(self, histogram: Histogram, picture: Picture) -> Callable[[], Estimate]:
        options = self.options
        solution = picture.workspace.solve(histogram, options.levels)

        def finish() -> Estimate:
            centres = solution()
            curve = rank_curve(centres, even_steps(centres), histogram, options.max_slope)
            return Estimate(
                curves=(black_below(curve, vote_floor(self.colour, options.sdr_white)),)
            )

        return finish

    def codes(self, estimate: Estimate, levels: Values) -> Values:
        return estimate.curves[0](levels)

    def tone(self, blend: Blend, picture: Picture, rate: float) -> Tone:
        return Tone(
            curve=blend.table(picture.workspace, 0),
            mode=ToneMode.CODES,
            colour_mix=self.options.colour_mix,
            colour_exponent=self.options.colour_exponent,
        )


create = Democratic
