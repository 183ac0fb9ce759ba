"""What `tonewave stream` has been asked for, checked before anything is opened."""

import re
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from tonewave import OptionError, Options
from tonewave.media import Selection, VideoOutput
from tonewave.media._live.address import Address, is_url
from tonewave_cli import _flags as flags
from tonewave_cli._override_flags import tags_from

ENCODING = ("codec", "crf", "preset", "bitrate", "max_bitrate", "gop", "max_width", "max_height")
ENCODED_FORMATS = ("mpegts", "fmp4", "mkv", "flv")
RAW_FORMATS = ("yuv420p", "nv12", "yuv420p10le", "p010le", "rgb24", "jpeg")
CONTAINER = "container"
USUAL_GOP = 2.0  # seconds, as streaming services ask

_ROUNDING = 0.002  # seconds, by which a millisecond clock may misstate a length
_PLAYLIST = ".m3u8"
_FORMAT_OF = {
    ".ts": "mpegts",
    ".mp4": "fmp4",
    ".mkv": "mkv",
    ".flv": "flv",
    _PLAYLIST: "mpegts",
    ".yuv": "yuv420p",
    ".rgb": "rgb24",
}


@dataclass(frozen=True)
class Request:
    source: str | Address
    destination: str | Address
    input: dict[str, Any]  # this and `output` are as in a stream's `start` message
    output: dict[str, Any]
    options: Options
    drop_late: bool

    @classmethod
    def of(cls, arguments: Namespace) -> Self:
        source, destination = (
            Address.parse(name, sending=sending) if is_url(name) else name
            for name, sending in ((arguments.input, False), (arguments.output, True))
        )
        described = _input(arguments)
        is_raw, is_from_url = described["format"] != CONTAINER, isinstance(source, Address)
        if is_raw and is_from_url:
            raise OptionError("--input-format is for raw frames, and a URL carries encoded video")
        output = _output(arguments, destination, raw_input=is_raw)
        drop_late = is_from_url if arguments.drop_late is None else arguments.drop_late
        request = cls(
            source, destination, described, output, flags.options_from(arguments), drop_late
        )
        if request.is_encoded:
            request.video_output()
        return request

    @property
    def has_raw_input(self) -> bool:
        return bool(self.input["format"] != CONTAINER)

    @property
    def is_encoded(self) -> bool:
        return self.output.get("format") in ENCODED_FORMATS

    @property
    def is_to_playlist(self) -> bool:
        return _is_playlist(self.destination)

    @property
    def uses_network(self) -> bool:
        """Whether there is a URL or a playlist on either side."""
        ends = self.source, self.destination
        return self.is_to_playlist or any(isinstance(end, Address) for end in ends)

    @property
    def selection(self) -> dict[str, Any]:
        return Selection._pick(self.output)._selection()

    def video_output(self) -> VideoOutput:
        return VideoOutput._pick(self.output | {"container": self.output["format"]}).resolve()

    def after(self, seconds: float, *, rereads: bool) -> Self | None:
        """What is left once so much is done, if anything. A file is read again from its start."""
        if not seconds:
            return self
        output = {name: value for name, value in self.output.items() if name != "start"}
        if rereads:
            output["start"] = round((self.output.get("start") or 0) + seconds - _ROUNDING, 4)
        if self.output.get("duration"):
            output["duration"] = self.output["duration"] - seconds
        return replace(self, output=output) if output.get("duration", 1) > _ROUNDING else None

    def hide(self, text: str) -> str:
        """Without any key or passphrase."""
        for end in (self.source, self.destination):
            text = end.hide(text) if isinstance(end, Address) else text
        return text


def _is_playlist(destination: str | Address) -> bool:
    return isinstance(destination, str) and Path(destination).suffix.lower() == _PLAYLIST


def _input(arguments: Namespace) -> dict[str, Any]:
    tags = tags_from(arguments) | flags.given(arguments, ["fps"])
    if arguments.input_format in {None, CONTAINER}:
        if arguments.size:
            raise OptionError("--size is for raw frames: add --input-format")
        return {"format": CONTAINER, **tags}
    from tonewave import INPUT_FORMATS

    if arguments.input_format not in INPUT_FORMATS:
        raise OptionError(f"--input-format should be one of {', '.join(INPUT_FORMATS)}")
    size = re.fullmatch(r"([1-9][0-9]{0,5})[xX]([1-9][0-9]{0,5})", arguments.size or "")
    if size is None:
        raise OptionError("raw frames need a size, such as --size 1920x1080")
    return {"format": arguments.input_format, "width": int(size[1]), "height": int(size[2])} | tags


def _output(arguments: Namespace, destination: str | Address, *, raw_input: bool) -> dict[str, Any]:
    output, chosen = flags.output_from(arguments), arguments.output_format
    if isinstance(destination, Address) or _is_playlist(destination):
        needed = destination.container if isinstance(destination, Address) else "mpegts"
        if chosen not in {None, needed}:
            raise OptionError(f"--output-format {chosen} cannot be sent there; it takes {needed}")
        return {"gop": USUAL_GOP} | output | {"format": needed}
    suffix = Path(destination).suffix.lower()
    if name := chosen or _FORMAT_OF.get(suffix):
        return output | {"format": name}
    if suffix:
        raise OptionError(
            f"a stream cannot be written as {suffix[:20]!r}; "
            "use .ts, .mp4, .mkv, .flv, .m3u8, .yuv or --output-format"
        )
    if raw_input and not output.keys() & {*ENCODING, "frame_rate"}:
        return output
    usual = {"av1": "fmp4", "vp9": "fmp4", "ffv1": "mkv"}.get(output.get("codec", ""), "mpegts")
    return output | {"format": usual}
