"""A timeline as bytes: versioned JSON, with arrays as base64 of little-endian floats.

States come back from stores and from clients, so all of one is checked before any is used.
"""

import base64
import json
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    model_validator,
)

from tonewave._arrays import Values
from tonewave._curve import Curve
from tonewave._errors import InputError
from tonewave._gamut import EXCESS_BINS, EXCESS_STEPS, GamutLimits
from tonewave._histogram import PROFILE_POINTS
from tonewave._light.sensor import Band
from tonewave.backends._workspace import Workspace
from tonewave.operators._estimate import Blend, Estimate
from tonewave.operators._operator import Memory
from tonewave.temporal._events import Watch
from tonewave.temporal._format_1 import upgraded
from tonewave.temporal._outline import NO_CELLS, Outline
from tonewave.temporal._steadiness import Lag
from tonewave.temporal._timeline import Keyframe, Shot, Timeline

VERSION = 2
_LONGEST = 1 << 20  # bytes; real states are about a hundredth of this
_LEVELS = 160  # stops: beyond what a float can hold


def _decode(value: Any, dtype: str, bound: float) -> NDArray[Any]:
    if isinstance(value, np.ndarray):
        return value
    if not isinstance(value, str):
        raise ValueError("not an array")
    array = np.frombuffer(base64.b64decode(value, validate=True), dtype)
    if not (np.abs(array) <= bound).all():
        raise ValueError("a number is out of range")
    return array


def _encode(array: NDArray[Any]) -> str:
    return base64.b64encode(array.tobytes()).decode()


def _checked_knots(value: Any) -> NDArray[Any]:
    knots = _decode(value, "<f4", 1e3).reshape(2, -1)
    if knots.size == 0 or (np.diff(knots[0]) < 0).any() or np.abs(knots[0]).max() > _LEVELS:
        raise ValueError("a curve's levels do not ascend")
    return knots


def _checked_profile(value: Any) -> NDArray[Any]:
    return _decode(value, "<f8", _LEVELS).reshape(PROFILE_POINTS)


_AS_TEXT = PlainSerializer(_encode)
_Floats = Annotated[Any, PlainValidator(partial(_decode, dtype="<f4", bound=1e9)), _AS_TEXT]
_Knots = Annotated[Any, PlainValidator(_checked_knots), _AS_TEXT]
_Levels = Annotated[Any, PlainValidator(partial(_decode, dtype="<f4", bound=_LEVELS)), _AS_TEXT]
_Doubles = Annotated[Any, PlainValidator(partial(_decode, dtype="<f8", bound=_LEVELS)), _AS_TEXT]
_Profile = Annotated[Any, PlainValidator(_checked_profile), _AS_TEXT]
_Stops = Annotated[float, Field(ge=-2 * _LEVELS, le=2 * _LEVELS)]
_Count = Annotated[int, Field(ge=0, le=100)]
_Excess = Annotated[float, Field(ge=0, le=EXCESS_BINS / EXCESS_STEPS)]
_Share = Annotated[float, Field(ge=0, le=1)]


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Estimate(_Record):
    numbers: dict[str, Annotated[float, Field(ge=-_LEVELS, le=_LEVELS)]]
    curves: dict[str, _Knots]
    arrays: dict[str, _Doubles]

    @classmethod
    def of(cls, estimate: Any) -> Self:
        fields = estimate._asdict().items()
        return cls(
            numbers={name: value for name, value in fields if isinstance(value, Real)},
            curves={name: value.knots for name, value in fields if isinstance(value, Curve)},
            arrays={n: value.astype("<f8") for n, value in fields if isinstance(value, np.ndarray)},
        )

    def value(self, kind: type[Estimate]) -> Estimate:
        """A field that the record lacks takes its default, so later releases may add fields."""
        fields: dict[str, Any] = {
            **self.numbers,
            **{name: Curve(knots) for name, knots in self.curves.items()},
            **self.arrays,
        }
        hints = get_type_hints(kind).items()
        declared = {name: hint if hint in (float, Curve) else np.ndarray for name, hint in hints}
        if all(isinstance(value, declared.get(name, ())) for name, value in fields.items()):
            with suppress(TypeError):  # a field is missing
                return kind(**fields)
        raise InputError("the session state is damaged")


class _Cells(_Record):
    levels: _Levels  # row by row; black cells are at the lowest level that can be stored
    columns: Annotated[int, Field(ge=1)]

    @classmethod
    def of(cls, cells: Values) -> Self:
        return cls(levels=np.nan_to_num(cells, nan=-_LEVELS).astype("<f4"), columns=cells.shape[1])

    @model_validator(mode="after")
    def _has_whole_rows(self) -> Self:
        if self.columns > max(self.levels.size, 1) or self.levels.size % self.columns:
            raise ValueError("the grid is not whole")
        return self

    def value(self) -> Values:
        levels = self.levels.astype(np.float64).reshape(-1, self.columns)
        return np.where(levels > -_LEVELS, levels, np.nan)


class _Outline(_Record):
    profile: _Profile
    coverage: Annotated[float, Field(ge=0, le=2)]  # sampled rows can make it a little over 1
    cells: _Cells

    @classmethod
    def of(cls, outline: Outline) -> Self:
        return cls(**vars(outline) | {"cells": _Cells.of(outline.cells)})

    def value(self) -> Outline:
        return Outline(self.profile, self.coverage, self.cells.value())


