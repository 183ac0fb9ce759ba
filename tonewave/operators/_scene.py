"""`auto` for scene-linear input: a democratic curve on a base layer, with the detail kept.

A guided filter parts each level into base and detail. The curve takes the base to "open" light,
which may exceed white; the detail multiplies that; and a last roll-off brings it to the display.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import Histogram
from tonewave._measurement import Measurement
from tonewave.backends._arguments import Intensity, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.colour._transfers import light_from_srgb, srgb_from_light
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import FEW_VOTES, Operator
from tonewave.operators._ranks import even_steps, rank_curve

_CLUSTERS = 64  # the curve is smooth, and more make no visible difference
_MAX_SLOPE = 80  # codes a stop
_EQUALISING = 0.25  # share of the range given out by area rather than by cluster
_HEADROOM = 0.05  # share kept for the brightest 1%, so that skies keep their colour
_NOISY_DEPTHS = (7, 11)  # stops below the highlights over which shadows turn to sensor noise
_DAY_MEAN, _NIGHT_MEAN = 120 / 255, 80 / 255  # display codes

_CELLS = 256  # along the longer side of the reduced copy
_SIGMA = 1.5  # cells; wider gives halos room to show
_EDGE_VARIANCE = 0.35  # stops^2; higher treats stronger edges as texture, and haloes them
_GRAIN = 0.03  # stops; smaller detail is left at its own contrast
_WANTED_TEXTURE = 0.46  # stops of deviation within a cell, after the gain
_DETAIL_GAINS = (1.2, 4.0)
_NOISE_GAIN = 0.7
_OPEN_WHITE = 2.2  # the open light that the roll-off takes to white


class Layers(NamedTuple):
    mean: float  # the level of the geometric mean
    light: Curve  # open light, for each level of the base layer
    detail: Curve  # the gain of detail, likewise


class Scene(Operator[Layers]):
    method = "scene"
    estimate_type = Layers
    metering = Metering(Intensity.WEIGHTED)
    samples = FEW_VOTES
    solves = True
    local = True

    def study(
        self, measurement: Measurement, picture: Picture, previous: Layers | None
    ) -> Callable[[], Measurement]:
        histogram = measurement.histogram
        solution = picture.workspace.solve(histogram, _CLUSTERS)
        mean = histogram.mean(*histogram.extremes(0.001))
        grid = picture.reduce("survey", max(4, picture.cell_for(_CELLS)), 3, mean, exposed=False)
        survey = picture.workspace.read("survey", grid)
        return lambda: replace(measurement, centres=solution(), survey=survey)

    def estimate(self, measurement: Measurement, previous: Layers | None) -> Layers:
        histogram, deviations = measurement.histogram, _cell_deviations(measurement.survey)
        ranks = _base_curve(measurement.centres, histogram)
        levels = np.linspace(ranks.levels[0], ranks.levels[-1], 256)
        bias = _bias_for(_wanted_mean(histogram, deviations), ranks(histogram.profile))
        light = _opened(light_from_srgb(_biased(ranks(levels), bias)))
        boost = (_detail_gain(deviations) - 1) * self.options.detail
        gains = 1 + boost * light / (light + 0.003)
        gains += (_NOISE_GAIN - gains) * _noisiness(levels, histogram)
        mean = histogram.mean(*histogram.extremes(0.001))
        return Layers(mean, Curve.through(levels, light), Curve.through(levels, gains))

    def codes(self, estimate: Layers, levels: Values) -> Values:
        return srgb_from_light(_rolled_off(estimate.light(levels)))

    def tone(self, blend: Blend[Layers], picture: Picture, rate: float) -> Tone:
        workspace = picture.workspace
        if self.options.detail == 0:
            levels, light = blend.estimate.light.knots
            table = workspace.table("curve0", Curve.through(levels, _rolled_off(light)))
            return Tone(curve=table, mode=ToneMode.LIGHT, fade=1)
        cell, mean = picture.cell_for(_CELLS), blend.target.mean
        reduced = picture.reduce("reduced", cell, 3, mean, exposed=True)
        return Tone(
            curve=blend.table(workspace, "light"),
            detail=blend.table(workspace, "detail"),
            map=workspace.guided_map(reduced, _SIGMA, _EDGE_VARIANCE),
            mode=ToneMode.DETAIL,
            cells_per_pixel=1 / cell,
            anchor=mean,
            fade=1,
            grain=_GRAIN**2,
            shoulder=_OPEN_WHITE**-2,
        )


def _base_curve(centres: Values, histogram: Histogram) -> Curve:
    bright = histogram.profile[-2]
    below = np.interp(centres, histogram.levels, histogram.counts.cumsum() / histogram.votes)
    steps = (1 - _EQUALISING) * even_steps(centres) + _EQUALISING * np.diff(below)
    if centres[-1] < bright + 1:
        centres, steps = np.append(centres, bright + 1.25), np.append(steps, 0)
    restraint = 1 - 0.7 * _noisiness((centres[1:] + centres[:-1]) / 2, histogram)
    steps = steps * restraint / (float(steps @ restraint) or 1)
    above = np.diff(centres.clip(bright, bright + 3))
    steps += _HEADROOM * (above / (above.sum() or 1) - steps)
    return rank_curve(centres, steps, histogram, _MAX_SLOPE, restraint)


def _noisiness(levels: Values, histogram: Histogram) -> Values:
    return np.interp(float(histogram.profile[-2]) - levels, _NOISY_DEPTHS, (0, 1))


def _wanted_mean(histogram: Histogram, deviations: NDArray[np.float32]) -> float:
    """Linear light has no scale, so night is told by shape: a dark mass, and lamps far above."""
    low, median, high = histogram.profile[[1, histogram.profile.size // 2, -2]]
    lamps = np.interp(histogram.extremes(0.001)[1] - median, (8, 14), (0, 1))
    low_key = np.clip((0.42 * (high - low) - (median - low)) / (0.12 * max(high - low, 6)), 0, 1)
    low_key *= histogram.fullness  # a chart of a few flat colours has no key
    mean = np.interp(lamps + low_key, (0, 2), (_DAY_MEAN, _NIGHT_MEAN))
    # Darker still if the mass is noise: far below the highlights, or speckled all over.
    deep = _noisiness(histogram.profile, histogram).mean()
    speckled = low_key * np.interp(deviations.mean(), (0.7, 1.1), (0, 1))
    return float(mean * (1 - 0.25 * deep**2) * (1 - 0.65 * speckled))


def _biased(codes: Values, bias: float | Values) -> Values:
    """Schlick's curve: it brightens or darkens, and leaves black and white where they are."""
    return codes * bias / (1 + codes * (bias - 1))


