"""From a path or bytes to an upright, tagged frame."""

import io
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tonewave._errors import InputError, LimitError, OptionError, UnsupportedError
from tonewave.colour._camera_log import CAMERA_LOGS
from tonewave.colour._tags import is_sdr, primaries_value, transfer_name
from tonewave.frames import _LONGEST_SIDE, Frame
from tonewave.media._io.sniff import HEAD_SIZE, STILL_FORMATS, sniff
from tonewave.media._stills import icc
from tonewave.media._stills.alpha import straighten
from tonewave.media._stills.picture import (
    GAIN_MAP_NOTE,
    Header,
    Picture,
    Tags,
    exceeds_white,
    upright,
)
from tonewave.media._stills.quiet import no_warnings

Source = bytes | bytearray | memoryview | str | os.PathLike[str]

MAX_PIXELS = 250_000_000  # The largest phone photos have 200 million.
_NEARLY_SQUARE = 0.01  # A resolution that was rounded to whole numbers is this far out.
_WIDEST_PIXEL = 16  # Past this shape, or its inverse, a header is mistaken.


@dataclass(frozen=True, eq=False, kw_only=True)
class Still:
    """A decoded still. `frame` is upright; `notes` say what was assumed or left out."""

    frame: Frame
    format: str
    notes: tuple[str, ...] = ()
    _exif: bytes | None = field(default=None, repr=False)
    # Alpha when clear pixels give off light. It is kept out of the frame, since they must vote.
    _glow_alpha: np.ndarray | None = field(default=None, repr=False)
    _pixel_aspect: float = field(default=1.0, repr=False)
    _decode_seconds: float = field(default=0.0, repr=False)


@dataclass(frozen=True)
class StillSize:
    """What a header says. `width` and `height` may be those before rotation."""

    format: str
    width: int
    height: int
    memory: int  # a generous estimate of the bytes needed to convert it


def still_size(source: Source, *, max_pixels: int = MAX_PIXELS) -> StillSize:
    """Read the header alone. It refuses what `read_still` would refuse before decoding."""
    with _opened(source, max_pixels) as (format, header):
        memory = max(30 * header.width * header.height, 6 * header.samples)
        return StillSize(format, header.width, header.height, memory)


def read_still(
    source: Source,
    *,
    transfer: str | None = None,
    primaries: str | Sequence[float] | None = None,
    max_pixels: int = MAX_PIXELS,
    layer: str | None = None,
) -> Still:
    """Decode a file, given its bytes or its path. The format is decided by content.

    `transfer` and `primaries` override the file's tags. A header that claims more than
    `max_pixels` is a LimitError.
    """
    still = decode_still(source, transfer, primaries, max_pixels, keep_alpha=True, layer=layer)
    if still._pixel_aspect == 1:
        return still
    note = f"pixels are {still._pixel_aspect:.3g} times as wide as tall; they are not resampled"
    return replace(still, notes=(note, *still.notes))


def decode_still(
    source: Source,
    transfer: str | None,
    primaries: str | Sequence[float] | None,
    max_pixels: int,
    *,
    keep_alpha: bool,
    layer: str | None = None,
) -> Still:
    """Without `keep_alpha` the picture is laid over black."""
    started = time.perf_counter()
    given = Tags(
        transfer_name(transfer) if transfer else None,
        None if primaries is None else primaries_value(primaries),
    )
    with _opened(source, max_pixels, layer) as (format, header), np.errstate(all="ignore"):
        picture = header.decode()
        alpha, emissive = straighten(
            picture, given.transfer or picture.tags.transfer, keep=keep_alpha
        )
        tags = _settle_colour(picture, given)
    if alpha is not None:
        alpha = upright(alpha, picture.orientation)
    frame = Frame.from_array(
        upright(picture.colour, picture.orientation),
        transfer=tags.transfer,
        primaries=tags.primaries,
        range=tags.range,
        linear_white=tags.linear_white,
        alpha=None if emissive else alpha,
    )
    if picture.has_gain_map and is_sdr(frame.colour):
        picture.notes.append(GAIN_MAP_NOTE)
    return Still(
        frame=frame,
        format=format,
        notes=tuple(picture.notes),
        _exif=picture.exif,
        _glow_alpha=alpha if emissive else None,
        _pixel_aspect=_believed(picture.pixel_aspect),
        _decode_seconds=time.perf_counter() - started,
    )


