"""The pipeline: measure, decide, render."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from time import perf_counter
from typing import Any, Self, TypeAlias

import numpy as np

from tonewave._arrays import Array, Values, is_on_gpu, to_host
from tonewave._errors import OptionError, TonewaveError
from tonewave._formats import FORMATS, OUTPUT_FORMATS
from tonewave._light.sensor import Band
from tonewave._light.told import told_tags
from tonewave._options import Options
from tonewave._report import Report
from tonewave._spelling import folded
from tonewave.backends import open_engine
from tonewave.backends._engine import Engine
from tonewave.backends._picture import Picture
from tonewave.backends._source import Reading
from tonewave.backends._workspace import Workspace
from tonewave.colour import Colour
from tonewave.frames import Frame, as_frame, output_frame, still_frame
from tonewave.operators import create_operator
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import Operator
from tonewave.operators._plain import Clipped, unmapped
from tonewave.temporal._look_ahead import Measured
from tonewave.temporal._state import VERSION, State, capture_scene
from tonewave.temporal._timeline import Timeline, look_ahead

__all__ = ["Session", "tonemap"]

AnyOptions: TypeAlias = Options | Mapping[str, Any] | None

_LONGEST_STEP = 1.0  # seconds; a longer gap between frames is a pause, not time to adapt in


@dataclass(frozen=True)
class _Stretch:
    """A run of frames of one size, format and colour."""

    kind: tuple[object, ...]
    timeline: Timeline
    reading: Reading
    output_format: str
    dither: bool

    @property
    def setting(self) -> str:
        width, height, _, colour = self.kind
        assert isinstance(colour, Colour)
        method, mode = self.timeline.operator.method, self.timeline.mode
        if self.timeline.operator.options.as_published:
            method += "/as-published"
        transfer = colour.transfer + (f"/{colour.linear_white:g}" if colour.linear_white else "")
        return f"{method} {mode} {width}x{height} {transfer} {colour.primaries}"


class Session:
    """Maps the frames of one video, in order, and keeps them steady.

    Options come as an `Options` or a dict, as keywords, or both. One thread may use a session at a
    time. `bit_depth=10` is short for `output_format="yuv420p10le"`.
    """

    def __init__(
        self,
        options: AnyOptions = None,
        *,
        fps: float = 30,
        output_format: str | None = None,
        bit_depth: int | None = None,
        state: bytes | None = None,
        **overrides: Any,
    ) -> None:
        self._options = resolve_options(options, overrides)
        if not _is_rate(fps):
            raise OptionError(f"option 'fps' should be above zero (got {repr(fps)[:40]})")
        output_format = _chosen_format(output_format, bit_depth)
        self._period, self._output_format = 1 / float(fps), output_format
        self._mode = self._options.temporal or "live"
        self._stored = None if state is None else State.load(state)
        self._frames = self._stored.frames if self._stored else 0
        self._time = self._stored.time if self._stored else None
        self._band = self._stored.band if self._stored else None
        is_deep = output_format is not None and FORMATS[output_format].depth > 8
        # As published, the gains of cells are steps, which are meant to be sharp.
        fine_cells = is_deep and not self._options.as_published
        self._workspace = Workspace(open_engine(self._options.backend), fine_cells=fine_cells)
        self._stretch: _Stretch | None = None
        self._waiting: list[Measured] = []
        self._measuring: deque[float] = deque()  # the seconds that each of those took
        self._finished: list[Frame] = []  # kept through an error, for the next call to return
        self._report: Report | None = None
        self._closed = False

    @property
    def options(self) -> Options:
        return self._options

    @property
    def backend(self) -> str:
        """The backend in use: "cpu" or "cuda"."""
        return self._workspace.engine.name

    @property
    def delay(self) -> int:
        """How many frames the output trails the input by."""
        ahead = look_ahead(self._mode, self._options)
        return ahead + 1 if ahead else 0

    @property
    def frames(self) -> int:
        """How many frames have been returned."""
        return self._frames

    @property
    def report(self) -> Report | None:
        """The report on the last frame returned."""
        return self._report

    def push(self, frame: Frame | Array) -> list[Frame]:
        """Take a frame, or what `Frame.from_array` takes, and return those that are now finished.

        A frame of another size or colour finishes all before it, and starts afresh.
        """
        self._check_open()
        frame = as_frame(frame)
        stretch = self._stretch
        if stretch is None or stretch.kind != _kind_of(frame):
            self._finish_waiting()
            stretch = self._stretch = self._begin_stretch(frame)
        # The oldest frame does not depend on the new one, so a GPU works on both at once.
        fetch = self._start_oldest(stretch) if 0 < self.delay <= len(self._waiting) else None
        try:
            self._measure(stretch, frame)
        finally:
            if fetch:
                self._finished.append(fetch())
        if not self.delay:
            self._finish_waiting()
        return self._hand_over()

    def flush(self) -> list[Frame]:
        """Finish the frames that are held for look-ahead. The session can carry on."""
        self._finish_waiting()
        return self._hand_over()

    def state(self) -> bytes:
        """What `Session(state=...)` needs to carry on after the last frame returned."""
        self._check_open()
        scene = self._stored.scene if self._stored else None
        if self._stretch:
            scene = capture_scene(self._stretch.timeline, self._stretch.setting, self._workspace)
        return State(
            version=VERSION, frames=self._frames, time=self._time, scene=scene, band=self._band
        ).dump()

    def close(self) -> None:
        """Give back the session's memory, dropping any frames that it holds."""
        if not self._closed:
            self._closed = True
            self._waiting.clear()
            self._finished.clear()
            self._workspace.engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _create_operator(self, colour: Colour) -> Operator[Any]:
        return create_operator(self._options, colour)

    def _check_open(self) -> None:
        if self._closed:
            raise TonewaveError("the session is closed")

    def _finish_waiting(self) -> None:
        while self._stretch and self._waiting:
            self._finished.append(self._start_oldest(self._stretch)())

    def _hand_over(self) -> list[Frame]:
        finished, self._finished = self._finished, []
        return finished

    def _begin_stretch(self, frame: Frame) -> _Stretch:
        options, layout = self._options, FORMATS[frame.format]
        operator = self._create_operator(frame.colour)
        output_format = self._output_format or ("yuv420p" if layout.is_yuv else "rgb24")
        loses_no_bits = 0 < layout.depth <= FORMATS[output_format].depth
        stretch = _Stretch(
            kind=_kind_of(frame),
            timeline=Timeline(operator, self._mode),
            reading=operator.reading,
            output_format=output_format,
            dither=options.dither and (operator.dithers_8_bit or not loses_no_bits),
        )
        stored, self._stored = self._stored, None
        if stored:
            stored.resume(stretch.timeline, stretch.setting)
        return stretch

    def _measure(self, stretch: _Stretch, frame: Frame) -> None:
        began = perf_counter()
        picture = Picture(frame, self._workspace, stretch.reading, hold=self.delay > 0)
        self._waiting = stretch.timeline.measure(picture, self._waiting)
        self._measuring.append(perf_counter() - began)

    def _start_oldest(self, stretch: _Stretch) -> Callable[[], Frame]:
        """Decide on the oldest waiting frame and start rendering it. The result fetches it."""
        began, operator = perf_counter(), stretch.timeline.operator
        in_view, self._waiting = self._waiting, self._waiting[1:]
        oldest, picture, measuring = in_view[0], in_view[0].picture, self._measuring.popleft()
        decision = stretch.timeline.decide(in_view, self._seconds_until(picture.time))
        blend = decision.blend
        tone = operator.tone(blend, picture, decision.rate) if blend else unmapped(picture)
        decided = perf_counter()
        pixels = picture.render(
            tone, stretch.output_format, dither=stretch.dither, gamut=decision.gamut
        )
        launching = perf_counter() - decided

        def fetch() -> Frame:
            resumed = perf_counter()
            data = pixels()
            picture.release()
            rendering = launching + perf_counter() - resumed
            self._report = Report(
                index=self._frames,
                operator=self._options.operator,
                method=operator.method,
                cut=decision.cut,
                keyframe=decision.keyframe,
                timings={"measure": measuring, "decide": decided - began, "render": rendering},
                clusters=operator.clusters(blend.target) if blend else None,
                notes=picture.notes,
                _votes=oldest.measurement.histogram,
                _codes=partial(_codes_shown, operator, blend),
            )
            self._frames += 1
            size = picture.width, picture.height
            return output_frame(data, stretch.output_format, size, picture.time, self._report)

        return fetch

    def _seconds_until(self, time: float | None) -> float:
        time = float(time) if time is not None and math.isfinite(time) else None
        before, self._time = self._time, time
        if before is None or time is None or time <= before:
            return min(self._period, _LONGEST_STEP)
        return min(time - before, _LONGEST_STEP)


