"""Who may have the processors. Nothing here reads a clock or a process."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from tonewave_server._shares import Shares

# Live streams may fill this much. The rest absorbs keyframes, cuts and the server's own work.
LIVE_SHARE = 0.85
_PARTS = 10_000  # Shares counts in whole numbers
_MOST_SAVED_SECONDS = 0.2  # Time that is not used cannot be spent later in one long burst.
_MOST_OWED_SECONDS = 3  # the longest pause


@dataclass(frozen=True)
class Cost:
    """Processors kept busy: seconds of their time for each second. Or, over a span, seconds."""

    cores: float = 0
    gpus: float = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.cores + other.cores, self.gpus + other.gpus)

    def __sub__(self, other: "Cost") -> "Cost":
        return Cost(max(0, self.cores - other.cores), max(0, self.gpus - other.gpus))

    def __mul__(self, factor: float) -> "Cost":
        return Cost(self.cores * factor, self.gpus * factor)

    def __bool__(self) -> bool:
        return bool(self.cores or self.gpus)

    def at_most(self, other: "Cost") -> "Cost":
        return self - (self - other)

    def share_of(self, capacity: "Cost") -> float:
        """Of whichever kind of processor is scarcer."""
        return max(self.cores / capacity.cores, self.gpus / capacity.gpus if capacity.gpus else 0)


def total(costs: Iterable[Cost]) -> Cost:
    return sum(costs, Cost())


def fits(
    owner: str,
    cost: Cost,
    admitted: Collection[tuple[str, Cost]],
    capacity: Cost,
    owners: Collection[str],
) -> bool:
    """Whether one more live stream leaves those that were admitted their pace."""
    if not any(each for _, each in admitted):
        return True  # Nobody else would lose by it.
    shares = Shares(_PARTS, owners)
    for kind in ("cores", "gpus"):
        if not (wanted := getattr(cost, kind)) or not getattr(capacity, kind):
            continue
        part = LIVE_SHARE * getattr(capacity, kind) / _PARTS
        used = Counter[str]()
        for holder, each in admitted:
            # A key's lone stream may be too heavy for the machine, but cannot shut out other keys.
            parts = used[holder] + math.ceil(getattr(each, kind) / part)
            used[holder] = min(parts, shares.most_for(holder))
        if wanted / part > shares.room_for(owner, used):
            return False
    return True


def left_over(live: Cost, capacity: Cost, *, at_least: float) -> Cost:
    """What live streams do not need, and never less than that share of the capacity."""
    least = capacity * at_least
    return least + (capacity * LIVE_SHARE - live - least)


class Ration:
    """Holds some streams to a rate of work, by saying when they must pause."""

    def __init__(self) -> None:
        self._balance = 0.0  # seconds

    @property
    def is_overdrawn(self) -> bool:
        return self._balance < 0

    def charge(self, spent: Cost, rate: Cost, seconds: float) -> None:
        balance = self._balance + seconds - spent.share_of(rate)
        self._balance = min(max(balance, -_MOST_OWED_SECONDS), _MOST_SAVED_SECONDS)
