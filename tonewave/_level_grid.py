"""Where a frame is light and where dark. A histogram alone cannot tell a caption from a fade."""

from dataclasses import dataclass

import numpy as np

from tonewave._arrays import Values


@dataclass(frozen=True, eq=False)
class LevelGrid:
    """Up to 18 rows of 32 cells over the whole frame. Every cell has sampled pixels."""

    levels: Values  # the mean of a cell's votes, in stops as in the histogram; 0 if it has none
    coverage: Values  # the share of a cell's sampled pixels that voted


NO_VOTES = LevelGrid(np.zeros((1, 1)), np.zeros((1, 1)))
