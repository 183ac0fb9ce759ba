"""Drago's curve, with each SLIC superpixel adapting partly to its own mean."""

import numpy as np
from numpy.typing import NDArray

from tonewave._curve import Curve
from tonewave._histogram import FULL_COVERAGE
from tonewave._measurement import Measurement
from tonewave.backends._arguments import CellArguments, Grid, SlicArguments, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._workspace import Workspace
from tonewave.operators._drago import Adaptation, Drago
from tonewave.operators._equations import drago_ratio
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import Memory

_CELLS = 192  # along the longer side of the reduced copy
_SPACING = 12  # cells between centres, unless `regions` is set: about 150 superpixels
_COMPACTNESS = 20.0  # the CIELAB distance that equals one spacing; high, so regions hold still
_SHARPEST = 1e-3  # a sigma, in spacings, that is as good as none
_GUIDE_SIGMA = 1.5  # cells: just enough to hide them when the map is enlarged
_GUIDE_EPSILON = 0.05  # the variance, in stops squared, from which the map follows an edge
_WIDEST_BAR = 4  # a bar takes at most one in this many cells
_FIRST_PASSES = 6  # later frames start from the last one's centres, and take one pass
_CENTRE_PLANES = 7  # SlicPlane in slic.h


class Superpixel(Drago):
    method = "superpixel"
    local = True

    def estimate(self, measurement: Measurement, previous: Adaptation | None) -> Adaptation:
        # Stars on black make no regions.
        fullness = min(measurement.histogram.coverage / FULL_COVERAGE, 1) ** 2
        return super().estimate(measurement, previous)._replace(fullness=fullness)

    def begin_scene(self, memory: Memory) -> None:
        self._stored = memory
        self._centres: Grid | None = None
        self._margins = (0, 0)

    def remember(self, workspace: Workspace) -> Memory:
        if self._centres is None:
            return self._stored
        centres = workspace.read("centres", self._centres).ravel()
        return {"centres": centres, "margins": np.array(self._margins, np.float32)}

    def tone(self, blend: Blend[Adaptation], picture: Picture, rate: float) -> Tone:
        workspace, (mean, white, fullness, _) = picture.workspace, blend.estimate
        cell = picture.cell_for(_CELLS)
        reduced = picture.reduce("reduced", cell, 6, mean, exposed=True)
        global_curve = workspace.table("global", self.curve(blend.estimate))
        lab = CellArguments(reduced, workspace.like("lab", reduced, 5), global_curve, mean)
        cells = workspace.run("lab_cells", lab)

        passes = 1
        if self._centres is None:
            self._centres, passes = self._seed(workspace, cells)
        slic = SlicArguments(
            cells=cells,
            centres=self._centres,
            output=workspace.like("labels", cells, 1),
            left=self._margins[0],
            top=self._margins[1],
            spacing_x=(cells.width - 2 * self._margins[0]) / self._centres.width,
            spacing_y=(cells.height - 2 * self._margins[1]) / self._centres.height,
            compactness=_COMPACTNESS,
            anchor=mean,
            rate=rate if passes == 1 else 1,
            adaptation=self.options.local_adaptation * fullness,
            softness=max(self.options.region_sigma, _SHARPEST),
        )
        for _ in range(passes):
            workspace.run("slic_assign", slic)
            workspace.engine.launch("slic_update", slic, self._centres.width, self._centres.height)
        slic.output = workspace.like("adaptation", cells, 5)
        blended = workspace.run("slic_blend", slic)
        adaptation = workspace.guided_map(blended, _GUIDE_SIGMA, _GUIDE_EPSILON)

        # The kernel multiplies these by the ratio of logarithms for each pixel's adaptation.
        levels, light = self.room(blend.estimate).curve(self.curve(blend.estimate)).knots
        ratios = drago_ratio(np.minimum(levels, white) - mean, white - mean)
        factors = Curve.through(levels, light / ratios)
        return Tone(
            curve=workspace.table("curve0", factors),
            map=adaptation,
            mode=ToneMode.ADAPTATION,
            cells_per_pixel=1 / cell,
            anchor=mean,
            peak=white - mean,
            fade=self.fade,
        )

    def _seed(self, workspace: Workspace, cells: Grid) -> tuple[Grid, int]:
        """The stored centres if they fit, else empty ones; and the passes that they need."""
        margins, stored = self._stored.get("margins"), self._stored.get("centres")
        if margins is None or margins.size != 2:
            votes = workspace.voting(cells)
            margins = np.array([_bar(votes.max(axis=0)), _bar(votes.max(axis=1))])
        sides = np.array([cells.width, cells.height])
        self._margins = tuple(margins.clip(0, (sides - 1) // 2).astype(int).tolist())
        inside = sides - 2 * np.array(self._margins)
        regions = self.options.regions
        spacing = max(np.sqrt(inside.prod() / regions), 1) if regions else _SPACING
        columns, rows = np.maximum(np.rint(inside / spacing), 1).astype(int)
        centres = np.zeros((_CENTRE_PLANES, rows, columns), np.float32)
        if stored is not None and stored.size == centres.size:
            return workspace.write("centres", stored.reshape(centres.shape)), 1
        return workspace.write("centres", centres), _FIRST_PASSES


def _bar(voting: NDArray[np.bool_]) -> int:
    """The width of matching black bars at both ends. The lattice is laid out between them."""
    return min(int(voting.argmax()), int(voting[::-1].argmax()), voting.size // _WIDEST_BAR)


create = Superpixel