def _believed(aspect: float) -> float:
    is_plausible = 1 / _WIDEST_PIXEL <= aspect <= _WIDEST_PIXEL
    return aspect if is_plausible and abs(aspect - 1) > _NEARLY_SQUARE else 1.0


@contextmanager
def _opened(
    source: Source, max_pixels: int, layer: str | None = None
) -> Iterator[tuple[str, Header]]:
    """The checked header. Readers get an open file and no name, so they can open no other."""
    with _open(source) as file, no_warnings():
        head = file.read(HEAD_SIZE)
        if not head:
            raise InputError("the file is empty")
        if (format := sniff(head)) is None:
            names = ", ".join(each.title for each in STILL_FORMATS.values())
            raise UnsupportedError(f"not a still in a known format ({names})")
        name = STILL_FORMATS[format].title
        reader = import_module(f"{__package__}.formats.{format}")
        file.seek(0)
        try:
            header = reader.read_header(file)
            if layer is not None:
                if header.layer is None:
                    raise OptionError(f"option 'layer': this {name} file has no layers")
                header = header.layer(layer)
            _check_size(header, max_pixels)
            yield format, header
        except (LimitError, UnsupportedError, OptionError):
            raise
        except MemoryError:
            raise LimitError(f"there is not enough memory to decode this {name} file") from None
        except Exception as error:  # Each decoder has its own kinds, and none lists them all.
            raise InputError(f"cannot read this {name} file: {_one_line(error)}") from error


def _open(source: Source) -> BinaryIO:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    try:
        path = Path(source)
        return path.open("rb") if path.is_file() else io.BytesIO(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(source)!r}: {error.strerror}") from error


def _one_line(error: Exception) -> str:
    text = "".join(c if c.isprintable() else " " for c in str(error)[:200])
    return " ".join(text.split()) or "it is damaged"


def _check_size(header: Header, max_pixels: int) -> None:
    size = f"{header.width}x{header.height}"
    if min(header.width, header.height) < 1:
        raise InputError(f"its size is {size}")
    if header.width * header.height > max_pixels:
        raise LimitError(f"the picture is {size}, over the limit of {max_pixels:,} pixels")
    if max(header.width, header.height) > _LONGEST_SIDE:
        raise LimitError(f"the picture is {size}, over the limit of {_LONGEST_SIDE:,} a side")
    # Five channels of the largest picture; the floor lets a small limit admit many-layered files.
    max_samples = 5 * max(max_pixels, 1 << 24)
    if header.samples > max_samples:
        raise LimitError(
            f"the file's layers and tiles hold {header.samples:,} samples, over the "
            f"{max_samples:,} that the limit of {max_pixels:,} pixels allows"
        )


def _settle_colour(picture: Picture, given: Tags) -> Tags:
    """The caller's word first, then the file's code points, then its profile, then custom."""
    tags, is_float = picture.tags, picture.colour.dtype.kind == "f"
    if picture.icc and not tags.transfer:
        described = icc.describe(picture.icc, is_grey=picture.colour.ndim == 2)
        if described is None:
            picture.notes.append("the ICC profile is unusable, so it is ignored")
        elif described.transfer not in ("pq", "hlg") and exceeds_white(picture.colour):
            # Editors attach their display profile to linear floats.
            tags = Tags("linear", described.primaries)
        elif described.transfer or given.transfer:
            tags = described
        elif given.primaries:
            tags = Tags("srgb")
        else:
            picture.colour = icc.convert_to_srgb(picture.icc, picture.colour)
            tags = Tags("srgb", "bt709")
    transfer = given.transfer or tags.transfer
    if not transfer and (picture.doubt or picture.colour.dtype == np.uint16):
        doubt = picture.doubt or "the file does not name its transfer"
        picture.notes.append(
            f"{doubt}, so sRGB is assumed; if it is HDR, give --transfer pq, hlg or linear"
        )
    usual = "linear" if is_float else "srgb"
    # No file's tags can say log, so those of a log picture are only its writer's defaults.
    own = None if given.transfer in CAMERA_LOGS else tags.primaries
    transfer = transfer or usual
    white = tags.linear_white if transfer == "linear" else None
    return Tags(transfer, given.primaries or own, tags.range, white)
