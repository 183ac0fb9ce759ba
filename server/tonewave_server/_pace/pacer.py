"""Applies the rules to the streams that are open."""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import NoReturn

from tonewave.backends._cpu import thread_count
from tonewave_server._pace.arrivals import Arrivals
from tonewave_server._pace.flow import Flow
from tonewave_server._pace.meter import Meter
from tonewave_server._pace.rules import Cost, Ration, fits, left_over, total
from tonewave_server._problems import RefusalError

TRIAL_SECONDS = 3  # in which a stream that does not say what it is may show itself to be live
_TICK_SECONDS = 0.1
_RETRY_SECONDS = 5  # Live streams last, so asking again at once is seldom of use.
_REFUSAL_SECONDS = _RETRY_SECONDS + 2  # A refused stream counts as demand until it is due back.
_ESTIMATE_SECONDS = 10  # for which room is kept for a live stream that has sent nothing
_MEMORY_SECONDS, _KINDS_REMEMBERED = 300, 256  # of what each kind of stream was seen to cost
_LEAST_FOR_FILES = 0.1  # of the capacity, so that they do end
_LEAST_FOR_TRIALS = 0.25  # enough to measure a newcomer in a second or two
_COPYING_THREADS = 2  # Receiving and sending a frame costs up to this many threads' mapping.
_TINY = 1e-9  # stands for a cost that is not known yet, which fits wherever anything would


class Standing(Enum):
    ON_TRIAL = "on trial"  # It runs on what is left, until its kind and its cost are known.
    LIVE = "live"
    FILE = "file"
    REFUSED = "refused"


class PacedStream:
    """`declared` says whether it is live, if the client has. `fps` is None for a container."""

    def __init__(self, owner: str, declared: bool | None, fps: float | None, *, on_gpu: bool):
        self.owner, self.declared, self.on_gpu = owner, declared, on_gpu
        self.seems_live = bool(declared)
        self.standing = Standing.FILE if declared is False else Standing.ON_TRIAL
        self.meter, self.flow, self.arrivals = Meter(), Flow(), Arrivals(fps)
        self.kind: Hashable = None  # Streams of one kind cost about the same.
        self.estimate: Cost | None = None
        self.opened = time.monotonic()

    @property
    def demand(self) -> Cost | None:
        return self.flow.demand if self.flow.is_measured else self.estimate

    @property
    def has_priority(self) -> bool:
        """Calling a file live gets it real time, and no more."""
        return self.standing is Standing.LIVE and not self.flow.is_ahead