def _bias_for(mean: float, codes: Values) -> float:
    biases = np.geomspace(1 / 8, 4, 41)
    return float(np.interp(mean, _biased(codes, biases[:, None]).mean(axis=1), biases))


def _cell_deviations(survey: NDArray[np.float32]) -> NDArray[np.float32]:
    """The standard deviation of level within each cell that votes throughout; never empty."""
    votes, level, square = survey
    deviations = np.sqrt((square - level * level)[votes > 0.99].clip(0))
    return deviations if deviations.size else np.zeros(1, np.float32)


def _detail_gain(deviations: NDArray[np.float32]) -> float:
    """Soft pictures get more than crisp ones, but those with no texture at all get none."""
    texture = float(deviations.clip(0, 0.5).mean())
    return min(
        float(np.clip(_WANTED_TEXTURE / max(texture, 1e-6), *_DETAIL_GAINS)), 1 + 70 * texture
    )


def _rolled_off(light: Values) -> Values:
    """Reinhard's extended curve, as in local_intensity in tone.h."""
    return np.minimum(light * (1 + light / _OPEN_WHITE**2) / (1 + light), 1)


def _opened(shown: Values) -> Values:
    """The inverse of `_rolled_off`."""
    root = np.sqrt((1 - shown) ** 2 + 4 * shown / _OPEN_WHITE**2)
    return np.asarray(2 * shown / (root + 1 - shown))
