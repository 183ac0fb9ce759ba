"""What `scene` learns from small patches of a picture: its noise, its texture and its colour."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave.backends._arguments import CellArguments
from tonewave.backends._picture import Picture, pixels_read

_LEAST_CELL = 4  # pixels; a smaller cell has too few for a variance
_PATCH_CELLS = 4  # as in survey.h
_PATCHES = (32, 20)  # across and down: 10 KiB come back from a GPU
_REDUCED_PLANES = 6  # all that ReduceArguments has

# Noise averages out from cell to cell, and texture does not. In a patch of white noise, the
# variance between cells of n pixels is 1 / (n - 1) of that within them.
_GRAIN_CLUMPING = 1.7  # film grain and demosaiced noise reach this many times that
_TEXTURE_RATIO = 0.5  # the same ratio in natural texture is at least this, at any n
_LEAST_VARIANCE = 1e-5  # stops^2; less is lost in the rounding of the cells' sums

_BANDS = 16  # of level, each with as many patches
_QUIET_SHARE = 1 / 4  # of a band's patches: the rest may hold edges
_BLANK = (
    0.003  # stops of deviation; a smoother band may be clipped, and says nothing of darker ones
)
_EDGE = 1.0  # stops of deviation; a patch with more holds an edge, and counts as this much
_EVEN_LEVELS = 0.05  # stops; patches this close to each other look alike


class Patches(NamedTuple):
    """One entry for each patch. A picture that is tiny, or nearly all black, has none."""

    level: Values
    deviation: Values  # of level, from pixel to pixel
    structure: Values  # the share of that variance that is the scene's own; it may pass 0 and 1
    luminance: Values  # as a share of the largest channel: 1 for grey, and 0.07 for pure blue

    def noise(self) -> Curve:
        """The standard deviation of noise at each level, in stops. It never rises with level."""
        order = np.argsort(self.level, kind="stable")
        if order.size < _BANDS:
            return Curve.through([0], [0])
        bands = order[: order.size // _BANDS * _BANDS].reshape(_BANDS, -1)
        quiet = np.take_along_axis(bands, self.deviation[bands].argsort(kind="stable"), axis=1)
        quiet = quiet[:, : int(np.ceil(_QUIET_SHARE * quiet.shape[1]))]
        levels, floors, structure, _ = np.median(np.array(self)[:, quiet], axis=-1)
        noise = floors * np.sqrt(1 - structure.clip(0, 1))

        # Fine texture can pass for noise, but a smooth band anywhere gives it away: noise is no
        # worse in brighter light, and at worst it doubles with each stop darker.
        brighter_by = (levels - levels[:, None]).clip(0)
        clipped = (floors < _BLANK) & (brighter_by > 0)
        limits = np.where(clipped, np.inf, floors * np.exp2(brighter_by))
        noise = np.minimum(noise, limits.min(axis=1))
        return Curve.through(levels, np.maximum.accumulate(noise[::-1])[::-1])

    def texture(self, curve: Curve) -> float:
        """The mean deviation from pixel to pixel, once levels have been through the curve."""
        reach = self.deviation.clip(None, _EDGE)
        spreads = curve(self.level + reach) - curve(self.level - reach)
        return float(spreads.mean()) / 2 if spreads.size else 0.0

    def backdrop(self) -> tuple[float, float]:
        """The middle level, and the share of the picture that is featureless at just that level."""
        if not self.level.size:
            return 0.0, 0.0
        middle = float(np.median(self.level))
        return middle, float(np.exp(-(((self.level - middle) / _EVEN_LEVELS) ** 2)).mean())

    def highlight_luminance(self, bright: float) -> float:
        """The `luminance` of the patches at that level or above, and less of those just below."""
        if not self.level.size:
            return 1.0
        light = np.exp2(self.level.clip(None, bright) - min(self.level.max(), bright))
        return float(np.average(self.luminance, weights=light**2))


def survey(picture: Picture, cell: int, anchor: float) -> NDArray[np.float32]:
    """The fields of `Patches`, as rows."""
    workspace, cell, fields = picture.workspace, max(cell, _LEAST_CELL), len(Patches._fields)
    if min(picture.width, picture.height) < _PATCH_CELLS * cell:
        return np.empty((fields, 0), np.float32)
    cells = picture.reduce("survey", cell, _REDUCED_PLANES, anchor, exposed=False)
    arguments = CellArguments(cells, workspace.grid("patches", *_PATCHES, fields), anchor=anchor)
    planes = workspace.read("patches", workspace.run("survey_patches", arguments))
    level, fine, coarse, luminance = planes.reshape(fields, -1)

    pixels, voted = pixels_read(cell), fine >= 0
    grain_ratio = _GRAIN_CLUMPING / (pixels - 1)
    structure = (coarse / fine.clip(_LEAST_VARIANCE) - grain_ratio) / (_TEXTURE_RATIO - grain_ratio)
    deviation = np.sqrt(fine.clip(0) * pixels / (pixels - 1))
    return np.array([level, deviation, structure, luminance], np.float32)[:, voted]
