"""Applies the rules to the streams that are open."""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tonewave.backends._cpu import thread_count
from tonewave_server._pace.admission import Room
from tonewave_server._pace.neighbours import Neighbours
from tonewave_server._pace.rationing import Rationing
from tonewave_server._pace.rules import Cost, total
from tonewave_server._pace.sorting import sort
from tonewave_server._pace.starts import Starts
from tonewave_server._pace.stream import PacedStream, Standing
from tonewave_server._problems import RefusalError

_TICK_SECONDS = 0.1
_RETRY_SECONDS = 5  # Live streams last, so asking again at once is seldom of use.
_REFUSAL_SECONDS = _RETRY_SECONDS + 2  # A refused stream counts as demand until it is due back.
_ESTIMATE_SECONDS = 10  # for which room is kept for a live stream that has sent nothing
_MEMORY_SECONDS, _KINDS_REMEMBERED = 300, 256  # of what each kind of stream was seen to cost
_COPYING_THREADS = 2  # Receiving and sending a frame costs up to this many threads' mapping.


class Pacer:
    def __init__(self, capacity: Cost, owners: Collection[str]) -> None:
        self.capacity = capacity
        self.streams: list[PacedStream] = []  # oldest first
        self._owners = owners
        self._seen: OrderedDict[Hashable, tuple[float, Cost]] = OrderedDict()
        self._refused: deque[tuple[float, Cost]] = deque()
        self._rationing, self._neighbours = Rationing(), Neighbours(capacity.cores)
        self.starts = Starts(self.streams, capacity.cores)
        self._has_streams = asyncio.Event()
        self._ticked, self._process_seconds = time.monotonic(), time.process_time()

    @property
    def live(self) -> list[PacedStream]:
        return [each for each in self.streams if each.standing is Standing.LIVE]

    @property
    def available(self) -> Cost:
        """The capacity, less what other programs have lately taken."""
        return Cost(self._neighbours.cores_left, self.capacity.gpus)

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
        now, stream.kind = time.monotonic(), kind
        when, cost = self._seen.get(kind, (0.0, None))
        stream.estimate = cost if now - when < _MEMORY_SECONDS else None
        if stream.declared and not stream.has_sent and not self._room().is_worth_a_trial(stream):
            self._refuse(stream, now)
        self._judge(stream, now)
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
        before, self._process_seconds = self._process_seconds, time.process_time()
        spent = self._process_seconds - before
        self._divide_process_time(spent)
        for stream in self.streams:
            stream.flow.sample(stream.meter.read(now))
            spent += stream.flow.latest.cpu if stream.meter.has_worker else 0
            if stream.flow.is_measured and stream.flow.recent.frames and stream.kind:
                self._remember(stream.kind, stream.flow.full_cost, now)
            if not stream.flow.has_begun and now - stream.opened > _ESTIMATE_SECONDS:
                stream.estimate = None
        self._neighbours.sample(now, spent)
        sort(self.streams, now)
        for stream in self.streams:
            self._judge(stream, now)
        self._rationing.apply(self.streams, self.available, seconds)

    def _divide_process_time(self, spent: float) -> None:
        """Raw streams share the kernels' threads and the event loop, so each has its part."""
        own = [stream.meter.take_thread_seconds() for stream in self.streams]
        if sum(own):
            # Any more than this was spent on something else, such as an upload.
            most = thread_count() + _COPYING_THREADS
            scale = min(max(1, spent / sum(own)), most)
            for stream, seconds in zip(self.streams, own, strict=True):
                stream.meter.tally.cpu += seconds * scale

    def _remember(self, kind: Hashable, cost: Cost, now: float) -> None:
        self._seen[kind] = now, cost
        self._seen.move_to_end(kind)
        if len(self._seen) > _KINDS_REMEMBERED:
            self._seen.popitem(last=False)

    def _room(self) -> Room:
        return Room(self.capacity, self.available, self._owners, self.live)

    def _judge(self, stream: PacedStream, now: float) -> None:
        if not stream.seems_live or stream.standing in {Standing.LIVE, Standing.REFUSED}:
            return
        if stream.has_sent and stream.probation_began is None:
            stream.probation_began = now
        is_admitted = self._room().admits(stream, now)
        if is_admitted:
            stream.standing = Standing.LIVE
        elif is_admitted is False and stream.standing is Standing.ON_TRIAL:  # never once under way
            self._refuse(stream, now)

    def _refuse(self, stream: PacedStream, now: float) -> None:
        stream.standing = Standing.REFUSED
        live = self.live
        typical = total(each.demand or Cost() for each in live) * (1 / len(live))
        while self._refused and self._refused[0][0] <= now:
            self._refused.popleft()
        self._refused.append((now + _REFUSAL_SECONDS, stream.demand or typical))


def no_room() -> RefusalError:
    message = "the server has no time for another live stream without making others late"
    return RefusalError("busy", message, limit="cores", retry_after=_RETRY_SECONDS)
