"""A picture as planes in their native format, plus colour tags."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from tonewave._arrays import Array, as_array, is_on_gpu, is_tensor, to_host
from tonewave._errors import InputError, OptionError, UnsupportedError
from tonewave._formats import FORMATS, OUTPUT_FORMATS, PixelFormat, format_name, pixel_format
from tonewave._light.arrays import eight_bit_alpha, is_pillow_image, picture_of
from tonewave._light.decision import UNEXAMINED, decide
from tonewave._light.picture import Picture, Tags
from tonewave._light.told import told_tags
from tonewave._report import Report
from tonewave.colour._reshaping import Reshaping
from tonewave.colour._tags import Colour, resolve_tags

__all__ = ["Frame"]

_LONGEST_SIDE = 1 << 20  # keeps pixel coordinates, and their halves, exact in a float
_FORMAT_OF_ARRAY = {
    "uint8": ("gray", "rgb24"),
    "uint16": ("gray16le", "rgb48le"),
    "float16": ("grayf16le", "rgbf16le"),
    "float32": ("grayf32le", "rgbf32le"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frame:
    """One picture. Make it with `from_buffer`, `from_planes` or `from_array`; none copies.

    Planes are NumPy or CuPy arrays. Interleaved ones have a third axis: (rows, columns, 3) for
    packed RGB and (rows, columns, 2) for the chroma of NV12 and P010.
    """

    planes: tuple[Array, ...]
    format: str
    colour: Colour
    alpha: Array | None = None
    time: float | None = None
    report: Report | None = None
    _packed: Array | None = field(default=None)  # the planes' common buffer, if they have one
    _sealed: bool = field(default=False)  # GPU planes of our own, which nothing will overwrite
    _notes: tuple[str, ...] = field(default=())  # what was guessed, for the report
    _reshaping: Reshaping | None = field(default=None)  # of Dolby Vision 5 and 10.0

    def __post_init__(self) -> None:
        if self.time is not None and not isinstance(self.time, Real):
            raise InputError(f"time should be a number of seconds, not {type(self.time).__name__}")

    @property
    def width(self) -> int:
        return int(self.planes[0].shape[1])

    @property
    def height(self) -> int:
        return int(self.planes[0].shape[0])

    @staticmethod
    def byte_size(format: str, width: int, height: int) -> int:
        """The length of one tightly packed frame."""
        layout = pixel_format(format_name(format))
        _check_size(width, height)
        shapes = layout.plane_shapes(int(width), int(height))
        return sum(map(math.prod, shapes)) * layout.sample_bytes

    @classmethod
    def from_buffer(
        cls,
        data: Any,
        *,
        format: str,
        width: int,
        height: int,
        transfer: str | None = None,
        primaries: str | Sequence[float] | None = None,
        matrix: str | None = None,
        range: str | None = None,
        chroma_location: str | None = None,
        linear_white: float | None = None,
        ends_at_white: bool = False,
        time: float | None = None,
    ) -> Self:
        """One tightly packed frame, from bytes, any other buffer or a CuPy array."""
        format = format_name(format)
        expected = cls.byte_size(format, width, height)
        packed = _as_bytes(data)
        if packed.size != expected:
            raise InputError(
                f"a {width}x{height} {format} frame is {expected} bytes long, not {packed.size}"
            )
        layout = FORMATS[format]
        planes = _split(packed, layout, width, height)
        colour = resolve_tags(
            layout,
            transfer,
            primaries,
            matrix,
            range,
            chroma_location,
            linear_white=linear_white,
            ends_at_white=ends_at_white,
        )
        return cls(planes=planes, format=format, colour=colour, time=time, _packed=packed)

    @classmethod
    def from_planes(
        cls,
        planes: Sequence[Any],
        *,
        format: str,
        transfer: str | None = None,
        primaries: str | Sequence[float] | None = None,
        matrix: str | None = None,
        range: str | None = None,
        chroma_location: str | None = None,
        alpha: Any = None,
        linear_white: float | None = None,
        ends_at_white: bool = False,
        time: float | None = None,
    ) -> Self:
        """Planes in FFmpeg's order, with any strides. Pixels of zero `alpha` do not vote."""
        format = format_name(format)
        layout = pixel_format(format)
        if not isinstance(planes, Iterable):
            raise InputError(f"planes should be a list of arrays, not {type(planes).__name__}")
        arrays = _checked_planes([as_array(plane) for plane in planes], format, layout)
        if alpha is not None:
            alpha = as_array(alpha)
            if alpha.dtype != np.uint8 or alpha.shape != arrays[0].shape[:2]:
                raise InputError("alpha should be a uint8 array of the picture's height and width")
        if len({is_on_gpu(array) for array in (*arrays, alpha) if array is not None}) > 1:
            raise InputError("the planes should be all on the host or all on the GPU")
        colour = resolve_tags(
            layout,
            transfer,
            primaries,
            matrix,
            range,
            chroma_location,
            linear_white=linear_white,
            ends_at_white=ends_at_white,
        )
        return cls(planes=arrays, format=format, colour=colour, alpha=alpha, time=time)

    @classmethod
    def from_array(
        cls,
        rgb: Any,
        *,
        transfer: str | None = None,
        primaries: str | Sequence[float] | None = None,
        range: str | None = None,
        alpha: Any = None,
        linear_white: float | None = None,
        time: float | None = None,
    ) -> Self:
        """An array or tensor of floats, uint8 or uint16, or a Pillow image.

        It may have 1, 3 or 4 channels, first or last, and be a batch of one. The fourth channel is
        straight alpha. Wider floats are copied to float32.
        """
        picture = picture_of(rgb)
        _check_size(picture.colour.shape[1], picture.colour.shape[0])
        told = told_tags(transfer, primaries, linear_white)
        tags = decide(picture, told, UNEXAMINED if picture.is_array else None).tags
        return cls._of(picture, replace(tags, range=range or tags.range), alpha, time)

    @classmethod
    def _of(
        cls, picture: Picture, tags: Tags, alpha: Any = None, time: float | None = None
    ) -> Self:
        if alpha is None and picture.alpha is not None:
            alpha = eight_bit_alpha(picture.alpha)
        frame = cls.from_planes(
            [picture.colour],
            format=_FORMAT_OF_ARRAY[picture.colour.dtype.name][picture.colour.ndim - 2],
            transfer=tags.transfer,
            primaries=tags.primaries,
            range=tags.range,
            alpha=alpha,
            linear_white=tags.linear_white,
            ends_at_white=tags.ends_at_white,
            time=time,
        )
        return replace(frame, _notes=tuple(picture.notes)) if picture.notes else frame

    @property
    def data(self) -> memoryview:
        """The frame tightly packed, on the host. A session's host output is not copied."""
        if self._packed is not None:
            return to_host(self._packed).data
        return memoryview(b"".join(to_host(plane).tobytes() for plane in self.planes))

    def tobytes(self) -> bytes:
        return self.data.tobytes()

    def to_array(self) -> Array:
        """The HxWx3 samples of an RGB frame, or the HxW of a grey one."""
        layout = FORMATS[self.format]
        if layout.is_yuv:
            raise UnsupportedError(f"a {self.format} frame is not RGB; use its planes")
        if layout.layout == "gbr":
            green, blue, red = self.planes
            return np.stack([red, green, blue], axis=-1)
        return self.planes[0]

    def __repr__(self) -> str:
        return f"<Frame {self.width}x{self.height} {self.format} {self.colour.transfer}>"


