"""`auto` for scene-linear input: a democratic curve on a base layer, with the detail kept.

A guided filter parts each level into base and detail. The curve takes the base to "open" light,
which may exceed white; the detail multiplies that; and a last roll-off brings it to the display.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import STRAY_SHARE, Histogram
from tonewave._measurement import Measurement
from tonewave.backends._arguments import Grid, Intensity, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._source import Metering
from tonewave.colour._transfers import light_from_srgb, srgb_from_light
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import FEW_VOTES, Operator
from tonewave.operators._room import room_in
from tonewave.operators._scene_curve import base_curve
from tonewave.operators._scene_key import Key, Landmarks
from tonewave.operators._scene_survey import Patches, survey

_CLUSTERS = 64  # the curve is smooth, and more make no visible difference
_OPEN_WHITE = 2.2  # the open light that the roll-off takes to white; stored states count on it

_CELLS = 256  # along the longer side of the reduced copy
_REACH = 1 / 85  # of that side: the filter's radius. Wider gives halos room to show
_EDGE_VARIANCE = 0.28  # stops^2; higher treats stronger edges as texture, and haloes them
_GRAIN_MARGIN = 1.12  # noise varies from place to place, and the quietest places were measured

_WANTED_TEXTURE = 36 / 255  # the gain is this over the texture that the curve alone would show
_DETAIL_GAINS = (1.4, 5.0)  # the least and the most; more puts a dark glow around clouds
_BARE_TEXTURE = 0.6 / 255  # a picture with about this little has only edges, which would halo
_DIM_LIGHT = 0.002  # open light at which detail gets half of its gain
# The deviation, in display codes, that the gain may make of noise. Deep shadows are allowed less,
# since theirs is blotchy and coloured, and the curve has already lifted it.
_MOST_NOISE = (5.5 / 255, 3 / 255)
_DEPTHS = (7, 9)  # stops below the bright level
_NOISE_GAIN = 0.7  # in murk, and wherever else detail is all noise


class Layers(NamedTuple):
    mean: float  # the level of the geometric mean
    light: Curve  # open light, for each level of the base layer
    detail: Curve  # the gain of detail, likewise
    # Likewise, the deviation in stops below which an area is too plain to have detail. The default
    # is for states that were stored before noise was measured.
    grain: Curve = Curve.through([0], [0.03])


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
        solution = picture.workspace.solve(measurement.histogram, _CLUSTERS)
        patches = survey(picture, picture.cell_for(_CELLS), _mean(measurement.histogram))
        return lambda: replace(measurement, centres=solution(), survey=patches)

    def estimate(self, measurement: Measurement, previous: Layers | None) -> Layers:
        histogram, patches = measurement.histogram, Patches(*measurement.survey.astype(np.float64))
        marks, noise = Landmarks.of(histogram), patches.noise()
        key = Key(histogram, marks, noise, patches.backdrop())
        luminance = patches.highlight_luminance(marks.bright)
        curve = base_curve(measurement.centres, histogram, marks, key, luminance)
        levels, codes = curve.knots.astype(np.float64)
        light = _opened(light_from_srgb(codes))

        # Exposure moves the picture along the curves, and its noise goes with it.
        unexposed = levels - self.options.exposure
        deviations = noise(unexposed)
        gains = 1 + (_detail_gain(patches.texture(curve)) - 1) * light / (light + _DIM_LIGHT)
        gains = np.minimum(gains, _most_gain(light, deviations, marks.bright - unexposed))
        gains += (_NOISE_GAIN - gains) * key.murk(unexposed) ** 2
        gains += (gains - 1).clip(0) * (self.options.detail - 1)
        # Noise that the gain would subdue is better left in the detail.
        grain = _GRAIN_MARGIN * deviations * (gains - 1).clip(0, 1)
        curves = (Curve.through(levels, values) for values in (light, gains, grain))
        return Layers(_mean(histogram), *curves)

    def make_room(self, estimate: Layers, present: float, coming: float) -> Layers:
        room = room_in(float(_rolled_off(estimate.light(present))), present, coming)
        if room is None:
            return estimate
        levels, light = estimate.light.knots
        levels, shown = room.curve(Curve.through(levels, _rolled_off(light))).knots
        return estimate._replace(light=Curve.through(levels, _opened(shown)))

    def codes(self, estimate: Layers, levels: Values) -> Values:
        return srgb_from_light(_rolled_off(estimate.light(levels)))

    def tone(self, blend: Blend[Layers], picture: Picture, rate: float) -> Tone:
        cell = picture.cell_for(_CELLS)
        return Tone(
            curve=blend.table(picture.workspace, "light"),
            detail=blend.table(picture.workspace, "detail"),
            map=self._map_to_base(blend, picture, cell),
            mode=ToneMode.DETAIL,
            cells_per_pixel=1 / cell,
            anchor=blend.target.mean,
            fade=1,
            shoulder=_OPEN_WHITE**-2,
        )

    def _map_to_base(self, blend: Blend[Layers], picture: Picture, cell: int) -> Grid:
        workspace, mean = picture.workspace, blend.target.mean
        if self.options.detail == 0:  # every level is its own base, so the curve is global
            return workspace.write("no_shift", np.zeros((1, 1, 1), np.float32))
        reduced = picture.reduce("reduced", cell, planes=3, anchor=mean, exposed=True)
        grain = blend.table(workspace, "grain")
        radius = max(round(_REACH * max(reduced.width, reduced.height)), 1)
        return workspace.base_map(reduced, mean, radius, _EDGE_VARIANCE, grain)


def _mean(histogram: Histogram) -> float:
    return histogram.mean(*histogram.extremes(STRAY_SHARE))


def _detail_gain(texture: float) -> float:
    """A picture that the curve leaves soft gets more than a crisp one, but a bare one gets none."""
    least, most = _DETAIL_GAINS
    wanted = _WANTED_TEXTURE / max(texture, _WANTED_TEXTURE / most)
    return min(max(wanted, least), 1 + texture / _BARE_TEXTURE)


def _most_gain(light: Values, noise: Values, depth: Values) -> Values:
    """The gain of detail at which that noise, in stops, would begin to spoil that open light."""
    low, high = (srgb_from_light(_rolled_off(light * np.exp2(side))) for side in (-noise, noise))
    with np.errstate(divide="ignore"):
        return np.maximum(np.interp(depth, _DEPTHS, _MOST_NOISE) / ((high - low) / 2), _NOISE_GAIN)


def _rolled_off(light: Values) -> Values:
    """Reinhard's extended curve, as detailed_intensity in tone.h has it for grey."""
    return np.minimum(light * (1 + light / _OPEN_WHITE**2) / (1 + light), 1)


def _opened(shown: Values) -> Values:
    """The inverse of `_rolled_off`."""
    root = np.sqrt((1 - shown) ** 2 + 4 * shown / _OPEN_WHITE**2)
    return np.asarray(2 * shown / (root + 1 - shown))
