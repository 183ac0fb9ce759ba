"""What an operator is. Data goes one way: measure, study, estimate, tone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Generic

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._gamut import GamutLimits, limits_for
from tonewave._histogram import STRAY_SHARE
from tonewave._measurement import Measurement
from tonewave._options import Options
from tonewave.backends._arguments import Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering, Reading
from tonewave.backends._workspace import Workspace
from tonewave.colour import Colour
from tonewave.colour._transfers import srgb_from_light
from tonewave.operators._estimate import Blend, E
from tonewave.operators._room import MOST_RESERVE, Room

Memory = Mapping[str, NDArray[np.float32]]

MOST_VOTES = 3840 * 2160
FEW_VOTES = 120_000  # enough to find cuts, a peak and a mean
MID_CODE = 0.46  # mid grey, as a display code from 0 to 1
# Where a curve is sampled, in stops from its top. Straight pieces this short are within 0.1 code.
KNOT_OFFSETS = np.concatenate([np.arange(-18, -8, 1 / 4), np.arange(-8, 1 / 32, 1 / 16)])


class Smoothing(Enum):
    """How estimates move in video."""

    STEADY = auto()  # Tonewave's own: cuts, fades, flashes and a speed limit
    INTERPOLATED = auto()  # Oskarsson's Algorithm 3 alone
    LEAKY = auto()  # a plain leaky integrator on every frame's estimate
    DELAYED = auto()  # the same, applied one frame late, as in Kiser's camera
    NONE = auto()


class Operator(ABC, Generic[E]):
    """Levels are in stops. They count from SDR white, except that linear input has no scale."""

    method: str  # the name in reports
    estimate_type: type[E]  # its field names are stored in session states
    smoothing = Smoothing.STEADY
    metering = Metering()
    samples = MOST_VOTES  # how many pixels of a frame vote; solves always get the most
    solves = False  # estimating is costly, and is done at keyframes alone
    local = False
    keeps_fades = False  # a fade is meant, and is not to be adapted away
    dithers_8_bit = True

    def __init__(self, options: Options, colour: Colour) -> None:
        self.options, self.colour = options, colour

    @property
    def reading(self) -> Reading:
        options = self.options
        return Reading(
            self.metering,
            options.sdr_white,
            options.saturation,
            options.exposure,
            clips_plainly=options.as_published,
        )

    def measure(self, picture: Picture, samples: int) -> Measurement:
        """What is measured of every frame, and can be pooled."""
        return picture.measure(samples)

    def study(
        self, measurement: Measurement, picture: Picture, previous: E | None
    ) -> Callable[[], Measurement]:
        """Start the slow measurements that an estimate needs. The result waits for them."""
        return lambda: measurement

    @abstractmethod
    def estimate(self, measurement: Measurement, previous: E | None) -> E:
        """A pure function of a studied measurement that has votes.

        `previous` is the shot's last estimate, if it has one and the operator does not solve.
        """

    @abstractmethod
    def codes(self, estimate: E, levels: Values) -> Values:
        """The display codes, 0 to 1, of large grey areas at these exposed levels."""

    @abstractmethod
    def tone(self, blend: Blend[E], picture: Picture, rate: float) -> Tone:
        """Prepare to render. `rate` is how far anything smoothed may move in this frame."""

    def gamut_limits(self, measurement: Measurement) -> GamutLimits | None:
        """No paper treats gamut, so as published there are none, and colours are clipped."""
        return None if self.options.as_published else limits_for(measurement.gamut)

    def covering(self, estimate: E, measurement: Measurement) -> E:
        """The estimate, with whatever this frame needs ahead of smoothing. By default, nothing."""
        return estimate

    def highlight(self, measurement: Measurement) -> float:
        """The highest level that should not clip."""
        return measurement.histogram.extremes(STRAY_SHARE)[1]

    def make_room(self, estimate: E, present: float, coming: float) -> E:
        """The least change that leaves a coming highlight unclipped, or else `estimate` itself."""
        return estimate

    def clusters(self, estimate: E) -> int | None:
        """K, for the report, if the operator clusters intensity."""
        return None

    def begin_scene(self, memory: Memory) -> None:
        """Forget the scene so far, or take it up from `remember`. Stored arrays may be wrong."""

    def remember(self, workspace: Workspace) -> Memory:
        """What the operator carries from frame to frame besides its estimate."""
        return {}


class LightCurve(Operator[E]):
    """A global operator that is a formula from level to display light."""

    fade = 1.0  # colours that overflow the display pale; see `Fit` in tone.h
    as_printed = False  # or else each of their channels is simply clipped

    @abstractmethod
    def light(self, estimate: E, levels: Values) -> Values:
        """Display light. Unless it is as printed, it runs from 0 to 1 and never falls."""

    @abstractmethod
    def knots(self, estimate: E) -> Values:
        """Ascending levels from black to white, close enough for straight pieces between."""

    def room(self, estimate: E) -> Room:
        """What `make_room` has set aside."""
        return Room()

    def codes(self, estimate: E, levels: Values) -> Values:
        return srgb_from_light(self.room(estimate).light(self.light(estimate, levels), levels))

    def towards(self, estimate: E, raised: E) -> E:
        """`make_room` for an estimate that has a `reserve`: that first, and then a higher white."""
        room = self.room(estimate)
        if self.room(raised).white <= room.white:
            return estimate
        reserve = min(1 - float(self.light(raised, np.array([room.white]))[0]), MOST_RESERVE)
        short = room.falls_short_of(reserve)
        return estimate._replace(reserve=reserve) if short else raised  # type: ignore[attr-defined]

    def curve(self, estimate: E) -> Curve:
        levels = self.knots(estimate)
        light = self.light(estimate, levels)
        light[0] = 0
        return Curve.through(levels, light)

    def tone(self, blend: Blend[E], picture: Picture, rate: float) -> Tone:
        curve = self.room(blend.estimate).curve(self.curve(blend.estimate))
        table = picture.workspace.table("curve0", curve)
        return Tone(curve=table, mode=ToneMode.LIGHT, fade=self.fade, as_printed=self.as_printed)