class Pacer:
    def __init__(self, capacity: Cost, owners: Collection[str]) -> None:
        self.capacity = capacity
        self.streams: list[PacedStream] = []  # oldest first
        self._owners = owners
        self._seen: OrderedDict[Hashable, tuple[float, Cost]] = OrderedDict()
        self._refused: deque[tuple[float, Cost]] = deque()
        self._trials, self._files = Ration(), Ration()
        self._has_streams = asyncio.Event()
        self._ticked, self._process_seconds = time.monotonic(), time.process_time()

    @property
    def live(self) -> list[PacedStream]:
        return [each for each in self.streams if each.standing is Standing.LIVE]

    @property
    def refused_demand(self) -> Cost:
        return total(cost for until, cost in self._refused if time.monotonic() < until)

    @contextmanager
    def running(self, stream: PacedStream) -> Iterator[None]:
        self.streams.append(stream)
        self._has_streams.set()
        try:
            yield
        finally:
            self.streams.remove(stream)

    def introduce(self, stream: PacedStream, kind: Hashable) -> None:
        """Refuses a live stream now, if it is already plain that there is no room for it."""
        stream.kind = kind
        when, cost = self._seen.get(kind, (0.0, None))
        stream.estimate = cost if time.monotonic() - when < _MEMORY_SECONDS else None
        self._judge(stream, time.monotonic())
        if stream.standing is Standing.REFUSED:
            raise no_room()

    async def run(self) -> NoReturn:
        while True:
            await self._has_streams.wait()
            await asyncio.sleep(_TICK_SECONDS)
            self._tick(time.monotonic())
            if not self.streams:
                self._has_streams.clear()

    def _tick(self, now: float) -> None:
        seconds, self._ticked = now - self._ticked, now
        self._divide_process_time()
        for stream in self.streams:
            stream.flow.sample(stream.meter.read(now))
            if stream.flow.is_measured and stream.flow.recent.frames and stream.kind:
                self._remember(stream.kind, stream.flow.full_cost, now)
            if not stream.flow.has_begun and now - stream.opened > _ESTIMATE_SECONDS:
                stream.estimate = None
        for stream in self.streams:
            self._judge(stream, now)
        self._ration(seconds)

    def _divide_process_time(self) -> None:
        """Raw streams share the kernels' threads and the event loop, so each has its part."""
        before, self._process_seconds = self._process_seconds, time.process_time()
        own = [stream.meter.take_thread_seconds() for stream in self.streams]
        if sum(own):
            # Any more than this was spent on something else, such as an upload.
            most = thread_count() + _COPYING_THREADS
            scale = min(max(1, (self._process_seconds - before) / sum(own)), most)
            for stream, seconds in zip(self.streams, own, strict=True):
                stream.meter.tally.cpu += seconds * scale

    def _remember(self, kind: Hashable, cost: Cost, now: float) -> None:
        self._seen[kind] = now, cost
        self._seen.move_to_end(kind)
        if len(self._seen) > _KINDS_REMEMBERED:
            self._seen.popitem(last=False)

    def _judge(self, stream: PacedStream, now: float) -> None:
        if stream.declared is None and stream.standing is not Standing.REFUSED:
            stream.seems_live = not stream.flow.is_ahead and (
                stream.seems_live or stream.arrivals.are_paced
            )
            first = stream.arrivals.first
            if not stream.seems_live and first is not None and now - first > TRIAL_SECONDS:
                stream.standing = Standing.FILE
        if not stream.seems_live or stream.standing in {Standing.LIVE, Standing.REFUSED}:
            return
        has_room = self._has_room(stream)
        if has_room:
            stream.standing = Standing.LIVE
        elif has_room is False and stream.standing is Standing.ON_TRIAL:  # never once under way
            self._refuse(stream, now)

    def _has_room(self, stream: PacedStream) -> bool | None:
        """None until the costs are known."""
        live = self.live
        admitted = [(each.owner, each.demand or Cost()) for each in live]
        cost = stream.demand or Cost(_TINY, _TINY * stream.on_gpu)
        if not fits(stream.owner, cost, admitted, self.capacity, self._owners):
            return False
        is_being_measured = any(each.demand is None and each.flow.has_begun for each in live)
        return None if live and (stream.demand is None or is_being_measured) else True

    def _refuse(self, stream: PacedStream, now: float) -> None:
        stream.standing = Standing.REFUSED
        live = self.live
        typical = total(each.demand or Cost() for each in live) * (1 / len(live))
        while self._refused and self._refused[0][0] <= now:
            self._refused.popleft()
        self._refused.append((now + _REFUSAL_SECONDS, stream.demand or typical))

    def _ration(self, seconds: float) -> None:
        """Streams on trial have the first call on what live ones leave, and files the rest."""
        favoured = [each for each in self.streams if each.has_priority]
        others = [each for each in self.streams if not each.has_priority]
        needed = total(each.demand or each.flow.used for each in favoured)
        on_trial = [each for each in others if each.standing is Standing.ON_TRIAL]
        if needed:
            rate = left_over(needed, self.capacity, at_least=_LEAST_FOR_TRIALS)
            self._trials.charge(total(each.flow.latest.spent for each in on_trial), rate, seconds)
            if any(each.flow.is_behind for each in favoured):
                needed = self.capacity  # It is short of something, whatever its cost says.
            rate = left_over(needed, self.capacity, at_least=_LEAST_FOR_FILES)
            self._files.charge(total(each.flow.latest.spent for each in others), rate, seconds)
        for stream in self.streams:
            ration = self._trials if stream in on_trial else self._files
            gives_way = bool(needed) and not stream.has_priority
            stream.meter.set_paused(gives_way and ration.is_overdrawn)


def no_room() -> RefusalError:
    message = "the server has no time for another live stream without making others late"
    return RefusalError("busy", message, limit="cores", retry_after=_RETRY_SECONDS)
