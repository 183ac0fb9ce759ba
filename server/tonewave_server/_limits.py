"""Admission. Work is refused at once when its share is not free, so admitted work keeps pace."""

import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from tonewave import Options
from tonewave._catalogue import OPERATORS
from tonewave_server._problems import RefusalError
from tonewave_server._shares import Shares

current_owner: ContextVar[str] = ContextVar("current_owner", default="")
# A client that waits for a place asks again about this often, in this long.
_REFUSALS_PER_CLIENT, _REFUSAL_SECONDS = 4, 10
_MOST_WAITING = 3  # times the places, so that a client in a tight loop cannot ask for a fleet


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.1f} MiB"


class Allowance:
    """Bytes of memory that the keys share, for use on the event loop.

    `on_hold` is told of each use. Work is charged to `owner`, or else to the key whose request is
    being served.
    """

    def __init__(
        self,
        capacity: int,
        owners: Collection[str] = (),
        *,
        on_hold: Callable[[], None] = lambda: None,
    ) -> None:
        self.capacity = capacity
        self._shares, self._on_hold = Shares(capacity, owners), on_hold
        self._held = Counter[str]()
        self._only_owner = next(iter(owners)) if len(owners) == 1 else ""

    @property
    def used(self) -> int:
        return self._held.total()

    @property
    def free(self) -> int:
        return self.capacity - self.used

    @property
    def share(self) -> float:
        return self.used / self.capacity

    def has_room(self, amount: int, owner: str | None = None) -> bool:
        """A still or a job that is too large for a key's share may run as its only work."""
        owner = self._payer(owner)
        _require_within(amount, self.capacity, "the limit is")
        if amount > self._shares.most_for(owner) and not self._held[owner]:
            return amount <= self.free
        return amount <= self._shares.room_for(owner, self._held)

    def has_spare(self, amount: int) -> bool:
        """For what only makes work smoother. Admitting work comes first."""
        is_in_share = amount <= self._shares.room_for(self._payer(), self._held)
        return is_in_share and self.used + amount <= self.capacity / 2

    @contextmanager
    def hold(self, amount: int, owner: str | None = None) -> Iterator[None]:
        owner = self._payer(owner)
        if not self.has_room(amount, owner):
            message = "the memory allowed for work in flight is in use"
            if amount <= self.free:
                message = "this key has its share of the memory; the rest is kept for other keys"
            raise RefusalError("out-of-memory", message, limit="max_memory")
        self._held[owner] += amount
        try:
            self._on_hold()
            yield
        finally:
            self._held[owner] -= amount

    def hold_for_stream(self, amount: int) -> AbstractContextManager[None]:
        """A stream need never end, so it never has what is kept for other keys."""
        _require_within(amount, self.capacity, "the limit is")
        _require_within(amount, self._shares.most_for(self._payer()), "one key may have")
        return self.hold(amount)

    def _payer(self, owner: str | None = None) -> str:
        return self._only_owner or owner or current_owner.get()


def _require_within(amount: int, most: int, whose: str) -> None:
    if amount > most:
        needed = f"this needs {mebibytes(amount)}; {whose} {mebibytes(most)}"
        raise RefusalError("limit-exceeded", needed, limit="max_memory")


class Places:
    """A number of places that the keys share, for use on the event loop."""

    def __init__(self, capacity: int, owners: Collection[str], *, limit: str, what: str) -> None:
        self._shares, self._limit, self._what = Shares(capacity, owners), limit, what
        self._refusals: deque[float] = deque(maxlen=_MOST_WAITING * _REFUSALS_PER_CLIENT * capacity)
        self._held = Counter[str]()

    @property
    def used(self) -> int:
        return self._held.total()

    @property
    def demand(self) -> float:
        """The places that are held or waited for, as a share of all."""
        since = time.monotonic() - _REFUSAL_SECONDS
        waiting = sum(moment > since for moment in self._refusals) // _REFUSALS_PER_CLIENT
        return (self.used + waiting) / self._shares.capacity

    @contextmanager
    def hold(self, owner: str) -> Iterator[None]:
        try:
            require_place(self._shares, owner, self._held, limit=self._limit, what=self._what)
        except RefusalError:
            self._refusals.append(time.monotonic())
            raise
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
    return wanted if memory.has_spare(wanted) else 0


def raw_stream_memory(frame_bytes: int, pixels: int, delay: int) -> int:
    # Frames arriving, waiting and being mapped, then the outputs that have yet to leave.
    return (4 + delay) * frame_bytes + (3 + delay) * 3 * pixels
