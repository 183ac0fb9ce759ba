"""Raw pixel formats, under FFmpeg's names."""

from dataclasses import dataclass
from typing import Literal

from tonewave._errors import UnsupportedError
from tonewave._spelling import did_you_mean, name_among

Layout = Literal["yuv", "semi-planar", "gbr", "grey", "packed"]


@dataclass(frozen=True)
class PixelFormat:
    layout: Layout
    dtype: str
    depth: int  # significant bits of an integer sample; 0 for floats
    padding: int = 0  # unused low bits, as in P010
    shift_x: int = 0  # log2 of the chroma subsampling
    shift_y: int = 0

    @property
    def is_yuv(self) -> bool:
        return self.layout in {"yuv", "semi-planar"}

    @property
    def sample_bytes(self) -> int:
        return int(self.dtype[-1])

    def plane_shapes(self, width: int, height: int) -> list[tuple[int, ...]]:
        """Rows, columns and, where channels are interleaved, how many there are."""
        chroma = (-(-height >> self.shift_y), -(-width >> self.shift_x))
        match self.layout:
            case "yuv" | "gbr":
                return [(height, width), chroma, chroma]
            case "semi-planar":
                return [(height, width), (*chroma, 2)]
            case "grey":
                return [(height, width)]
            case "packed":
                return [(height, width, 3)]


def _all_formats() -> dict[str, PixelFormat]:
    formats = {
        "nv12": PixelFormat("semi-planar", "u1", 8, 0, 1, 1),
        "rgb24": PixelFormat("packed", "u1", 8),
        "rgb48le": PixelFormat("packed", "<u2", 16),
        "rgbf16le": PixelFormat("packed", "<f2", 0),
        "rgbf32le": PixelFormat("packed", "<f4", 0),
        "gbrpf16le": PixelFormat("gbr", "<f2", 0),
        "gbrpf32le": PixelFormat("gbr", "<f4", 0),
        "grayf16le": PixelFormat("grey", "<f2", 0),
        "grayf32le": PixelFormat("grey", "<f4", 0),
    }
    for depth in (8, 10, 12, 16):
        dtype, suffix = ("u1", "") if depth == 8 else ("<u2", f"{depth}le")
        formats[f"gbrp{suffix}"] = PixelFormat("gbr", dtype, depth)
        formats[f"gray{suffix}"] = PixelFormat("grey", dtype, depth)
        for name, shifts in {"420": (1, 1), "422": (1, 0), "444": (0, 0)}.items():
            formats[f"yuv{name}p{suffix}"] = PixelFormat("yuv", dtype, depth, 0, *shifts)
            if depth > 8:
                semi_planar = PixelFormat("semi-planar", dtype, depth, 16 - depth, *shifts)
                formats[f"p{name[-1]}{suffix}"] = semi_planar
    for depth in (10, 12):  # NVDEC's 4:4:4
        formats[f"yuv444p{depth}msble"] = PixelFormat("yuv", "<u2", depth, 16 - depth)
    return formats


FORMATS = _all_formats()
INPUT_FORMATS = tuple(sorted(FORMATS))
OUTPUT_FORMATS = ("yuv420p", "nv12", "rgb24", "yuv420p10le", "p010le")
TEN_BIT_FORMS = {"yuv420p": "yuv420p10le", "nv12": "p010le"}


def pixel_format(name: str) -> PixelFormat:
    if not isinstance(name, str) or name not in FORMATS:
        known = ", ".join(INPUT_FORMATS)
        raise UnsupportedError(
            f"unknown pixel format {repr(name)[:40]}; use one of {known}"
            + did_you_mean(str(name), INPUT_FORMATS)
        )
    return FORMATS[name]


def format_name(typed: str) -> str:
    """A pixel format's own name, however it is typed. Any other text is given back."""
    return name_among(typed, FORMATS) or typed
