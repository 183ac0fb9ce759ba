"""Between PyAV's frames and ours. Nothing is copied unless it has to be scaled or turned."""

import struct
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from av import VideoFormat, VideoFrame
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from tonewave._formats import FORMATS
from tonewave.colour._tags import CHROMA_OFFSETS, Colour
from tonewave.frames import Frame

BT709 = 1  # as a matrix, as primaries and as a transfer function
LIMITED_RANGE = 1
_BLACK = (16, 128, 128)
_CHROMA_LOCATIONS = {offsets: name for name, offsets in CHROMA_OFFSETS.items()}
# Prefixes of formats that hold one of ours in their first planes.
_SAME_PLANES = {"yuvj": "yuv", "yuva": "yuv", "gbrap": "gbrp"}


class Orientation(NamedTuple):
    """How to turn a stored picture upright: transpose first, then flip."""

    transpose: bool = False
    flip_across: bool = False
    flip_down: bool = False

    @classmethod
    def of(cls, frame: VideoFrame) -> Self | None:
        """The nearest quarter turn to the frame's display matrix, if it has one."""
        matrix = frame.side_data.get("DISPLAYMATRIX")
        if matrix is None:
            return None
        a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))  # x' = ax + cy, y' = bx + dy
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    def __str__(self) -> str:
        turns = {(0, 0, 0): 0, (1, 1, 0): 90, (0, 1, 1): 180, (1, 0, 1): 270}
        if self in turns:
            return f"turn {turns[self]} degrees clockwise" if any(self) else "upright"
        turn = turns[self.transpose, not self.flip_across, self.flip_down]
        return f"turn {turn} degrees clockwise and mirror" if turn else "mirror"

    def apply(self, plane: NDArray[Any]) -> NDArray[Any]:
        plane = plane.swapaxes(0, 1) if self.transpose else plane
        turned = plane[:: -1 if self.flip_down else 1, :: -1 if self.flip_across else 1]
        return np.ascontiguousarray(turned)

    def chroma_location(self, stored: str) -> str:
        across, down = CHROMA_OFFSETS[stored][:: -1 if self.transpose else 1]
        across, down = abs(self.flip_across - across), abs(self.flip_down - down)
        return _CHROMA_LOCATIONS[min(across, 0.5), down]  # Nothing is ever sited on the right.


