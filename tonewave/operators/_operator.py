"""What an operator is: a way from a histogram to an estimate, and from that to a tone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import Histogram
from tonewave._options import Options
from tonewave.backends._arguments import Table, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering, Reading
from tonewave.backends._workspace import Workspace
from tonewave.colour import Colour
from tonewave.colour._transfers import srgb_from_light

Memory = Mapping[str, NDArray[np.float32]]

MOST_VOTES = 3840 * 2160
FEW_VOTES = 120_000  # enough to find cuts, a peak and a mean
MID_GREY = 0.18  # as light
MID_CODE = 0.46  # the same, as a display code from 0 to 1
# Where a curve is sampled, in stops from its top. Straight pieces this short are within 0.1 code.
KNOT_OFFSETS = np.concatenate([np.arange(-18, -8, 1 / 4), np.arange(-8, 1 / 32, 1 / 16)])


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an operator concludes from a histogram. Time smooths it by mixing linearly."""

    numbers: tuple[float, ...] = ()
    curves: tuple[Curve, ...] = ()

    def mixed(self, other: "Estimate", share: float) -> "Estimate":
        if share <= 0 or other is self:
            return self
        if share >= 1:
            return other
        return Estimate(
            tuple(a + (b - a) * share for a, b in zip(self.numbers, other.numbers, strict=True)),
            tuple(a.mixed(b, share) for a, b in zip(self.curves, other.curves, strict=True)),
        )


@dataclass(frozen=True, eq=False)
class Blend:
    """The estimate in use: part of the way from one to another.

    The two stay on the device from keyframe to keyframe, and only the weight changes.
    """

    start: Estimate
    target: Estimate
    weight: float = 0.0

    @cached_property
    def estimate(self) -> Estimate:
        return self.start.mixed(self.target, self.weight)

    def table(self, workspace: Workspace, index: int) -> Table:
        curves = self.start.curves[index], self.target.curves[index]
        return workspace.table(f"curve{index}", *curves, self.weight)


class Operator(ABC):
    """Levels are in stops. They count from SDR white, except that linear input has no scale."""

    method: str  # the name in reports
    shape: tuple[int, int]  # how many numbers and curves its estimates have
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
        return Reading(self.metering, options.sdr_white, options.saturation, options.exposure)

    @abstractmethod
    def estimate(self, histogram: Histogram, picture: Picture) -> Callable[[], Estimate]:
        """Start estimating from a histogram that has votes. The result finishes the work."""

    @abstractmethod
    def codes(self, estimate: Estimate, levels: Values) -> Values:
        """The display codes, 0 to 1, of large grey areas at these exposed levels."""

    @abstractmethod
    def tone(self, blend: Blend, picture: Picture, rate: float) -> Tone:
        """Prepare to render. `rate` is how far anything smoothed may move in this frame."""

    def make_room(self, estimate: Estimate, own: Callable[[], Estimate]) -> Estimate:
        """What a frame needs ahead of smoothing, given its own estimate. By default, nothing."""
        return estimate

    def begin_scene(self, memory: Memory) -> None:  # noqa: B027
        """Forget the scene so far, or take it up from `remember`. Stored arrays may be wrong."""

    def remember(self, workspace: Workspace) -> Memory:
        """What the operator carries from frame to frame besides its estimate."""
        return {}


class LightCurve(Operator):
    """A global operator that is a formula from level to display light."""

    fade = 1.0  # colours that overflow the display pale; see `Fit` in tone.h

    @abstractmethod
    def light(self, estimate: Estimate, levels: Values) -> Values:
        """Display light, from 0 to 1. It never falls as the level rises."""

    @abstractmethod
    def knots(self, estimate: Estimate) -> Values:
        """Ascending levels from black to white, close enough for straight pieces between."""

    def codes(self, estimate: Estimate, levels: Values) -> Values:
        return srgb_from_light(self.light(estimate, levels))

    def curve(self, estimate: Estimate) -> Curve:
        levels = self.knots(estimate)
        light = self.light(estimate, levels)
        light[0] = 0
        return Curve.through(levels, light)

    def tone(self, blend: Blend, picture: Picture, rate: float) -> Tone:
        table = picture.workspace.table("curve0", self.curve(blend.estimate))
        return Tone(curve=table, mode=ToneMode.LIGHT, fade=self.fade)


def ready(*numbers: float) -> Callable[[], Estimate]:
    """The result of `Operator.estimate` when there is nothing to wait for."""
    return lambda: Estimate(numbers)
