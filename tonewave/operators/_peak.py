"""The peak of a picture: the level that is to become white."""

from tonewave._histogram import Histogram
from tonewave._measurement import Measurement

SPECULAR_SHARE = 0.0005  # of the picture, which may clip rather than dim all the rest

# One channel overshoots at the edges of subsampled colour, even in a picture that fits SDR. So the
# peak of the largest channel is lowered, unless it is too high to be overshoot, or a wide area or
# the luminance is as bright. All of these are in stops above SDR white.
_OVERSHOOT = 0.44  # a peak up to this can be overshoot alone
_BELIEF_BY_HEIGHT = 1.16  # the slope from there, which reaches the whole peak at about 3 stops
_WIDE_AREA = -20  # the place in a profile that 15% of the picture is above
_ROUNDING = 0.03  # white itself measures up to this
_BELIEF_BY_WITNESS = 1.1  # were it much steeper, a fade in would dip
_WORTH_A_PASS = 0.2  # a smaller doubt does not justify measuring luminance


def highest_level(histogram: Histogram) -> float:
    return histogram.extremes(SPECULAR_SHARE)[1]


def is_in_doubt(histogram: Histogram) -> bool:
    """Whether a histogram of luminance could raise `graded_peak` by much."""
    level = highest_level(histogram)
    return _believed(histogram) < level and _by_height(level) < level - _WORTH_A_PASS


def graded_peak(measurement: Measurement) -> float:
    """For PQ and HLG, from a histogram of the largest channel."""
    believed, luminance = _believed(measurement.histogram), measurement.luminance
    if luminance and luminance.votes:
        believed = max(believed, _by_witness(highest_level(luminance)))
    return min(highest_level(measurement.histogram), believed)


def _believed(histogram: Histogram) -> float:
    wide_area = float(histogram.profile[_WIDE_AREA])
    return max(_by_height(highest_level(histogram)), _by_witness(wide_area))


def _by_height(level: float) -> float:
    return _BELIEF_BY_HEIGHT * (level - _OVERSHOOT)


def _by_witness(level: float) -> float:
    return _BELIEF_BY_WITNESS * max(level - _ROUNDING, 0)
