"""Admission. Work is refused at once when its share is not free, so admitted work keeps pace."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tonewave import Options
from tonewave._catalogue import OPERATORS
from tonewave_server._problems import RefusalError


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.1f} MiB"


class Allowance:
    """A number of places, or of bytes, for use on the event loop. `on_hold` is told of each use."""

    def __init__(
        self,
        capacity: int,
        *,
        limit: str,
        code: str,
        when_full: str,
        on_hold: Callable[[], None] = lambda: None,
    ) -> None:
        self.used = 0
        self.capacity = capacity
        self._limit, self._code, self._when_full = limit, code, when_full
        self._on_hold = on_hold

    @property
    def free(self) -> int:
        return self.capacity - self.used

    @property
    def share(self) -> float:
        return self.used / self.capacity

    def has_room(self, amount: int) -> bool:
        if amount > self.capacity:
            needed = f"this needs {mebibytes(amount)}; the limit is {mebibytes(self.capacity)}"
            raise RefusalError("limit-exceeded", needed, limit=self._limit)
        return amount <= self.free

    @contextmanager
    def hold(self, amount: int = 1) -> Iterator[None]:
        if not self.has_room(amount):
            raise RefusalError(self._code, self._when_full, limit=self._limit)
        self.used += amount
        try:
            self._on_hold()
            yield
        finally:
            self.used -= amount


# Upper estimates of peak memory, which are reserved before the work starts.


def operator_memory(options: Options, pixels: int) -> int:
    # As published, the local operators work on up to 13 planes of floats at the picture's size.
    return 13 * 4 * pixels if options.as_published and OPERATORS[options.operator].local else 0


def video_memory(width: int, height: int) -> int:
    # Reference frames, keyframe look-ahead and the encoder's own: about 80 frames at 10 bits.
    return 100 * 2**20 + 80 * 3 * width * height


def reply_backlog(pixels: int, memory: Allowance) -> int:
    """Bytes of frames that may wait unread, so that a client can send a few before it reads."""
    wanted = min(12 * pixels * 3 // 2, 48 * 2**20)
    is_spare = memory.used + wanted <= memory.capacity / 2  # admitting work comes first
    return wanted if is_spare else 0


def raw_stream_memory(frame_bytes: int, pixels: int, delay: int) -> int:
    # Frames arriving, waiting and being mapped, then the outputs that have yet to leave.
    return (4 + delay) * frame_bytes + (3 + delay) * 3 * pixels
