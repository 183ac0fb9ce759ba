"""The curve that `scene` gives its base layer: democratic, with room left for highlights."""

import numpy as np

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._histogram import Histogram
from tonewave.operators._ranks import even_steps, rank_curve
from tonewave.operators._scene_key import Key, Landmarks

_BODY_KNOTS, _SHOULDER_KNOTS = 224, 24
_MAX_SLOPE = 130  # codes a stop
_EQUALISING = 0.55  # share of the range given out by area rather than by cluster
_BIASES = np.geomspace(1 / 8, 4, 41)  # those that are tried; beyond them the key is given up

_MOST_NOISE = 7 / 255  # deviation, in display codes, that the curve's slope may make of noise
_MURK_NOISE = 1.22  # stops; murk counts as this noisy, which leaves it a plain exposure's slope
_NO_NOISE = 1e-3  # stops; this little limits no slope
_TOE = 2.0  # stops from black to the darkest level

# The shoulder runs from the bright level to white. It is only as tall as the picture needs.
_HEADROOM = 0.11  # share of the display's codes that a full shoulder takes
_FULL_SHOULDER = 1.5  # stops
_SHOULDER_WIDTHS = (0.25, 2.5)  # stops; what is brighter still is a light source
_LEAST_WHITE = 5.0  # stops above the middle; nothing nearer to it is a light source
# Bright colour needs more room than its luminance shows. The roll-off makes up the rest.
_LUMINANCES = (0.4, 0.85, 1.0)  # shares of the largest channel: dusk blue, yellow and grey
_COLOUR_HEADROOMS = (0.18, 0.095, 0.0)


def base_curve(
    centres: Values, histogram: Histogram, marks: Landmarks, key: Key, luminance: float
) -> Curve:
    """Display codes, 0 to 1, that rise with level and end at white.

    `luminance` is that of the highlights, as a share of their largest channel.
    """
    white, headroom = _shoulder(marks, key, luminance)
    ranks = _ranks(centres, histogram, white)

    def codes(levels: Values, bias: float | Values) -> Values:
        knee = _biased(ranks(marks.bright), bias)
        lowered = (1 - headroom) / np.maximum(knee, 1 - headroom)
        body = lowered * _biased(ranks(levels.clip(None, marks.bright)), bias)
        return body + (1 - lowered * knee) * np.interp(levels, (marks.bright, white), (0, 1))

    errors = key.error(codes(histogram.profile, _BIASES[:, None]))
    bias = float(np.interp(0, errors, _BIASES))
    black = min(float(ranks.levels[0]), marks.bright)
    body = np.linspace(black, marks.bright, _BODY_KNOTS, endpoint=False)
    levels = np.append(body, np.linspace(marks.bright, white, _SHOULDER_KNOTS))
    return _calmed(levels, codes(levels, bias), key, marks.middle)


def _shoulder(marks: Landmarks, key: Key, luminance: float) -> tuple[float, float]:
    """The level of white, and the share of the codes that is kept for levels above `bright`."""
    width = max(marks.peak, key.middle + _LEAST_WHITE) - marks.bright
    for_colour = float(np.interp(luminance, _LUMINANCES, _COLOUR_HEADROOMS))
    width = max(width, _FULL_SHOULDER * for_colour / _HEADROOM)
    headroom = max(_HEADROOM * min(width / _FULL_SHOULDER, 1), for_colour)
    return marks.bright + float(np.clip(width, *_SHOULDER_WIDTHS)), headroom


def _ranks(centres: Values, histogram: Histogram, white: float) -> Curve:
    below = np.interp(centres, histogram.levels, histogram.counts.cumsum() / histogram.votes)
    steps = (1 - _EQUALISING) * even_steps(centres) + _EQUALISING * np.diff(below)
    steps *= np.diff(centres.clip(None, white)) / np.diff(centres)
    return rank_curve(centres, steps / (steps.sum() or 1), histogram, _MAX_SLOPE)


def _calmed(levels: Values, codes: Values, key: Key, middle: float) -> Curve:
    """The curve, with less slope wherever it would stretch noise.

    Noisy shadows sink. If the subject itself is noisy, its middle level keeps its code.
    """
    between, steps = (levels[1:] + levels[:-1]) / 2, np.diff(codes)
    noise = np.maximum(key.noise(between), _MURK_NOISE * key.murk(between) ** 2).clip(_NO_NOISE)
    excess = (steps - np.diff(levels) * _MOST_NOISE / noise).clip(0)
    floor = excess @ ((between < middle) * (1 - key.shadow(between)))
    codes = codes + floor - np.append(0, excess.cumsum())
    codes += (1 - codes[-1]) * np.interp(levels, (middle, levels[-1]), (0, 1))
    return Curve.through([levels[0] - _TOE, *levels], [0, *codes])


def _biased(codes: Values, bias: float | Values) -> Values:
    """Schlick's curve: it brightens or darkens, and leaves black and white where they are."""
    return codes * bias / (1 + codes * (bias - 1))
