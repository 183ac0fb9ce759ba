"""From a path or bytes to an upright, tagged frame."""

import io
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tonewave._errors import InputError, LimitError, OptionError, UnsupportedError
from tonewave._light.arrays import supported
from tonewave._light.decision import Findings, decide
from tonewave._light.told import told_tags
from tonewave._overrides import layer_name, pixel_limit
from tonewave.colour._tags import is_sdr
from tonewave.frames import _LONGEST_SIDE, Frame
from tonewave.media._io.given import byte_source
from tonewave.media._io.sniff import HEAD_SIZE, STILL_FORMATS, sniff
from tonewave.media._io.source import ByteSource, PathName, Readable
from tonewave.media._stills.alpha import straighten
from tonewave.media._stills.in_memory import InMemory, header_in_memory, is_in_memory
from tonewave.media._stills.memory import peak_memory
from tonewave.media._stills.output import StillOutput
from tonewave.media._stills.picture import (
    GAIN_MAP_NOTE,
    RANGE_UNUSED,
    Header,
    Picture,
    Tags,
    upright,
)
from tonewave.media._stills.quiet import no_warnings

Source = bytes | bytearray | memoryview | PathName | Readable | InMemory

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
    _findings: Findings = field(default=Findings(), repr=False)
    _counts: np.ndarray | None = field(default=None, repr=False)  # a sensor's, before stretching


@dataclass(frozen=True)
class StillSize:
    """What a header says. `width` and `height` may be those before rotation."""

    format: str
    width: int
    height: int
    memory: int  # a generous estimate of the bytes needed to convert it


def still_size(
    source: Source,
    *,
    max_pixels: int = MAX_PIXELS,
    layer: str | None = None,
    output: StillOutput | None = None,
) -> StillSize:
    """Read the header alone. It refuses what `read_still` would refuse before decoding."""
    with _opened(source, max_pixels, layer) as (format, header):
        return StillSize(format, header.width, header.height, peak_memory(header, output))


def read_still(
    source: Source,
    *,
    transfer: str | None = None,
    primaries: str | Sequence[float] | None = None,
    range: str | None = None,
    linear_white: float | None = None,
    max_pixels: int = MAX_PIXELS,
    layer: str | None = None,
) -> Still:
    """Decode a file, given its path, its bytes or itself open. The format is decided by content.

    A Pillow image or an array is read as its file would be. `transfer`, `primaries`, `range` and
    `linear_white` override the file's tags, and `layer` names a layer or a page. A header that
    claims more than `max_pixels` is a LimitError.
    """
    told = told_tags(transfer, primaries, linear_white, range)
    still = decode_still(source, told, max_pixels, layer, keep_alpha=True)
    if still._pixel_aspect == 1:
        return still
    note = f"pixels are {still._pixel_aspect:.3g} times as wide as tall; they are not resampled"
    return replace(still, notes=(note, *still.notes))


def decode_still(
    source: Source,
    told: Tags,
    max_pixels: int,
    layer: str | None,
    *,
    keep_alpha: bool,
    settled: Findings | None = None,
) -> Still:
    """Without `keep_alpha` the picture is laid over black. `settled` is a sequence's findings."""
    started = time.perf_counter()
    with _opened(source, max_pixels, layer) as (format, header), np.errstate(all="ignore"):
        picture = _decoded(header, told.range)
        alpha, emissive = straighten(
            picture, told.transfer or picture.tags.transfer, keep=keep_alpha
        )
        decision = decide(picture, told, settled)
    counts = decision.counts
    if alpha is not None:
        alpha = upright(alpha, picture.orientation)
    turned = Picture(colour=supported(upright(picture.colour, picture.orientation)))
    frame = Frame._of(turned, decision.tags, None if emissive else alpha)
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
        _findings=decision.findings,
        _counts=None if counts is None else upright(counts, picture.orientation),
    )


def _decoded(header: Header, range: str | None) -> Picture:
    """A range is not put on plain RGB, since one flag may serve a folder of clips and photos."""
    if range and header.decode_in_range:
        return header.decode_in_range(range)
    picture = header.decode()
    if range and picture.tags.range:
        picture.tags = replace(picture.tags, range=range)
    elif range:
        picture.notes.append(RANGE_UNUSED)
    return picture


def _believed(aspect: float) -> float:
    is_plausible = 1 / _WIDEST_PIXEL <= aspect <= _WIDEST_PIXEL
    return aspect if is_plausible and abs(aspect - 1) > _NEARLY_SQUARE else 1.0


@contextmanager
def _opened(
    source: Source, max_pixels: int, layer: str | None = None
) -> Iterator[tuple[str, Header]]:
    """The checked header. Readers get an open file and no name, so they can open no other."""
    max_pixels, layer = pixel_limit(max_pixels, MAX_PIXELS), layer_name(layer)
    if is_in_memory(source):
        if layer is not None:
            raise OptionError("option 'layer': an array or a Pillow image has no layers")
        kind, header = header_in_memory(source)
        _check_size(header, max_pixels)
        yield kind, header
        return
    with _open(source) as file, no_warnings():
        head = file.read(HEAD_SIZE)
        if not head:
            raise InputError("the file is empty")
        if (format := sniff(head, as_still=True)) is None:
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


def _open(source: Any) -> BinaryIO:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    if not isinstance(source, str | os.PathLike):
        return _copy_of(source)
    try:
        path = Path(source)
        return path.open("rb") if path.is_file() else io.BytesIO(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(source)!r}: {error.strerror}") from error
    except ValueError as error:  # such as a null byte
        raise InputError(f"cannot read {repr(os.fspath(source))[:80]}: {error}") from error


def _copy_of(file: Readable) -> BinaryIO:
    """The rest of an open file, which stays open. It may be a pipe, and readers need to seek."""
    whole = io.BytesIO()
    shutil.copyfileobj(file if isinstance(file, ByteSource) else byte_source(file), whole)
    whole.seek(0)
    return whole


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
