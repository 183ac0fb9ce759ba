"""The `start` message, checked and turned into a plan."""

from typing import Any, ClassVar, Literal

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field

from tonewave import Frame, LimitError, OptionError, Options
from tonewave._checked import Checked
from tonewave._formats import FORMATS, TEN_BIT_FORMS, pixel_format
from tonewave._spelling import did_you_mean
from tonewave.media import Selection, VideoOutput
from tonewave_server._mapper import CONTAINER, Plan
from tonewave_server._overrides import check_tags
from tonewave_server._parameters import Fps
from tonewave_server._sessions.record import SessionRecord

_ENCODED_OUTPUTS = ("fmp4", "mpegts", "flv", "mkv")
_OutputFormat = Literal[
    "yuv420p", "nv12", "rgb24", "jpeg", "fmp4", "mpegts", "flv", "mkv", "yuv420p10le", "p010le"
]
_TAGS = {"transfer", "primaries", "matrix", "range", "chroma_location", "linear_white"}


class _Input(Checked):
    model_config = ConfigDict(extra="allow")  # the rest is for Selection
    _SYNONYMS: ClassVar = {"format": {name: name for name in (CONTAINER, *FORMATS)}}

    format: str
    width: int | None = None
    height: int | None = None
    transfer: str | None = None
    primaries: str | tuple[float, ...] | None = None
    matrix: str | None = None
    linear_white: float | None = None
    range: str | None = None
    chroma_location: str | None = None
    fps: Fps | None = None
    live: bool | None = None


class _Output(Checked):
    model_config = ConfigDict(extra="allow")  # the rest is for VideoOutput
    _SYNONYMS: ClassVar = {"format": {"jpg": "jpeg"}}
    _HUNDRED_PERCENT: ClassVar = {"quality": 100}

    format: _OutputFormat | None = None
    quality: int = Field(default=85, ge=1, le=100)


class _Checkpoint(BaseModel):
    frame: int = Field(ge=0, lt=2**53)
    state: Base64Bytes


class Start(Checked):
    type: Literal["start"]
    input: _Input
    output: _Output = _Output()
    options: dict[str, Any] = Field(default={})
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
            tags |= source.model_dump(include={"fps"}, exclude_none=True)  # for a bare bitstream
        else:
            self._check_raw_size(max_pixels)
        settings = self._settings()
        output_format = self._output_format(settings)
        plan = Plan(
            input_format=source.format,
            width=source.width or 0,
            height=source.height or 0,
            tags=tags,
            output_format=output_format,
            quality=self.output.quality,
            video=self._video_output(output_format, settings),
            selection=Selection._pick(settings),
            options=options,
            fps=record.fps,
            state=record.state,
            first_frame=record.frames,
            stats=self.stats,
            drop_late=self.drop_late,
            max_pixels=max_pixels,
        )
        if self.checkpoints and plan.uses_codecs:
            raise OptionError("option 'checkpoints' is for raw frames, not encoded streams")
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

    def _settings(self) -> dict[str, Any]:
        """Fields of VideoOutput. Those that choose from the input may be given on either side."""
        chosen = Selection._respelt(self.input.model_extra or {})
        if unknown := sorted(chosen.keys() - Selection.model_fields):
            hint = did_you_mean(unknown[0], _Input.model_fields | Selection.model_fields)
            raise OptionError(f"unknown option {f'input.{unknown[0]}'[:60]!r}{hint}")
        settings = VideoOutput._respelt(self.output.model_extra or {}) | chosen
        if self.input.format != CONTAINER:
            # An encoder can change the rate, but raw frames are answered one for one.
            allowed = {"frame_rate"} if self.output.format in _ENCODED_OUTPUTS else set()
            if misplaced := sorted(Selection._pick(settings)._selection().keys() - allowed):
                raise OptionError(f"option {misplaced[0]!r} is for encoded input, not raw frames")
        return settings

    def _output_format(self, settings: dict[str, Any]) -> str:
        name: str | None = self.output.format
        if name in _ENCODED_OUTPUTS or (name is None and self.input.format == CONTAINER):
            return name or "fmp4"
        depth = settings.get("bit_depth")
        is_deep = depth is not None and VideoOutput(bit_depth=depth).bit_depth == 10
        name = name or ("yuv420p" if is_deep or pixel_format(self.input.format).is_yuv else "rgb24")
        name = TEN_BIT_FORMS.get(name, name) if is_deep else name
        if depth is not None and is_deep != (name in TEN_BIT_FORMS.values()):
            raise OptionError(f"option 'bit_depth': {name} output cannot have {int(depth)} bits")
        return name

    def _video_output(self, output_format: str, settings: dict[str, Any]) -> VideoOutput | None:
        if output_format in _ENCODED_OUTPUTS:
            return VideoOutput.parse({**settings, "container": output_format}).resolve()
        if unknown := sorted(settings.keys() - Selection.model_fields - {"bit_depth"}):
            name = f"output.{unknown[0]}"[:60]
            raise OptionError(f"unknown option {name!r} for {output_format} output")
        return None
