"""The base of every model that users fill in. It takes names and values as people type them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from tonewave._errors import OptionError
from tonewave._spelling import (
    comma_hint,
    did_you_mean,
    name_among,
    respelt,
    trimmed,
    unknown_option,
)


class Checked(BaseModel):
    """Only an option's own name and value are kept. Errors name the option at fault."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # By option: other words for its choices, and the number that 100% stands for.
    _SYNONYMS: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    _HUNDRED_PERCENT: ClassVar[Mapping[str, int]] = {}

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise OptionError("; ".join(map(self._explain, error.errors()))) from None

    # Without this pydantic would call __init__ for nested models too, and lose error locations.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Read JSON values or query-string text. Raises OptionError."""
        return cls(**{str(name): value for name, value in values.items()})

    @classmethod
    def _pick(cls, values: Mapping[str, Any]) -> Self:
        """As `parse`, from values that are meant for other models too."""
        named = cls._respelt(values)
        return cls.parse({name: named[name] for name in cls.model_fields if name in named})

    @classmethod
    def _respelt(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """With this model's options under their own names, fit to be merged or looked up."""
        return respelt(values, cls.model_fields)

    def _with(self, changes: Mapping[str, Any]) -> Self:
        return self.parse(self.model_dump(exclude_unset=True) | self._respelt(changes))

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, values: object) -> object:
        if not isinstance(values, Mapping):
            return values
        return {
            name: cls._meaning(name, value) if isinstance(value, str) else value
            for name, value in cls._respelt(values).items()
        }

    @classmethod
    def _meaning(cls, name: str, text: str) -> str:
        """Text that means nothing is left for the field to refuse."""
        text, words = trimmed(text), _words(cls).get(name, {})
        if word := name_among(text, words):
            return words[word]
        if text.endswith("%") and name in cls._HUNDRED_PERCENT:
            with suppress(ArithmeticError):  # In decimal, 70% is exactly what 0.7 is.
                return str(Decimal(text[:-1]) * cls._HUNDRED_PERCENT[name] / 100)
        return text

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        reason: str = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if not problem["loc"]:
            return reason
        name, value = str(problem["loc"][0]), problem["input"]
        if problem["type"] == "extra_forbidden":
            return unknown_option(name, cls.model_fields)
        return f"option {name!r} {reason} (got {repr(value)[:40]}){cls._hint(name, value)}"

    @classmethod
    def _hint(cls, name: str, value: object) -> str:
        if not isinstance(value, str):
            return ""
        if not value:
            return "; give it a value, or leave it out"
        if value.endswith("%") and name not in cls._HUNDRED_PERCENT:
            return "; it is not a percentage"
        return comma_hint(value) or did_you_mean(value, _words(cls).get(name, {}))


@cache
def _words(model: type[Checked]) -> dict[str, dict[str, str]]:
    """For each option, the words that it takes and the choice that each stands for."""
    words = {}
    for name, field in model.model_fields.items():
        extra: Any = field.json_schema_extra or {}
        choices = [*_literals(field.annotation), *extra.get("enum", ())]
        words[name] = {choice: choice for choice in choices} | dict(model._SYNONYMS.get(name, {}))
    return words


def _literals(annotation: object) -> Iterator[str]:
    for part in get_args(annotation):
        if get_origin(annotation) is not Literal:
            yield from _literals(part)
        elif isinstance(part, str):
            yield part
