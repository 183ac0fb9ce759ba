"""One measuring pass, without a session."""

from contextlib import closing

from tonewave.backends import open_engine
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering, Reading
from tonewave.backends._workspace import Workspace

EVERY_PIXEL = 10**8


def measure(frame, samples=EVERY_PIXEL, backend="cpu", **reading):
    with closing(open_engine(backend)) as engine:
        reading = Reading(Metering(), 203, **reading)
        return Picture(frame, Workspace(engine), reading, hold=False).measure(samples)