class ClippingSession(Session):
    """A plain clipped exposure, to compare an operator with."""

    def _create_operator(self, colour: Colour) -> Operator[Any]:
        return Clipped(self.options, colour)


def tonemap(
    rgb: Any,
    options: AnyOptions = None,
    *,
    transfer: str | None = None,
    primaries: str | Sequence[float] | None = None,
    linear_white: float | None = None,
    **overrides: Any,
) -> Array:
    """Map one picture, by default of linear BT.709 floats, to an HxWx3 array of 8-bit sRGB.

    It takes what `Frame.from_array` takes, or a frame. Alpha is kept as a fourth channel, and
    transparent pixels do not vote. An array on a GPU gives a CuPy array on the CUDA backend.
    Whatever has to be guessed is a warning.
    """
    frame = still_frame(rgb, told_tags(transfer, primaries, linear_white))
    options = resolve_options(options, overrides)
    for note in frame._notes:
        warnings.warn(note, stacklevel=2)
    with Session(options, temporal="off", output_format="rgb24") as session:
        mapped = session.push(frame)[0].to_array()
    if frame.alpha is None:
        return mapped
    alpha = frame.alpha if is_on_gpu(mapped) else to_host(frame.alpha)
    return np.concatenate([mapped, alpha[..., None]], axis=2)


