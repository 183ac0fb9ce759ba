"""A frame in an engine's memory, and the passes over its pixels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tonewave._arrays import Array
from tonewave._errors import InputError
from tonewave._gamut import GamutCounts, GamutLimits
from tonewave._histogram import Histogram
from tonewave._measurement import Measurement
from tonewave.backends._arguments import (
    OUTPUT_FORMATS,
    Grid,
    MeasureArguments,
    ReduceArguments,
    RenderArguments,
    Source,
    Tone,
)
from tonewave.backends._engine import Counted
from tonewave.backends._gamut_arguments import compression, plan_probes
from tonewave.backends._grid_layout import lay_out, level_grid
from tonewave.backends._reshaping_table import reshaping_table
from tonewave.backends._source import Metering, Reading, describe
from tonewave.backends._workspace import Workspace
from tonewave.colour._tags import DOLBY_MATRIX, is_scene_light
from tonewave.frames import Frame

_ROWS_PER_CELL = 3  # enough to steady a cell's mean


class Picture:
    """Measuring sees the frame as it came, so that it does not undo the exposure control."""

    def __init__(self, frame: Frame, workspace: Workspace, reading: Reading, *, hold: bool) -> None:
        if frame.colour.matrix == DOLBY_MATRIX and not frame._reshaping:
            raise InputError(
                "a Dolby Vision frame cannot be read without its metadata, which a copy of its "
                "samples lacks; use the frame that VideoReader gave"
            )
        self.workspace = workspace
        self.width, self.height, self.time = frame.width, frame.height, frame.time
        self.notes = frame._notes
        self._frame, self._reading = frame, reading
        self._measured: dict[tuple[int, Metering | None], Measurement] = {}
        self._resident = workspace.engine.put(frame, hold=hold)
        self._exposed = self._unexposed = describe(frame, self._resident, reading)
        if reading.exposure:
            self._unexposed = describe(frame, self._resident, replace(reading, exposure=0.0))

    def measure(self, samples: int, metering: Metering | None = None) -> Measurement:
        """The votes of at least `samples` pixels, in runs spread over the frame.

        With a `metering` other than the operator's own, there is only the histogram.
        """
        row_step = _row_step(self.width, self.height, samples)
        if (row_step, metering) not in self._measured:
            found = self._remeter(row_step, metering) if metering else self._measure_all(row_step)
            self._measured[row_step, metering] = found
        return self._measured[row_step, metering]

    def cell_for(self, cells: int) -> int:
        """The size of cell, in pixels, that puts about `cells` along the longer side."""
        return max(1, round(max(self.width, self.height) / cells))

    def reduce(self, name: str, cell: int, planes: int, anchor: float, *, exposed: bool) -> Grid:
        """Averages over square cells; see ReduceArguments in arguments.h."""
        grid = self.workspace.grid(name, -(-self.width // cell), -(-self.height // cell), planes)
        source = self._exposed if exposed else self._unexposed
        row_step = _cell_row_step(cell)
        arguments = ReduceArguments(source, grid, cell, row_step, anchor)
        self._load_curves(arguments.source)
        self.workspace.engine.reduce(arguments)
        return grid

    def render(
        self, tone: Tone, format: str, *, dither: bool, gamut: GamutLimits | None = None
    ) -> Callable[[], Array]:
        """Without `gamut`, the negative channels of colours outside BT.709 are simply clipped."""
        arguments = RenderArguments(self._exposed, tone, None, OUTPUT_FORMATS[format], dither)
        if gamut is None:
            arguments.source.clips_plainly = True
        elif any(gamut):
            arguments.gamut = compression(gamut)
        self._load_curves(arguments.source)
        size = Frame.byte_size(format, self.width, self.height)
        return self.workspace.engine.render(self._resident, arguments, size)

    def release(self) -> None:
        self.workspace.engine.release(self._resident)

    def _load_curves(self, source: Source) -> None:
        """Before every pass, since the frames that are held for look-ahead share one buffer."""
        if reshaping := self._frame._reshaping:
            table = reshaping_table(reshaping.curves)
            source.reshaping = self.workspace.engine.upload("reshaping", table)

    def _measure_all(self, row_step: int) -> Measurement:
        layout, cell_samples = lay_out(self.width, self.height, row_step)
        has_white = not is_scene_light(self._frame.colour)
        probing, probes = plan_probes(self.width, layout.bands, has_white=has_white)
        arguments = MeasureArguments(self._unexposed, None, None, row_step, layout, probing)
        histogram, found = self._count(arguments)
        return Measurement(
            histogram,
            grid=level_grid(found.cell_levels, found.cell_votes, cell_samples),
            gamut=GamutCounts(found.excess.reshape(3, -1).astype(np.int64), probes),
        )

    def _remeter(self, row_step: int, metering: Metering) -> Measurement:
        reading = replace(self._reading, metering=metering, exposure=0.0)
        source = describe(self._frame, self._resident, reading)
        return Measurement(self._count(MeasureArguments(source, row_step=row_step))[0])

    def _count(self, arguments: MeasureArguments) -> tuple[Histogram, Counted]:
        # Interpolated chroma would make stray levels along bars, which a solver takes to heart.
        arguments.source.offset_x = arguments.source.offset_y = -1
        self._load_curves(arguments.source)
        found = self.workspace.engine.measure(arguments)
        looked_at = self.width * self.height // arguments.row_step
        return Histogram(found.first_bin, found.counts, looked_at), found


def pixels_read(cell: int) -> int:
    """How many pixels of a whole cell `Picture.reduce` averages."""
    return cell * len(range(0, cell, _cell_row_step(cell)))


def _cell_row_step(cell: int) -> int:
    return -(-cell // _ROWS_PER_CELL)


def _row_step(width: int, height: int, samples: int) -> int:
    return max(1, min(width * height // samples, height // 16))