class _Watch(_Record):
    outline: _Outline | None
    earlier_cells: _Cells
    motion: tuple[_Stops, _Stops]
    last_fade: _Stops
    repeats: _Count
    is_black: bool
    is_dark: bool
    before: "_Watch | None"
    age: _Count

    @classmethod
    def of(cls, watch: Watch) -> Self:
        records = {
            "outline": watch.outline and _Outline.of(watch.outline),
            "earlier_cells": _Cells.of(watch.earlier_cells),
            "before": watch.before and cls.of(watch.before),
        }
        return cls(**vars(watch) | records)

    def value(self) -> Watch:
        values: dict[str, Any] = {
            "outline": self.outline and self.outline.value(),
            "earlier_cells": self.earlier_cells.value(),
            "before": self.before.value() if self.before and self.before.outline else None,
        }
        return Watch(**vars(self) | values)


class _Upcoming(_Record):
    due: _Count
    estimate: _Estimate


class _Shot(_Record):
    start: _Estimate
    target: _Estimate
    weight: _Share
    settled: _Profile
    witnessed: float
    upcoming: Annotated[list[_Upcoming], Field(max_length=2)]
    aiming: bool  # the target is the first upcoming keyframe
    reference: _Outline | None
    gamut: tuple[_Excess, _Excess, _Excess] | None
    age: Annotated[int, Field(ge=0)]
    memory: dict[str, _Floats]

    @classmethod
    def of(cls, shot: Shot, memory: Memory) -> Self:
        blend, upcoming = shot.blend, shot.upcoming
        return cls(
            start=_Estimate.of(blend.start),
            target=_Estimate.of(blend.target),
            weight=blend.weight,
            settled=shot.lag.settled,
            witnessed=shot.lag.witnessed,
            upcoming=[_Upcoming(due=due, estimate=_Estimate.of(get())) for due, get in upcoming],
            aiming=bool(upcoming) and blend.target is upcoming[0].estimate(),
            reference=_Outline.of(replace(shot.reference, cells=NO_CELLS))
            if shot.reference
            else None,
            gamut=shot.gamut,
            age=shot.age,
            memory=dict(memory),
        )

    @model_validator(mode="after")
    def _aims_at_something(self) -> Self:
        if self.aiming and not self.upcoming:
            raise ValueError("the target keyframe is missing")
        return self

    def value(self, kind: type[Estimate]) -> Shot:
        upcoming = tuple(
            Keyframe(each.due, partial(_same, each.estimate.value(kind))) for each in self.upcoming
        )
        target = upcoming[0].estimate() if self.aiming else self.target.value(kind)
        return Shot(
            blend=Blend(self.start.value(kind), target, self.weight),
            lag=Lag(self.settled, self.witnessed),
            reference=self.reference.value() if self.reference else None,
            gamut=GamutLimits(*self.gamut) if self.gamut else None,
            upcoming=upcoming,
            age=self.age,
            memory=self.memory,
        )


class _Scene(_Record):
    setting: str  # the method and the kind of frame; under any other, the scene starts afresh
    shot: _Shot | None  # none while every frame has been black
    interrupted: _Shot | None
    watch: _Watch


class State(_Record):
    version: Literal[2]
    frames: Annotated[int, Field(ge=0, lt=1 << 62)]
    time: float | None
    scene: _Scene | None
    band: Band | None = None  # the stretch of a sensor's stills

    @classmethod
    def load(cls, data: bytes) -> Self:
        if not isinstance(data, bytes | bytearray | memoryview) or len(data) > _LONGEST:
            raise InputError("a session state should be the bytes that Session.state returned")
        try:
            record = json.loads(bytes(data))
            version = record.get("version") if isinstance(record, dict) else None
            if isinstance(version, int) and version > VERSION:
                raise InputError(f"the session state has format {version}, from a later release")
            return cls.model_validate(upgraded(record) if version == 1 else record)
        except InputError:
            raise
        except (ValidationError, ValueError, RecursionError):
            raise InputError("the session state is damaged") from None

    def dump(self) -> bytes:
        return self.model_dump_json(exclude=None if self.band else {"band"}).encode()

    def resume(self, timeline: Timeline, setting: str) -> None:
        """Carry the scene over to a new timeline, if it is of the same kind."""
        scene = self.scene
        if scene is None or scene.setting != setting:
            return
        kind = timeline.operator.estimate_type
        timeline.shot = scene.shot.value(kind) if scene.shot else None
        timeline.interrupted = scene.interrupted.value(kind) if scene.interrupted else None
        timeline.watch = scene.watch.value()
        timeline.operator.begin_scene(scene.shot.memory if scene.shot else {})


def capture_scene(timeline: Timeline, setting: str, workspace: Workspace) -> _Scene:
    shot, interrupted = timeline.shot, timeline.interrupted
    return _Scene(
        setting=setting,
        shot=_Shot.of(shot, timeline.operator.remember(workspace)) if shot else None,
        interrupted=_Shot.of(interrupted, interrupted.memory) if interrupted else None,
        watch=_Watch.of(timeline.watch),
    )


def _same(estimate: Estimate) -> Estimate:
    return estimate