def held_band(session: Session, band: Band) -> Band:
    """The stretch for a sensor's frame: the last one's while it suits, so that none flickers."""
    held = session._band
    if session._mode == "off" or held is None or not held.low < band.middle < held.high:
        session._band = held = band
    return held


def engine_of(session: Session) -> Engine:
    """For the parts of Tonewave that put frames where a session can best take them."""
    return session._workspace.engine


def resolve_options(options: AnyOptions, overrides: dict[str, Any]) -> Options:
    if options is None or isinstance(options, Mapping):
        return Options.parse(Options._respelt(options or {}) | Options._respelt(overrides))
    if not isinstance(options, Options):
        kind = type(options).__name__
        raise OptionError(f"options should be a tonewave.Options or a dict, not {kind}")
    return options.replace(**overrides)


def _chosen_format(output_format: str | None, bit_depth: int | None) -> str | None:
    """None leaves it to the input: 8-bit Y'CbCr or RGB, whichever that is."""
    if isinstance(output_format, str) and folded(output_format) in OUTPUT_FORMATS:
        output_format = folded(output_format)
    if output_format not in (None, *OUTPUT_FORMATS):
        formats = ", ".join(OUTPUT_FORMATS)
        raise OptionError(f"unknown output format {repr(output_format)[:40]}; use {formats}")
    if bit_depth is None:
        return output_format
    if not isinstance(bit_depth, Integral) or bit_depth not in (8, 10):
        raise OptionError(f"option 'bit_depth' should be 8 or 10 (got {repr(bit_depth)[:40]})")
    if output_format is None:
        return "yuv420p10le" if bit_depth == 10 else None
    if (depth := FORMATS[output_format].depth) != bit_depth:
        raise OptionError(
            f"option 'bit_depth' is {bit_depth}, but output format {output_format} has {depth} bits"
        )
    return output_format


def _codes_shown(operator: Operator[Any], blend: Blend[Any] | None, levels: Values) -> Values:
    if blend is None:
        return np.zeros_like(levels)
    return 255 * operator.codes(blend.estimate, levels + operator.options.exposure)


def _kind_of(frame: Frame) -> tuple[object, ...]:
    return frame.width, frame.height, frame.format, frame.colour


def _is_rate(fps: Any) -> bool:
    return isinstance(fps, Real) and fps < 1e9 and not fps <= 0
