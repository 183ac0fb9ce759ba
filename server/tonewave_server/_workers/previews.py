"""What a worker does for a preview: a short run of a video's frames before mapping."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import imagecodecs
import numpy as np

from tonewave import Frame, Options
from tonewave._light.told import checked_overrides
from tonewave.colour._tags import DOLBY_MATRIX
from tonewave.colour._transfers import light_from_srgb, pq_from_nits
from tonewave.media import Selection
from tonewave.session import ClippingSession
from tonewave_server._workers.channel import Channel

if TYPE_CHECKING:
    from tonewave.media._video.parts import TimedFrame

_JPEG_QUALITY = 88
_TO_THE_END = 10**7  # seconds. With any duration, times count from `start` as a job's do.
_BRACKETS = (-5.7, -3, 0, 3)  # stops; the first holds 10,000 nits, and each step loses few codes
_UNCLIPPED = 250  # the highest code of a bracket that is trusted
_CONVERTED = (
    "raw frames cannot carry this video's metadata, so they were converted to PQ in BT.709; "
    "strong colours may differ from those of the mapped file"
)


@dataclass(frozen=True, kw_only=True)
class Run:
    """Which frames are wanted, and the limits at which the run ends early."""

    tags: dict[str, Any]  # with `max_pixels` among them
    selection: Selection
    fps: float | None
    max_width: int
    max_height: int
    exposure: float
    raw: bool
    most_bytes: int
    most_seconds: float


def write_run(_: Channel, source: Path, run: Run, destination: Path, boundary: str) -> None:
    """A multipart form: `clipped` and perhaps `raw` for each frame, then `index`."""
    from tonewave.media._video.reading.colour.tags import Overrides
    from tonewave.media._video.reading.decoding import Decoding
    from tonewave.media._video.reading.settings import ReadSettings

    deadline = time.monotonic() + run.most_seconds
    tags = checked_overrides(run.tags)
    max_pixels = tags.pop("max_pixels")
    settings = ReadSettings(
        Overrides(**tags),
        max_pixels,
        run.max_width,
        run.max_height,
        run.fps,
        selection=run.selection.model_copy(update={"duration": _TO_THE_END, "audio_track": "none"}),
    )
    with (
        closing(Decoding(source, settings)) as decoding,
        _clipping(run.exposure) as session,
        destination.open("wb") as file,
    ):
        form, first = _Form(file, boundary), decoding.first
        # A trim moves the clock by a whole number of its ticks.
        tick = decoding.time_base
        offset = round(Fraction(str(run.selection.start or 0)) / tick) * tick
        pictures: Iterator[TimedFrame] = (part.picture for part in decoding.parts() if part.picture)
        times: list[float] = []
        following = None
        for picture in pictures:
            at = round(float(offset + picture.pts * tick), 6)
            if times and (
                at - times[0] >= (run.selection.duration or math.inf)
                or file.tell() >= run.most_bytes
                or time.monotonic() > deadline
                or _input_of(picture.frame) != _input_of(first.frame)
            ):
                following = at
                break
            times.append(at)
            rgb = session.push(picture.frame)[0].to_array()
            form.add("clipped", "image/jpeg", imagecodecs.jpeg8_encode(rgb, level=_JPEG_QUALITY))
            if run.raw:
                form.add("raw", "application/octet-stream", _streamable(picture.frame).data)
        sent = _streamable(first.frame) if run.raw else first.frame
        index = {
            "times": times,
            "next": following,
            "fps": float(decoding.rate),
            "shape": float(first.pixel_aspect * sent.width / sent.height),
            "input": _input_of(sent) if run.raw else None,
            "notes": [*decoding.clip.notes, *([] if sent is first.frame else [_CONVERTED])],
        }
        form.add("index", "application/json", json.dumps(index).encode())
        form.end()


def _clipping(exposure: float, *, dither: bool = True) -> ClippingSession:
    options = Options(backend="cpu", temporal="off", exposure=exposure, dither=dither)
    return ClippingSession(options, output_format="rgb24")


def _input_of(frame: Frame) -> dict[str, Any]:
    """As a stream's `start` message describes raw frames."""
    tags = asdict(frame.colour)
    names = ("transfer", "primaries", "matrix", "range", "chroma_location")
    size = {"width": frame.width, "height": frame.height}
    return {"format": frame.format, **size, **{name: tags[name] for name in names}}


def _streamable(frame: Frame) -> Frame:
    """The frame, or if it needs more than tags, as Dolby Vision 5 does, its light as PQ.

    The kernels give only SDR, so the light is recovered from a bracket of exposures.
    """
    if frame.colour.matrix != DOLBY_MATRIX and frame.colour.linear_white is None:
        return frame
    light = light_from_srgb(np.arange(256) / 255) * Options().sdr_white
    signal = None
    for stops in _BRACKETS:
        with _clipping(stops, dither=False) as session:
            codes = session.push(frame)[0].to_array()
        table = (65535 * pq_from_nits((light / 2**stops).clip(0, 10_000)) + 0.5).astype(np.uint16)
        finer = table[codes]
        signal = finer if signal is None else np.where(codes <= _UNCLIPPED, finer, signal)
    return Frame.from_array(signal, transfer="pq", primaries="bt709")


class _Form:
    def __init__(self, file: BinaryIO, boundary: str) -> None:
        self._file, self._boundary = file, boundary

    def add(self, name: str, media_type: str, data: bytes | bytearray | memoryview) -> None:
        disposition = f'Content-Disposition: form-data; name="{name}"; filename="{name}"'
        head = f"--{self._boundary}\r\n{disposition}\r\nContent-Type: {media_type}\r\n\r\n"
        self._file.writelines([head.encode(), data, b"\r\n"])

    def end(self) -> None:
        self._file.write(f"--{self._boundary}--\r\n".encode())
