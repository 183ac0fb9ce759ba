"""What the pacer knows of one stream."""

import time
from collections.abc import Hashable
from enum import Enum
from typing import NamedTuple

from tonewave_server._pace.arrivals import Arrivals
from tonewave_server._pace.flow import Flow
from tonewave_server._pace.meter import Meter
from tonewave_server._pace.rules import Cost


class Standing(Enum):
    ON_TRIAL = "on trial"  # It runs on what is left, until its kind and its cost are known.
    LIVE = "live"
    FILE = "file"
    REFUSED = "refused"


class Turn(NamedTuple):
    """When a raw stream began to be heard out, and how many frames had come by then."""

    began: float
    frames: int


class PacedStream:
    """`declared` says whether it is live, if the client has. `fps` is None for a container."""

    def __init__(
        self, owner: str, declared: bool | None, fps: float | None, *, on_gpu: bool, is_bulky: bool
    ) -> None:
        self.owner, self.declared, self.fps, self.on_gpu = owner, declared, fps, on_gpu
        self.shown_live = declared  # by its own arrivals; None until they show either
        self.presumed_live: bool | None = None  # failing that, by those that came with it
        self.standing = Standing.FILE if declared is False else Standing.ON_TRIAL
        self.meter, self.arrivals = Meter(), Arrivals(fps)
        self.flow = Flow(is_bulky=is_bulky)
        self.kind: Hashable = None  # Streams of one kind cost about the same.
        self.estimate: Cost | None = None
        self.opened = time.monotonic()
        self.turn: Turn | None = None
        self.probation_began: float | None = None

    def age(self, now: float) -> float:
        """Since its first data."""
        return 0 if self.arrivals.first is None else now - self.arrivals.first

    @property
    def has_sent(self) -> bool:
        return self.arrivals.first is not None

    @property
    def seems_live(self) -> bool:
        return bool(self.presumed_live if self.shown_live is None else self.shown_live)

    @property
    def is_undecided(self) -> bool:
        is_unknown = self.shown_live is None and self.presumed_live is None
        return is_unknown and self.standing is Standing.ON_TRIAL

    @property
    def is_being_heard(self) -> bool:
        return self.turn is not None and self.is_undecided

    @property
    def demand(self) -> Cost | None:
        return self.flow.demand if self.flow.is_measured else self.estimate

    @property
    def has_priority(self) -> bool:
        """Calling a file live gets it real time, and no more."""
        return self.standing is Standing.LIVE and not self.flow.is_ahead
