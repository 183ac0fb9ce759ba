"""Query parameters. The library's models check them, and describe them to OpenAPI."""

from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, Field
from starlette.requests import Request

from tonewave import OptionError
from tonewave._spelling import name_among, unknown_option

Fps = Annotated[float, Field(ge=0.001, le=1000, description="Frames per second.")]
Schemas = Mapping[str, dict[str, Any]]


def schemas_of(model: type[BaseModel]) -> Schemas:
    """A model's fields as parameters. A query says "unset" by omission, so null is left out."""
    schemas = {}
    for name, schema in model.model_json_schema()["properties"].items():
        kinds = [kind for kind in schema.get("anyOf", [{}]) if kind != {"type": "null"}]
        rest = {key: value for key, value in schema.items() if value is not None}
        schemas[name] = kinds[0] | {key: rest[key] for key in rest.keys() - {"anyOf", "operators"}}
    return schemas


def documented(*groups: Schemas) -> dict[str, Any]:
    """For a route's `openapi_extra`."""
    return {
        "parameters": [
            {
                "name": name,
                "in": "query",
                "description": schema.get("description", ""),
                "schema": schema,
            }
            for group in groups
            for name, schema in group.items()
        ]
    }


class _AnySpelling(frozenset[str]):
    def __contains__(self, text: object) -> bool:
        return name_among(text, list(self)) is not None


def names_documented(request: Request) -> Collection[str]:
    """The parameters that `documented` gave this request's route."""
    return _AnySpelling(each["name"] for each in request.scope["route"].openapi_extra["parameters"])


def split_query(request: Request, *groups: Collection[str]) -> list[dict[str, str]]:
    return split_parameters(request.query_params.multi_items(), *groups)


def split_parameters(
    given: Iterable[tuple[str, str]], *groups: Collection[str]
) -> list[dict[str, str]]:
    """Each group's parameters, by their own names. Any other, or one given twice, is refused."""
    found: list[dict[str, str]] = [{} for _ in groups]
    known = [name for group in groups for name in group]
    for typed, text in given:
        if (name := name_among(typed, known)) is None:
            raise OptionError(unknown_option(typed, known))
        index = next(i for i, group in enumerate(groups) if name in group)
        if name in found[index]:
            raise OptionError(f"option {name!r} is given twice")
        found[index][name] = text
    return found
