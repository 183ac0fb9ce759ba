"""A user's overrides, checked before any input is read."""

from collections.abc import Mapping, Sequence
from typing import Any

from tonewave._formats import FORMATS
from tonewave._light.picture import Tags
from tonewave._overrides import layer_name, pixel_limit
from tonewave.colour._names import known_name
from tonewave.colour._tags import (
    RANGES,
    linear_white_value,
    primaries_value,
    resolve_tags,
    transfer_name,
)

_NAMED = ("transfer", "primaries", "matrix", "range", "chroma_location")


def told_tags(
    transfer: str | None,
    primaries: str | Sequence[float] | None,
    linear_white: float | None,
    range: str | None = None,
) -> Tags:
    transfer = transfer_name(transfer) if transfer else None
    gamut = None if primaries is None else primaries_value(primaries)
    range = known_name("range", range, RANGES) if range else None
    return Tags(transfer, gamut, range, linear_white_value(linear_white, transfer))


def checked_overrides(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same overrides, with numbers that came as text made numbers."""
    resolve_tags(FORMATS["yuv420p10le"], *map(given.get, _NAMED))
    checked = {
        "linear_white": told_tags(
            given.get("transfer"), None, given.get("linear_white")
        ).linear_white,
        "layer": layer_name(given.get("layer")),
        "max_pixels": pixel_limit(given.get("max_pixels"), 0),
    }
    return {name: checked.get(name, value) for name, value in given.items()}
