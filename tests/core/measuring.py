"""Single passes over a frame, without a session."""

from contextlib import closing

import numpy as np

from tonewave import Options
from tonewave.backends import open_engine
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering, Reading
from tonewave.backends._workspace import Workspace
from tonewave.operators import create_operator
from tonewave.operators._estimate import Blend

EVERY_PIXEL = 10**8


def measure(frame, samples=EVERY_PIXEL, backend="cpu", **reading):
    with closing(open_engine(backend)) as engine:
        reading = Reading(Metering(), 203, **reading)
        return Picture(frame, Workspace(engine), reading, hold=False).measure(samples)


def render_with(frame, limits, **options):
    """The frame's codes under each of these gamut limits, with one curve."""
    operator = create_operator(Options(**options), frame.colour)
    operator.begin_scene({})
    with closing(open_engine("cpu")) as engine:
        picture = Picture(frame, Workspace(engine), operator.reading, hold=False)
        studied = operator.study(operator.measure(picture, EVERY_PIXEL), picture, None)()
        estimate = operator.estimate(studied, None)
        tone = operator.tone(Blend(estimate, estimate), picture, 1.0)
        shown = [picture.render(tone, "rgb24", dither=True, gamut=each)() for each in limits]
    return np.reshape(shown, (len(limits), frame.height, frame.width, 3)).astype(float)
