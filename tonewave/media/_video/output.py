"""How a video is written, and what is reported. No codecs load, so flags can be built from it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, field_validator

from tonewave._errors import OptionError
from tonewave.media._video.selection import Selection

if TYPE_CHECKING:
    from tonewave._report import Report

Container = Literal["mp4", "mov", "mkv", "webm", "mpegts", "fmp4", "flv"]
Codec = Literal["h264", "hevc", "av1", "vp9", "ffv1"]
Preset = Literal[
    "ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow"
]

MAX_VIDEO_PIXELS = 8192 * 4320
NVDEC, SOFTWARE = "nvdec", "software"  # the names of the decoders

_BITRATE = re.compile(r"([0-9]{1,10}(?:\.[0-9]*)?) ?([kmg]?)(?:bps|b/s|bit/s)?", re.IGNORECASE)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_LOWEST_BITRATE = 10_000  # Someone who writes 6000 means kilobits.
_HIGHEST_BITRATE = 2 * 10**9  # FFmpeg holds a buffer's size in 31 bits.

# The first of each is the usual one.
_CODECS: dict[Container, tuple[Codec, ...]] = {
    "mp4": ("h264", "hevc", "av1", "vp9", "ffv1"),
    "fmp4": ("h264", "hevc", "av1", "vp9"),
    "mov": ("h264", "hevc"),
    "mkv": get_args(Codec),
    "webm": ("vp9", "av1"),
    "mpegts": ("h264", "hevc"),
    "flv": ("h264", "hevc", "av1"),
}
_EXTENSIONS: dict[Container, tuple[str, ...]] = {
    "mp4": (".mp4", ".m4v"),
    "fmp4": (".mp4",),
    "mov": (".mov",),
    "mkv": (".mkv",),
    "webm": (".webm",),
    "mpegts": (".ts", ".m2ts", ".mts"),
    "flv": (".flv",),
}
_MEDIA_TYPES = {
    "mov": "video/quicktime",
    "mkv": "video/x-matroska",
    "webm": "video/webm",
    "mpegts": "video/mp2t",
    "flv": "video/x-flv",
}


class VideoOutput(Selection):
    """Which part of a video is mapped, and how it is encoded. A bad value is an OptionError."""

    _SYNONYMS: ClassVar = {
        "codec": dict.fromkeys(["avc", "x264", "libx264"], "h264")
        | dict.fromkeys(["h265", "x265", "libx265"], "hevc"),
        "container": {"matroska": "mkv", "quicktime": "mov", "ts": "mpegts"},
    }

    container: Container | None = Field(
        default=None, description="The file format of a video. Unset: by its extension."
    )
    codec: Codec | None = Field(
        default=None, description="The video codec. Unset: H.264, or VP9 in WebM."
    )
    bit_depth: Literal[8, 10] = Field(default=8, description="Bits a sample in a video.")
    crf: int | None = Field(
        default=None,
        ge=0,
        le=63,
        description="Lower is better and larger. Unset: 20 for H.264, 22 for HEVC, otherwise 28.",
    )
    bitrate: int | None = Field(
        default=None,
        description="Aim at this average in place of a CRF. In bits a second, such as 6M or 800k.",
    )
    max_bitrate: int | None = Field(
        default=None, description="Hold the video's bitrate under this, such as 8M."
    )
    gop: float | None = Field(
        default=None,
        gt=0,
        le=3600,
        description="Seconds between keyframes, whatever the cuts. Unset: the encoder chooses.",
    )
    preset: Preset | None = Field(
        default=None, description="The encoder's effort: slower is smaller. Unset: veryfast."
    )
    max_width: int | None = Field(default=None, ge=1, description="Scale down to fit this width.")
    max_height: int | None = Field(default=None, ge=1, description="Scale down to fit this height.")
    keep_location: bool = Field(default=False, description="Keep GPS tags in the output.")

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed, and checked."""
        return self._with(changes)

    def resolve(self, destination: object = None, *, live: bool = False) -> Self:
        """A copy that names a container and a codec, checked to suit each other."""
        container = self.container or self._usual_container(destination, live)
        codec = self.codec or _CODECS[container][0]
        if codec not in _CODECS[container]:
            homes = ", ".join(name for name, codecs in _CODECS.items() if codec in codecs)
            raise OptionError(f"option 'codec': {container} cannot hold {codec}; use {homes}")
        if codec in {"h264", "hevc"} and (self.crf or 0) > 51:
            raise OptionError(f"option 'crf' should be at most 51 for {codec} (got {self.crf})")
        if codec == "vp9" and self.bit_depth == 10:
            raise OptionError("option 'bit_depth': vp9 is written in 8 bits only; use --codec av1")
        self._check_bitrates(codec)
        return self.model_copy(update={"container": container, "codec": codec})

    @property
    def _pixel_format(self) -> str:
        return "yuv420p10le" if self.bit_depth == 10 else "yuv420p"

    @property
    def media_type(self) -> str:
        return _MEDIA_TYPES.get(self._usual_container(None, False), "video/mp4")

    @property
    def _needs_seeking(self) -> bool:
        """MP4 and MOV are written out of order."""
        return self.container in {"mp4", "mov"}

    @property
    def _counts_milliseconds(self) -> bool:
        return self.container in {"mkv", "webm", "flv"}

    @property
    def extension(self) -> str:
        return _EXTENSIONS[self._usual_container(None, False)][0]

    @field_validator("bit_depth", mode="before")
    @classmethod
    def _from_digits(cls, value: object) -> object:
        return {"8": 8, "10": 10}.get(value.strip(), value) if isinstance(value, str) else value

    @field_validator("bitrate", "max_bitrate", mode="before")
    @classmethod
    def _from_prefixed(cls, value: object) -> object:
        if value is None:
            return None
        given = _BITRATE.fullmatch(str(value).strip())
        bits = round(float(given[1]) * _PREFIXES[given[2].lower()]) if given else 0
        if not _LOWEST_BITRATE <= bits <= _HIGHEST_BITRATE:
            raise ValueError("should be from 10k to 2G bits a second, written like 6M or 800k")
        return bits

    def _check_bitrates(self, codec: Codec) -> None:
        if codec == "ffv1" and (self.bitrate or self.max_bitrate):
            name = "bitrate" if self.bitrate else "max_bitrate"
            raise OptionError(f"option {name!r}: ffv1 is lossless, so its bitrate cannot be set")
        if self.bitrate and self.crf is not None:
            raise OptionError(
                "options 'bitrate' and 'crf' both set the quality; to cap a CRF, use 'max_bitrate'"
            )
        if self.bitrate and self.max_bitrate and self.max_bitrate < self.bitrate:
            raise OptionError("option 'max_bitrate' should be at least 'bitrate'")

    def _usual_container(self, destination: object, live: bool) -> Container:
        if self.container:
            return self.container
        if isinstance(destination, str | os.PathLike) and (suffix := Path(destination).suffix):
            for container, extensions in _EXTENSIONS.items():
                if suffix.lower() in extensions:
                    return container
            raise OptionError(
                f"a video cannot be written as {suffix[:20]!r}; "
                "use .mp4, .mov, .mkv, .webm, .flv or .ts, or for stills .png, .jpg, .webp or .avif"
            )
        if self.codec == "ffv1":
            return "mkv"
        if live:
            return "mpegts" if self.codec in {None, *_CODECS["mpegts"]} else "fmp4"
        # Only Matroska can be sent as it is made with subtitles and chapters intact.
        return "mp4" if destination is None else "mkv"