def fit(width: int, height: int, max_width: int | None, max_height: int | None) -> tuple[int, int]:
    """The largest even size of this shape within the limits. Nothing is enlarged."""
    scale = min(Fraction(max_width or width, width), Fraction(max_height or height, height))
    if scale >= 1:
        return width, height
    return (
        min(nearest_even(width * scale), max(2, (max_width or width) // 2 * 2)),
        min(nearest_even(height * scale), max(2, (max_height or height) // 2 * 2)),
    )


def nearest_even(length: Fraction) -> int:
    return max(2, 2 * round(length / 2))


def native_format(stored: VideoFormat, orientation: Orientation) -> str:
    """The kernels' format that holds a decoder's without loss."""
    name = _without_extras(stored.name)
    if name not in FORMATS:
        depth = max(component.bits for component in stored.components)
        family = "gbrp" if stored.is_rgb or stored.has_palette else "yuv444p"
        return "gbrpf32le" if "f32" in name or "f16" in name else family + "16le" * (depth > 8)
    layout = FORMATS[name]
    if orientation.transpose and layout.shift_x != layout.shift_y:  # 4:2:2 would become 4:4:0
        return "yuv444p" + (f"{layout.depth}le" if layout.depth > 8 else "")
    return name


def _without_extras(name: str) -> str:
    for prefix, plain in _SAME_PLANES.items():
        if name.startswith(prefix):
            return plain + name.removeprefix(prefix)
    return name


class Importer:
    """Decoded frames to upright Frames, scaled down while they still have all their bits."""

    def __init__(self, max_width: int | None, max_height: int | None) -> None:
        self._limits = max_width, max_height
        self._scaler = VideoReformatter()

    def frame(
        self, decoded: VideoFrame, format: str, colour: Colour, turn: Orientation, time: float
    ) -> Frame:
        size = fit(decoded.width, decoded.height, *self._limits[:: -1 if turn.transpose else 1])
        if size != (decoded.width, decoded.height) or format != _without_extras(
            decoded.format.name
        ):
            # The matrix stays as it is, but swscale refuses a frame whose tag it does not know.
            decoded.colorspace = BT709
            decoded.color_range = LIMITED_RANGE + (colour.range == "full")
            decoded = self._scaler.reformat(decoded, *size, format, interpolation="BICUBIC")
        planes = _planes(decoded, format)
        if any(turn):
            planes = [turn.apply(plane) for plane in planes]
            colour = replace(colour, chroma_location=turn.chroma_location(colour.chroma_location))
        for plane in planes:
            plane.flags.writeable = False  # so that a session may hold it without copying
        return Frame.from_planes(planes, format=format, time=time, **asdict(colour))


class Exporter:
    """Mapped yuv420p Frames to frames of the one size that an encoder takes."""

    def __init__(self, width: int, height: int, pixel_aspect: Fraction) -> None:
        self._width, self._height, self._pixel_aspect = width, height, pixel_aspect
        self._scaler = VideoReformatter()

    def frame(self, mapped: Frame, pixel_aspect: Fraction) -> VideoFrame:
        width, height = self._width, self._height
        planes = Frame.from_buffer(
            mapped.data, format="yuv420p", width=mapped.width, height=mapped.height
        ).planes
        spare = width - mapped.width, height - mapped.height
        if not any(spare) and width % 2 == height % 2 == 0:
            rows = np.frombuffer(mapped.data, np.uint8).reshape(-1, width)
            frame = VideoFrame.from_numpy_buffer(rows, "yuv420p")
        elif set(spare) <= {0, 1}:
            frame = _padded(planes, width, height)
        else:
            stretch = pixel_aspect / self._pixel_aspect
            frame = self._letterboxed(_padded(planes, mapped.width, mapped.height), stretch)
        frame.colorspace = frame.color_primaries = frame.color_trc = BT709
        frame.color_range = LIMITED_RANGE
        return frame

    def _letterboxed(self, frame: VideoFrame, stretch: Fraction) -> VideoFrame:
        shape = stretch * frame.width / frame.height
        width = min(self._width, nearest_even(self._height * shape))
        height = min(self._height, nearest_even(self._width / shape))
        if self._width - width <= 2 and self._height - height <= 2:  # only rounding differs
            width, height = self._width, self._height
        scaled = self._scaler.reformat(frame, width, height, interpolation="BICUBIC")
        canvas = VideoFrame(self._width, self._height, "yuv420p")
        left, top = (self._width - width) // 4, (self._height - height) // 4  # in chroma samples
        planes = zip(_planes(canvas, "yuv420p"), _planes(scaled, "yuv420p"), strict=True)
        for (whole, part), black, step in zip(planes, _BLACK, (2, 1, 1), strict=True):
            whole[:] = black
            whole[top * step :, left * step :][: part.shape[0], : part.shape[1]] = part
        return canvas


def _padded(planes: tuple[NDArray[Any], ...], width: int, height: int) -> VideoFrame:
    """A copy, with the last row and column repeated if there is room for them."""
    frame = VideoFrame(width, height, "yuv420p")
    for whole, part in zip(_planes(frame, "yuv420p"), planes, strict=True):
        rows, columns = part.shape
        whole[:rows, :columns] = part
        whole[:rows, columns:] = part[:, -1:]
        whole[rows:] = whole[rows - 1]
    return frame


def _planes(frame: VideoFrame, format: str) -> list[NDArray[Any]]:
    """Views that keep the frame alive. An alpha plane is left out."""
    layout = FORMATS[format]
    views = []
    shapes = layout.plane_shapes(frame.width, frame.height)
    for plane, shape in zip(frame.planes, shapes, strict=False):
        rows = np.frombuffer(memoryview(plane), np.uint8).reshape(shape[0], -1)
        used = rows[:: -1 if plane.line_size < 0 else 1, : np.prod(shape[1:]) * layout.sample_bytes]
        views.append(used.view(layout.dtype).reshape(shape))
    return views
