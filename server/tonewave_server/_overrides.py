"""Parameters that override what a file says of itself."""

from collections.abc import Mapping
from typing import Any

from tonewave._formats import pixel_format
from tonewave.colour._tags import MATRICES, RANGES, TRANSFERS, resolve_tags
from tonewave_server._parameters import Schemas


def _tag(meaning: str) -> dict[str, Any]:
    return {"type": "string", "minLength": 1, "description": f"Override the file's {meaning}."}


STILL_TAGS: Schemas = {
    "transfer": _tag(f"transfer function: {', '.join(TRANSFERS)}"),
    "primaries": _tag("primaries: a name such as bt2020, or eight chromaticities"),
}
VIDEO_TAGS: Schemas = {
    **STILL_TAGS,
    "matrix": _tag(f"YUV matrix: {', '.join(MATRICES)}"),
    "range": _tag(f"range: {', '.join(RANGES)}"),
}


def check_tags(tags: Mapping[str, Any]) -> None:
    """Refuse a misspelt tag before any input is sent."""
    names = ("transfer", "primaries", "matrix", "range", "chroma_location")
    resolve_tags(pixel_format("yuv420p10le"), **{name: tags.get(name) for name in names})
