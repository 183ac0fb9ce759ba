"""How two frames' grids of levels differ. A cell that is mostly black is NaN, and takes no part."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values

_LEAST_SHARED = 0.05  # of the cells; fewer than this lit in both frames prove nothing
_LEAST_OVERLAP = 0.45  # of the lit cells, when one frame is slid over the other
_EDGE = 0.15  # stops between cells; steeper edges count little more, so no one edge decides
_MATCH = 0.47  # a correlation of edges: unrelated pictures reach 0.39, and pans about 0.7
_STEP_RATIO = 8  # in stops, a dissolve's steps grow or shrink this fast only at its very ends
_AGREEMENT = 0.8  # of the cells; chance would give under a half
_VEIL = 0.35  # stops: what the first step of a five-frame dissolve takes from the old picture
_STRAY_SHARE = 0.03  # of the cells, which may darken through motion
_UNCHANGED_SHARE = 0.2  # of the cells, where the new picture is too dark to show yet


class Change(NamedTuple):
    """In stops. Medians ignore whatever covers less than half of the picture, such as a caption."""

    shift: float = 0.0  # by how much the picture has brightened as a whole
    spread: float = 0.0  # by how much a typical cell has changed besides

    @property
    def size(self) -> float:
        return abs(self.shift) + self.spread


def is_lit(cells: Values) -> NDArray[np.bool_]:
    return ~np.isnan(cells)


def change_between(before: Values, after: Values) -> Change:
    steps = (after - before).ravel()
    steps = steps[is_lit(steps)]
    if steps.size < _LEAST_SHARED * before.size:
        return Change()
    shift = _median(steps)
    return Change(shift, _median(np.abs(steps - shift)))


def aligned(before: Values, after: Values) -> Change | None:
    """The change once the camera's movement is undone, or None if these are different pictures."""
    rows, columns = before.shape
    lit = [is_lit(cells).astype(np.float64) for cells in (before, after)]
    edges = [_edges(cells) for cells in (before, after)]
    energy = [(each**2).sum(axis=0) for each in edges]

    def sums(first: Values, second: Values) -> Values:
        """Of the products of the two, for every offset of the second."""
        size = 2 * rows, 2 * columns
        spectrum = np.fft.rfft2(first, size).conj() * np.fft.rfft2(second, size)
        return np.fft.irfft2(spectrum, size)

    scale = np.sqrt((sums(energy[0], lit[1]) * sums(lit[0], energy[1])).clip(1e-9))
    likeness = sums(*edges).sum(axis=0) / scale
    likeness[sums(*lit) < _LEAST_OVERLAP * max(each.sum() for each in lit)] = 0
    if likeness.max() < _MATCH:
        return None
    down, across = np.unravel_index(likeness.argmax(), likeness.shape)
    padded = np.pad(after, ((0, rows), (0, columns)), constant_values=np.nan)
    return change_between(before, np.roll(padded, (-down, -across), (0, 1))[:rows, :columns])


def is_veiled(clear: Values, veiled: Values) -> bool:
    """Whether the second is the first with a faint picture laid over it, as in a dissolve.

    That may lift some cells by stops, but it darkens none, and leaves many as they were.
    """
    steps = (veiled - clear).ravel()
    steps = steps[is_lit(steps)]
    if steps.size < _LEAST_SHARED * clear.size:
        return False
    lowest, unchanged = np.quantile(steps, [_STRAY_SHARE, _UNCHANGED_SHARE])
    return bool(max(abs(lowest), unchanged - lowest) < _VEIL)


def goes_on(first: Values, second: Values, third: Values) -> bool:
    """Whether the cells that have changed most did so in the last step too, the same way."""
    if not first.shape == second.shape == third.shape:
        return False
    step = third - second
    moved = is_lit(step)
    if np.count_nonzero(moved) < _LEAST_SHARED * step.size:
        return False
    moved &= np.abs(step) > _median(np.abs(step[moved])) / 2
    earlier = (second - first)[moved] / step[moved]
    # A cell that has just come out of black has no earlier step, and counts if it still rises.
    alike = np.where(
        is_lit(earlier), (earlier > 1 / _STEP_RATIO) & (earlier < _STEP_RATIO), step[moved] > 0
    )
    return bool(np.count_nonzero(alike) > _AGREEMENT * alike.size)


def _edges(cells: Values) -> Values:
    """Slopes down and across. Each row's and column's mean is removed: horizons are all alike."""
    padded = np.pad(cells, 1, constant_values=np.nan)
    slopes = np.array([padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]])
    known = is_lit(slopes) & is_lit(cells)
    slopes = np.where(known, slopes / (np.abs(slopes) + _EDGE), 0)
    for plane, axis in ((0, 1), (1, 0)):
        count = known[plane].sum(axis, keepdims=True).clip(1)
        slopes[plane] -= slopes[plane].sum(axis, keepdims=True) / count * known[plane]
    return slopes


def _median(values: Values) -> float:
    return float(np.partition(values, values.size // 2)[values.size // 2])
