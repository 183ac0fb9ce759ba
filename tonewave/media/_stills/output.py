"""How a still is written. This loads no codecs, so the command can build its flags from it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import Field

from tonewave._checked import Checked
from tonewave._errors import OptionError


class StillOutput(Checked):
    """The format and size of a mapped still. A bad value is an OptionError."""

    _SYNONYMS: ClassVar = {"format": {"jpg": "jpeg"}}
    _HUNDRED_PERCENT: ClassVar = {"quality": 100}

    format: Literal["png", "jpeg", "webp", "avif"] = Field(
        default="png", description="The file format of a still."
    )
    quality: int | None = Field(
        default=None, ge=1, le=100, description="Unset: 92 for JPEG, 90 for WebP, 80 for AVIF."
    )
    max_width: int | None = Field(default=None, ge=1, description="Scale down to fit this width.")
    max_height: int | None = Field(default=None, ge=1, description="Scale down to fit this height.")
    keep_location: bool = Field(default=False, description="Keep GPS tags in the output.")

    @property
    def media_type(self) -> str:
        return f"image/{self.format}"

    @property
    def extension(self) -> str:
        return ".jpg" if self.format == "jpeg" else f".{self.format}"


def format_named_by(destination: object) -> str | None:
    """The still format of a path's extension, if it has one."""
    suffix = Path(destination).suffix if isinstance(destination, str | os.PathLike) else ""
    with suppress(OptionError):
        return StillOutput.parse({"format": suffix}).format
    return None


def output_for(fields: Mapping[str, Any], destination: object) -> StillOutput:
    """Those of these fields that are a still's. Without a format, the extension chooses one."""
    suffix = Path(destination).suffix if isinstance(destination, str | os.PathLike) else ""
    fields = StillOutput._respelt(fields)
    if suffix and "format" not in fields:
        if (format := format_named_by(destination)) is None:
            raise OptionError(
                f"a still cannot be written as {suffix[:20]!r}; use .png, .jpg, .webp or .avif"
            )
        fields = {**fields, "format": format}
    return StillOutput._pick(fields)
