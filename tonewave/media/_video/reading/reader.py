"""A video's frames, for programs that map them themselves."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any, Self

from tonewave.backends import gpu_for
from tonewave.frames import Frame
from tonewave.media._io.source import PathName, Readable
from tonewave.media._video.output import MAX_VIDEO_PIXELS, VideoOutput
from tonewave.media._video.reading.colour.tags import Overrides
from tonewave.media._video.reading.decoding import Decoding
from tonewave.media._video.reading.settings import ReadSettings
from tonewave.media._video.selection import Selection


class VideoReader:
    """Iterates over a video's frames: upright, tagged, read-only, and each with its time.

    `source` is a path, a numbered sequence (`shot.%04d.exr`, `shot.*.exr`) or a binary file.
    Creating the reader waits for the first frame. `live` starts sooner and skips damaged packets.
    With it, `drop_late` leaves frames out when they are taken more slowly than they arrive.
    Unless `backend` is "cpu", NVDEC decodes if it can. The frames are on the host either way.
    Further keywords, such as `start` and `frame_rate`, are the fields of `Selection`.
    """

    _keeps_frames_on_gpu = False

    def __init__(
        self,
        source: PathName | Readable,
        *,
        transfer: str | None = None,
        primaries: str | Sequence[float] | None = None,
        matrix: str | None = None,
        range: str | None = None,
        linear_white: float | None = None,
        layer: str | None = None,
        fps: float | None = None,
        max_pixels: int = MAX_VIDEO_PIXELS,
        max_width: int | None = None,
        max_height: int | None = None,
        live: bool = False,
        drop_late: bool = False,
        backend: str = "auto",
        **selection: Any,
    ) -> None:
        limits = VideoOutput(max_width=max_width, max_height=max_height)
        overrides = Overrides(transfer, primaries, matrix, range, linear_white, layer)
        with ExitStack() as stack:
            settings = ReadSettings(
                overrides,
                max_pixels,
                limits.max_width,
                limits.max_height,
                fps,
                live,
                stack.enter_context(gpu_for(backend)),
                self._keeps_frames_on_gpu,
                Selection.parse({**Selection._respelt(selection), "audio_track": "none"}),
                drop_late=drop_late,
            )
            self._decoding = stack.enter_context(closing(Decoding(source, settings)))
            self._open = stack.pop_all()
        self._frames = _frames_of(self._decoding, self._open)
        self.width = self._decoding.first.frame.width
        self.height = self._decoding.first.frame.height
        self.pixel_aspect = self._decoding.first.pixel_aspect
        self.fps = float(self._decoding.rate)
        self.total = self._decoding.total  # an estimate, or None

    @property
    def decoder(self) -> str:
        """What is decoding the frames at present: "nvdec" or "software"."""
        return self._decoding.decoder

    @property
    def fallbacks(self) -> tuple[str, ...]:
        """Those of the notes that say why NVDEC is not in use."""
        return self._decoding.fallbacks

    @property
    def dropped(self) -> int:
        """How many frames `drop_late` has left out so far."""
        return self._decoding.dropped

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been assumed or left out so far."""
        return tuple(dict.fromkeys([*self._decoding.clip.notes, *self.fallbacks]))

    def __iter__(self) -> Iterator[Frame]:
        return self._frames

    def close(self) -> None:
        self._decoding.close()
        self._open.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class GpuVideoReader(VideoReader):
    """Leaves NVDEC's frames on the GPU. They are for a session, which holds them while in use."""

    _keeps_frames_on_gpu = True


def _frames_of(decoding: Decoding, opened: ExitStack) -> Iterator[Frame]:
    with opened:
        yield from (part.picture.frame for part in decoding.parts() if part.picture)
