"""Whether a stream that seems live is let in, refused, or watched for longer."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from tonewave_server._pace.rules import LIVE_SHARE, Cost, fits, total
from tonewave_server._pace.sorting import TRIAL_SECONDS
from tonewave_server._pace.stream import PacedStream

_PROBATION_SECONDS = 3.5  # in which it has to show that it, and all the others, keep pace
# A key's streams that need no more than this together are not why anyone is late.
_SMALL_SHARE = 0.2
_TINY = 1e-9  # stands for a cost that is not known yet, which fits wherever anything would


@dataclass(frozen=True)
class Room:
    capacity: Cost
    available: Cost  # what other programs leave of it
    owners: Collection[str]
    live: Sequence[PacedStream]

    def admits(self, stream: PacedStream, now: float) -> bool | None:
        """None while it is too soon to say."""
        if not self.live:
            return True
        if not self._fits(stream, self.capacity):
            may_yet_be_file = stream.declared is None and not stream.fps
            return None if may_yet_be_file and stream.age(now) < TRIAL_SECONDS else False
        # A worker's successor is starting up just now, which hides some of the room for a while.
        if not (stream.meter.has_worker or self.is_worth_a_trial(stream)):
            return False
        is_being_measured = any(each.demand is None and each.flow.has_begun for each in self.live)
        if stream.demand is None or is_being_measured:
            return None
        if self._is_harmless(stream) or self._is_proven(stream):
            return True
        return None if now - (stream.probation_began or now) < _PROBATION_SECONDS else False

    def is_worth_a_trial(self, stream: PacedStream) -> bool:
        return self._is_harmless(stream) or self._fits_what_is_left(stream)

    def _fits_what_is_left(self, stream: PacedStream) -> bool:
        """The reserve stays whole: other programs make keyframes and cuts no cheaper."""
        reserve = self.capacity * (1 - LIVE_SHARE)
        return self._fits(stream, (self.available - reserve) * (1 / LIVE_SHARE))

    def _fits(self, stream: PacedStream, within: Cost) -> bool:
        admitted = [(each.owner, each.demand or Cost()) for each in self.live]
        cost = stream.demand or Cost(_TINY, _TINY * stream.on_gpu)
        return fits(stream.owner, cost, admitted, within, self.owners)

    def _is_harmless(self, stream: PacedStream) -> bool:
        own = [each for each in (stream, *self.live) if each.owner == stream.owner]
        share = total(each.demand or Cost() for each in own).share_of(self.capacity)
        return share <= _SMALL_SHARE or not any(each.demand for each in self.live)

    def _is_proven(self, stream: PacedStream) -> bool:
        """Costs miss some things that run out: a GPU's codecs, and the event loop's one thread."""
        flows = [each.flow for each in self.live]
        is_anyone_late = any(
            flow.has_lost_pace or (flow.is_short and stream.flow.is_short) for flow in flows
        )
        return stream.flow.keeps_pace and not is_anyone_late and self._fits_what_is_left(stream)