def as_frame(given: Any) -> Frame:
    """A frame as it is, a still's frame, or an array's or an image's with the usual tags."""
    frame = getattr(given, "frame", given)
    if isinstance(frame, Frame):
        return frame
    if is_tensor(given) or is_pillow_image(given):
        return Frame.from_array(given)
    raise InputError(f"expected a tonewave.Frame or an array, not {type(given).__name__}")


def still_frame(given: Any, told: Tags) -> Frame:
    """For a lone picture, whose samples are examined as a file's are."""
    if isinstance(getattr(given, "frame", given), Frame):
        if told != Tags():
            raise OptionError("a frame has its own tags: give them when it is made or read")
        return as_frame(given)
    picture = picture_of(given)
    _check_size(picture.colour.shape[1], picture.colour.shape[0])
    return Frame._of(picture, decide(picture, told).tags)


# Untagged input of 10 bits is taken for PQ, so the output's tags are spelt out.
_SDR_VIDEO = resolve_tags(FORMATS["yuv420p"], *[None] * 5)
_OUTPUT_COLOURS = dict.fromkeys(OUTPUT_FORMATS, _SDR_VIDEO) | {
    "rgb24": resolve_tags(FORMATS["rgb24"], *[None] * 5)
}


def output_frame(
    packed: Array, format: str, size: tuple[int, int], time: float | None, report: Report
) -> Frame:
    """A session's result, which needs none of the checks."""
    planes, colour = _split(packed, FORMATS[format], *size), _OUTPUT_COLOURS[format]
    return Frame(
        planes=planes, format=format, colour=colour, time=time, report=report, _packed=packed
    )


def _split(packed: Array, layout: PixelFormat, width: int, height: int) -> tuple[Array, ...]:
    samples, planes = packed.view(layout.dtype), []
    for shape in layout.plane_shapes(width, height):
        count = math.prod(shape)
        planes.append(samples[:count].reshape(shape))
        samples = samples[count:]
    return tuple(planes)


def _check_size(width: int, height: int) -> None:
    if not all(
        isinstance(side, int | np.integer) and 0 < side <= _LONGEST_SIDE for side in (width, height)
    ):
        raise InputError(
            f"width and height should be whole numbers from 1 to {_LONGEST_SIDE}, "
            f"not {width!r} and {height!r}"
        )


def _as_bytes(data: Any) -> Array:
    if is_tensor(data):
        return as_array(data).ravel().view(np.uint8)
    try:
        return np.frombuffer(data, np.uint8)
    except (TypeError, ValueError, BufferError):
        raise InputError(f"expected a contiguous buffer, not {type(data).__name__}") from None


def _checked_planes(planes: list[Array], format: str, layout: PixelFormat) -> tuple[Array, ...]:
    if not planes or any(plane.ndim < 2 for plane in planes):
        raise InputError("each plane should be an array of rows and columns")
    height, width = planes[0].shape[:2]
    if layout.layout == "packed" and planes[0].ndim == 2:
        width //= 3
    _check_size(width, height)
    shapes = layout.plane_shapes(width, height)
    if len(planes) != len(shapes):
        raise InputError(f"a {format} frame has {len(shapes)} planes, not {len(planes)}")
    for plane, shape in zip(planes, shapes, strict=True):
        flat = (shape[0], math.prod(shape[1:]))
        if plane.dtype != layout.dtype or plane.shape not in {shape, flat}:
            raise InputError(
                f"expected a {np.dtype(layout.dtype).name} plane of shape {shape} for {format}, "
                f"not {plane.dtype.name} {plane.shape}"
            )
    return tuple(plane.reshape(shape) for plane, shape in zip(planes, shapes, strict=True))
