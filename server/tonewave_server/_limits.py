"""Admission. Work is refused at once when its share is not free, so admitted work keeps pace."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager

from tonewave import Options
from tonewave._catalogue import OPERATORS
from tonewave_server._problems import RefusalError
from tonewave_server._shares import Shares


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.1f} MiB"


class Allowance:
    """Bytes of memory, for use on the event loop. `on_hold` is told of each use."""

    def __init__(self, capacity: int, *, on_hold: Callable[[], None] = lambda: None) -> None:
        self.used = 0
        self.capacity = capacity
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
            raise RefusalError("limit-exceeded", needed, limit="max_memory")
        return amount <= self.free

    @contextmanager
    def hold(self, amount: int) -> Iterator[None]:
        if not self.has_room(amount):
            message = "the memory allowed for work in flight is in use"
            raise RefusalError("out-of-memory", message, limit="max_memory")
        self.used += amount
        try:
            self._on_hold()
            yield
        finally:
            self.used -= amount


class Places:
    """A number of places that the keys share, for use on the event loop."""

    def __init__(self, capacity: int, owners: Collection[str], *, limit: str, what: str) -> None:
        self._shares, self._limit, self._what = Shares(capacity, owners), limit, what
        self._held = Counter[str]()

    @property
    def used(self) -> int:
        return self._held.total()

    @property
    def share(self) -> float:
        return self.used / self._shares.capacity

    @contextmanager
    def hold(self, owner: str) -> Iterator[None]:
        require_place(self._shares, owner, self._held, limit=self._limit, what=self._what)
        self._held[owner] += 1
        try:
            yield
        finally:
            self._held[owner] -= 1


def require_place(
    shares: Shares, owner: str, held: Mapping[str, int], *, limit: str, what: str
) -> None:
    """Refuses as `busy` unless this owner may have one more of `what`, a plural."""
    if shares.room_for(owner, held) > 0:
        return
    message = f"the limit on {what}, {shares.capacity}, has been reached"
    if sum(held.values()) < shares.capacity:
        message = f"this key has its share of the {what}; the rest are kept for other keys"
    raise RefusalError("busy", message, limit=limit)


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
