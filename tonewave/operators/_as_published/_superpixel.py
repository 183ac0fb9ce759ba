"""Kang et al., section 3. It has no smoothing, so every frame's regions are found afresh."""

import math

import numpy as np

from tonewave.backends._arguments import CellArguments, Grid, RegionArguments, Table, Tone, ToneMode
from tonewave.backends._picture import Picture
from tonewave.backends._workspace import Workspace
from tonewave.operators._as_published._drago import PublishedDrago
from tonewave.operators._drago import Adaptation
from tonewave.operators._equations import drago_exponent
from tonewave.operators._estimate import Blend

# The paper gives no figure for any of these.
_REGIONS = 150
_COMPACTNESS = 10  # the CIELAB distance that equals a region's side, as SLIC's authors suggest
_SETTLED = 0.01  # cells that the centres may still move, once SLIC has converged
_MOST_PASSES = 200  # search areas move with their centres, so SLIC can go round in a cycle
_CELLS = 512  # along the longer side of the copy that SLIC iterates on; the blend is at full size
_VOTES, _X, _Y, _PLANES = 0, 5, 6, 10  # SlicPlane in slic.h, and RegionPlane in regions.h


class PublishedSuperpixel(PublishedDrago):
    method = "superpixel"
    local = True

    def tone(self, blend: Blend[Adaptation], picture: Picture, rate: float) -> Tone:
        workspace, options, estimate = picture.workspace, self.options, blend.estimate
        cell = picture.cell_for(_CELLS)
        area = picture.width * picture.height
        side = max(math.sqrt(area / (options.regions or _REGIONS)), cell)
        preview = workspace.table("global", self.curve(estimate))
        cells = _cielab(picture, cell, preview, estimate.mean)
        arguments = RegionArguments(
            cells=cells,
            centres=_squares(picture, side),
            labels=workspace.like("labels", cells, 1),
            cell=cell,
            side=side,
            adaptation=options.local_adaptation,
            peak=estimate.white - estimate.mean,
            exponent=drago_exponent(options.bias),
            sigma=options.region_sigma * side,
        )
        _converge(workspace, arguments)

        arguments.cell = 1
        if not arguments.sigma:
            arguments.cells = _cielab(picture, 1, preview, estimate.mean)
            arguments.labels = workspace.like("labels", arguments.cells, 1)
            _assign(workspace, arguments)
        else:
            arguments.cells = picture.reduce("reduced", 1, 2, estimate.mean, exposed=True)
        arguments.output = workspace.like("map", arguments.cells, 1)
        gains = workspace.run("region_gains", arguments)
        return Tone(map=gains, mode=ToneMode.SCALED_LIGHT, cells_per_pixel=1, anchor=estimate.mean)


def _cielab(picture: Picture, cell: int, preview: Table, mean: float) -> Grid:
    """CIELAB is for pictures that can be shown, so it is taken of the global operator's result."""
    workspace, reduced = picture.workspace, picture.reduce("reduced", cell, 6, mean, exposed=True)
    lab = CellArguments(reduced, workspace.like("lab", reduced, 5), preview, mean)
    return workspace.run("lab_cells", lab)


def _squares(picture: Picture, side: float) -> Grid:
    """Centres for squares of about this side."""
    width, height = picture.width, picture.height
    across, down = (max(round(length / side), 1) for length in (width, height))
    rows, columns = np.indices((down, across)).reshape(2, 1, -1) + 0.5
    centres = np.zeros((_PLANES, 1, down * across), np.float32)
    centres[_VOTES], centres[_X], centres[_Y] = 1, columns * width / across, rows * height / down
    return picture.workspace.write("centres", centres)


def _assign(workspace: Workspace, arguments: RegionArguments) -> None:
    labels = arguments.labels
    workspace.engine.launch("region_assign", arguments, labels.width, labels.height)


def _converge(workspace: Workspace, arguments: RegionArguments) -> None:
    """Figure 3. The first pass ignores colour, which makes the squares that SLIC starts from."""
    arguments.output = workspace.grid("movement", 1, 1, 1)
    for passes in range(_MOST_PASSES):
        _assign(workspace, arguments)
        workspace.engine.launch("region_update", arguments, arguments.centres.width, 1)
        arguments.colour_weight = (arguments.side / _COMPACTNESS) ** 2
        moved = workspace.read("movement", workspace.run("region_movement", arguments)).item()
        if passes and moved < _SETTLED * arguments.cell:
            return


create = PublishedSuperpixel
