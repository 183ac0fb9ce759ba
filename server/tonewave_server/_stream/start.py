"""The `start` message, checked and turned into a plan."""

from typing import Any, Literal

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field

from tonewave import Frame, LimitError, OptionError, Options
from tonewave._formats import pixel_format
from tonewave.media import VideoOutput
from tonewave_server._mapper import CONTAINER, Plan
from tonewave_server._parameters import Fps, check_tags
from tonewave_server._sessions.record import SessionRecord

_ENCODED_OUTPUTS = ("fmp4", "mpegts")
_TAGS = {"transfer", "primaries", "matrix", "range", "chroma_location"}


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Input(_Strict):
    format: str
    width: int | None = None
    height: int | None = None
    transfer: str | None = None
    primaries: str | tuple[float, ...] | None = None
    matrix: str | None = None
    range: str | None = None
    chroma_location: str | None = None
    fps: Fps | None = None


class _Output(BaseModel):
    model_config = ConfigDict(extra="allow")  # the rest is for VideoOutput

    format: Literal["yuv420p", "nv12", "rgb24", "jpeg", "fmp4", "mpegts"] | None = None
    quality: int = Field(default=85, ge=1, le=100)


class _Checkpoint(BaseModel):
    frame: int = Field(ge=0, lt=2**53)
    state: Base64Bytes


class Start(_Strict):
    type: Literal["start"]
    input: _Input
    output: _Output = _Output()
    options: dict[str, Any] = {}
    session: str | None = None
    stats: bool = False
    drop_late: bool = False
    checkpoints: bool = False
    checkpoint: _Checkpoint | None = None

    def plan(self, record: SessionRecord, options: Options, max_pixels: int) -> Plan:
        source = self.input
        tags = source.model_dump(include=_TAGS, exclude_none=True)
        check_tags(tags)
        if source.format == CONTAINER:
            tags.pop("chroma_location", None)
        else:
            self._check_raw_size(max_pixels)
        output_format = self.output.format or self._default_output()
        plan = Plan(
            input_format=source.format,
            width=source.width or 0,
            height=source.height or 0,
            tags=tags,
            output_format=output_format,
            quality=self.output.quality,
            video=self._video_output(output_format),
            options=options,
            fps=record.fps,
            state=record.state,
            first_frame=record.frames,
            stats=self.stats,
            max_pixels=max_pixels,
        )
        for flag in ("drop_late", "checkpoints"):
            if getattr(self, flag) and plan.uses_codecs:
                raise OptionError(f"option {flag!r} is for raw frames, not encoded streams")
        if self.drop_late and options.temporal == "keyframes":
            raise OptionError("option 'drop_late' cannot hold frames back for 'keyframes'")
        return plan

    def _check_raw_size(self, max_pixels: int) -> None:
        width, height = self.input.width, self.input.height
        if width is None or height is None:
            raise OptionError("options 'input.width' and 'input.height' are needed for raw frames")
        if min(width, height) > 0 and width * height > max_pixels:
            raise LimitError(f"{width}x{height} is more than {max_pixels:,} pixels")
        Frame.byte_size(self.input.format, width, height)

    def _default_output(self) -> str:
        if self.input.format == CONTAINER:
            return "fmp4"
        return "yuv420p" if pixel_format(self.input.format).is_yuv else "rgb24"

    def _video_output(self, output_format: str) -> VideoOutput | None:
        settings = self.output.model_extra or {}
        if output_format in _ENCODED_OUTPUTS:
            return VideoOutput.parse({**settings, "container": output_format}).resolve()
        if settings:
            name = f"output.{next(iter(settings))}"[:60]
            raise OptionError(f"unknown option {name!r} for {output_format} output")
        return None
