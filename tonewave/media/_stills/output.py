"""How a still is written. This loads no codecs, so the command can build its flags from it."""

from typing import Literal

from pydantic import Field, field_validator

from tonewave._checked import Checked


class StillOutput(Checked):
    """The format and size of a mapped still. A bad value is an OptionError."""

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

    @field_validator("format", mode="before")
    @classmethod
    def _from_extension(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        name = value.lower().removeprefix(".")
        return "jpeg" if name == "jpg" else name