DEFAULT_OUTPUT = VideoOutput()


def extensions_of(container: Container) -> tuple[str, ...]:
    return _EXTENSIONS[container]


@dataclass(frozen=True, kw_only=True)
class Route:
    """What decodes, maps and encodes a video. Raw frames have no decoder, or no encoder."""

    decoder: str | None = None  # "nvdec" or "software"
    backend: str  # "cuda" or "cpu"
    encoder: str | None = None  # FFmpeg's name for it, such as "h264_nvenc" or "libx264"
    fallbacks: tuple[str, ...] = ()  # each thing that the GPU was meant to do and did not, and why

    def __str__(self) -> str:
        steps = {"decoder": self.decoder, "backend": self.backend, "encoder": self.encoder}
        return ", ".join(f"{step} {name}" for step, name in steps.items() if name)


@dataclass(frozen=True, kw_only=True)
class Progress:
    frames: int  # mapped so far
    total: int | None  # an estimate, never less than `frames`
    time: float  # of the latest frame, in seconds from the first
    report: "Report"
    route: Route | None = None  # as it stands at this frame
    notes: tuple[str, ...] = ()  # all so far
    dropped: int = 0  # frames before this one that `drop_late` left out


@dataclass(frozen=True, kw_only=True)
class VideoResult:
    """What was written. `notes` say what was assumed, converted or left out."""

    frames: int
    width: int
    height: int
    duration: float
    container: Container
    codec: Codec
    encoder: str
    method: str
    backend: str
    notes: tuple[str, ...]
    decoder: str = SOFTWARE
    fallbacks: tuple[str, ...] = ()  # those of the notes that are about the GPU
    clusters: int | None = None  # K in the first shot, for the operators that cluster intensity
    dropped: int = 0  # frames that `drop_late` left out

    @property
    def route(self) -> Route:
        return Route(
            decoder=self.decoder,
            backend=self.backend,
            encoder=self.encoder,
            fallbacks=self.fallbacks,
        )

    @property
    def media_type(self) -> str:
        return VideoOutput(container=self.container).media_type
