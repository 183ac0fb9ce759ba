"""The query parameters other than the options, grouped so that a client can build forms of them."""

from collections.abc import Collection
from typing import Any

from tonewave.colour._primaries import PRIMARIES
from tonewave.colour._tags import MATRICES, RANGES, TRANSFERS
from tonewave.media import Selection, StillOutput, VideoOutput
from tonewave_server._overrides import STILL_TAGS, VIDEO_TAGS
from tonewave_server._parameters import Schemas, schemas_of
from tonewave_server._product import PARAMETERS

# Examples, not an enum, because other spellings are accepted too.
_NAMES: dict[str, Collection[str]] = {
    "transfer": TRANSFERS,
    "primaries": PRIMARIES,
    "matrix": MATRICES,
    "range": RANGES,
}
_READING = {*Selection.model_fields, "fps"}


def _with_names(tags: Schemas) -> dict[str, dict[str, Any]]:
    return {
        name: schema | ({"examples": [*_NAMES[name]]} if name in _NAMES else {})
        for name, schema in tags.items()
    }


def _of_jobs(names: Collection[str]) -> dict[str, dict[str, Any]]:
    return {name: schema for name, schema in PARAMETERS.items() if name in names}


_VIDEO_OUTPUT = VideoOutput.model_fields.keys() - _READING
_ONLY_VIDEO = _VIDEO_OUTPUT - StillOutput.model_fields.keys()

GROUPS = {
    "still_overrides": _with_names(STILL_TAGS),
    "still_output": dict(schemas_of(StillOutput)),
    "video_overrides": _with_names(VIDEO_TAGS),
    "video_selection": _of_jobs(_READING),
    "video_output": _of_jobs(_VIDEO_OUTPUT),
    "frames_output": _of_jobs(PARAMETERS.keys() - _READING - _ONLY_VIDEO),
}
