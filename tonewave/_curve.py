"""A function of level, as a polyline."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tonewave._arrays import Values

_KNOTS_KEPT = 384


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight between its knots, and constant beyond them."""

    knots: NDArray[np.float32]  # two rows: ascending levels in stops, and values

    @classmethod
    def through(cls, levels: ArrayLike, values: ArrayLike) -> "Curve":
        return cls(np.array([levels, values], np.float32))

    @property
    def levels(self) -> NDArray[np.float32]:
        return self.knots[0]  # type: ignore[no-any-return]

    def __call__(self, levels: ArrayLike) -> Values:
        return np.asarray(np.interp(np.asarray(levels, np.float64), self.knots[0], self.knots[1]))

    def mixed(self, other: "Curve", share: float) -> "Curve":
        levels = np.union1d(self.levels, other.levels).astype(np.float64)
        values = self(levels) * (1 - share) + other(levels) * share
        # Repeated mixing would pile up knots. Drop those that matter less than 0.1 of a code.
        while levels.size > _KNOTS_KEPT:
            without = np.interp(levels, levels[::2], values[::2])
            needed = np.abs(without - values) > 3e-4 * np.sqrt(np.abs(values))
            needed[::2] = needed[-1] = True
            levels, values = levels[needed], values[needed]
            if needed.mean() > 0.8:
                break
        return Curve.through(levels, values)
