"""Parameters that override what a file says of itself."""

from collections.abc import Mapping
from typing import Any

from tonewave._light.told import checked_overrides
from tonewave._overrides import OVERRIDES, STILL_OVERRIDES, pixel_limit
from tonewave.colour._tags import LINEAR_WHITES
from tonewave_server._parameters import Schemas

_TYPES: dict[type, dict[str, Any]] = {
    str: {"type": "string", "minLength": 1},
    float: {"type": "number", "minimum": LINEAR_WHITES[0], "maximum": LINEAR_WHITES[1]},
    int: {"type": "integer", "minimum": 1},
}
_SCHEMAS = {
    name: _TYPES[each.value_type] | {"description": each.description}
    for name, each in OVERRIDES.items()
}

STILL_TAGS: Schemas = {name: _SCHEMAS[name] for name in STILL_OVERRIDES}
VIDEO_TAGS: Schemas = _SCHEMAS


def check_tags(tags: Mapping[str, Any]) -> None:
    """Refuse a misspelt tag before any input is sent."""
    checked_overrides(tags)


def within_limit(tags: Mapping[str, Any], limit: int) -> dict[str, Any]:
    """The overrides as keywords. A request may lower the server's limit, but never raise it."""
    return {**tags, "max_pixels": min(pixel_limit(tags.get("max_pixels"), limit), limit)}
