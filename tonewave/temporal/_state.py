"""A timeline as bytes: versioned JSON, with arrays as base64 of little-endian floats.

States come back from stores and from clients, so all of one is checked before any is used.
"""

import base64
import json
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_origin, get_type_hints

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

from tonewave._curve import Curve
from tonewave._errors import InputError
from tonewave._histogram import PROFILE_POINTS
from tonewave.backends._workspace import Workspace
from tonewave.operators._estimate import Blend, Estimate
from tonewave.temporal._cuts import Outline
from tonewave.temporal._follower import Follower
from tonewave.temporal._format_1 import upgraded
from tonewave.temporal._timeline import Keyframe, Timeline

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
_Profile = Annotated[Any, PlainValidator(_checked_profile), _AS_TEXT]
_Share = Annotated[float, Field(ge=0, le=1)]


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Estimate(_Record):
    numbers: dict[str, Annotated[float, Field(ge=-_LEVELS, le=_LEVELS)]]
    curves: dict[str, _Knots]
    arrays: dict[str, _Levels]

    @classmethod
    def of(cls, estimate: Any) -> Self:
        fields = estimate._asdict().items()
        return cls(
            numbers={name: value for name, value in fields if isinstance(value, Real)},
            curves={name: value.knots for name, value in fields if isinstance(value, Curve)},
            arrays={n: value.astype("<f4") for n, value in fields if isinstance(value, np.ndarray)},
        )

    def value(self, kind: type[Estimate]) -> Estimate:
        """A field that the record lacks takes its default, so later releases may add fields."""
        fields: dict[str, Any] = {
            **self.numbers,
            **{name: Curve(knots) for name, knots in self.curves.items()},
            **{name: values.astype(np.float64) for name, values in self.arrays.items()},
        }
        declared = {name: get_origin(hint) or hint for name, hint in get_type_hints(kind).items()}
        if all(isinstance(value, declared.get(name, ())) for name, value in fields.items()):
            with suppress(TypeError):  # a field is missing
                return kind(**fields)
        raise InputError("the session state is damaged")


class _Outline(_Record):
    profile: _Profile
    coverage: Annotated[float, Field(ge=0, le=2)]  # sampled rows can make it a little over 1
    fade: float

    @classmethod
    def of(cls, outline: Outline | None) -> Self | None:
        return cls(**vars(outline)) if outline else None


class _Upcoming(_Record):
    due: Annotated[int, Field(ge=0, le=100)]
    estimate: _Estimate


class _Scene(_Record):
    setting: str  # the method and the kind of frame; under any other, the scene starts afresh
    start: _Estimate
    target: _Estimate
    weight: _Share
    settled: _Profile
    upcoming: Annotated[list[_Upcoming], Field(max_length=2)]
    aiming: bool  # the target is the first upcoming keyframe
    previous: _Outline | None
    reference: _Outline | None
    age: Annotated[int, Field(ge=0)]
    memory: dict[str, _Floats]

    @model_validator(mode="after")
    def _aims_at_something(self) -> Self:
        if self.aiming and not self.upcoming:
            raise ValueError("the target keyframe is missing")
        return self


class State(_Record):
    version: Literal[2]
    frames: Annotated[int, Field(ge=0, lt=1 << 62)]
    time: float | None
    scene: _Scene | None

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
        return self.model_dump_json().encode()

    def resume(self, timeline: Timeline, setting: str) -> None:
        """Carry the scene over to a new timeline, if it is of the same kind."""
        scene = self.scene
        if scene is None or scene.setting != setting:
            return
        kind = timeline.operator.estimate_type
        upcoming = [(each.due, each.estimate.value(kind)) for each in scene.upcoming]
        target = upcoming[0][1] if scene.aiming else scene.target.value(kind)
        blend = Blend(scene.start.value(kind), target, scene.weight)
        timeline.upcoming = [Keyframe(due, partial(_same, estimate)) for due, estimate in upcoming]
        timeline.follower = Follower(timeline.operator, blend, scene.settled)
        timeline.previous, timeline.reference = (
            Outline(outline.profile, outline.coverage, outline.fade) if outline else None
            for outline in (scene.previous, scene.reference)
        )
        timeline.age = scene.age
        timeline.operator.begin_scene(scene.memory)


def capture_scene(timeline: Timeline, setting: str, workspace: Workspace) -> _Scene | None:
    if timeline.follower is None:
        return None
    blend, upcoming = timeline.follower.blend, timeline.upcoming
    return _Scene(
        setting=setting,
        start=_Estimate.of(blend.start),
        target=_Estimate.of(blend.target),
        weight=blend.weight,
        settled=timeline.follower.settled,
        upcoming=[
            _Upcoming(due=each.due, estimate=_Estimate.of(each.estimate)) for each in upcoming
        ],
        aiming=bool(upcoming) and blend.target is upcoming[0].estimate,
        previous=_Outline.of(timeline.previous),
        reference=_Outline.of(timeline.reference),
        age=timeline.age,
        memory=dict(timeline.operator.remember(workspace)),
    )


def _same(estimate: Estimate) -> Estimate:
    return estimate
