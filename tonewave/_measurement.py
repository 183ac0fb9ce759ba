"""Everything that is known of a picture's pixels. Estimates are made from this alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from tonewave._arrays import Values
from tonewave._gamut import NO_PROBES, GamutCounts
from tonewave._histogram import Histogram
from tonewave._level_grid import NO_VOTES, LevelGrid


@dataclass(frozen=True, eq=False)
class Measurement:
    histogram: Histogram  # of intensity, as the operator meters it
    luminance: Histogram | None = None  # only where it could tell more than the first
    grid: LevelGrid = NO_VOTES  # of the same votes as the histogram
    gamut: GamutCounts = NO_PROBES
    # Where a black offset crowds the first into a few bins: its votes, less `pedestal` of light.
    magnified: Histogram | None = None
    pedestal: float = 0.0

    # The slow measurements, which `Operator.study` adds.
    clusters: int = 0  # K
    # Of the exact clustering. There are fewer than K if the picture has fewer levels.
    centres: Values = field(default_factory=lambda: np.empty(0))
    # Whatever the operator needs to know of the picture's cells.
    survey: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))

    @classmethod
    def pooled(cls, parts: Sequence["Measurement"]) -> "Measurement":
        """The votes of several frames together. What cannot be added up is the first frame's."""
        if len(parts) == 1:
            return parts[0]
        luminance = None
        if any(part.luminance for part in parts):
            luminance = Histogram.pooled([part.luminance or part.histogram for part in parts])
        histogram = Histogram.pooled([part.histogram for part in parts])
        magnified, pedestal = None, min(part.pedestal for part in parts)
        if pedestal:
            magnified = Histogram.pooled(
                [
                    part.magnified.lifted(part.pedestal - pedestal)
                    for part in parts
                    if part.magnified
                ]
            )
        gamut = GamutCounts.pooled([part.gamut for part in parts])
        return replace(
            parts[0],
            histogram=histogram,
            luminance=luminance,
            magnified=magnified,
            pedestal=pedestal,
            gamut=gamut,
        )
