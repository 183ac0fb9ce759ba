"""Pauses the other streams for long enough that live ones have the time they need."""

from collections.abc import Sequence

from tonewave_server._pace.rules import LIVE_SHARE, Cost, Ration, left_over, total
from tonewave_server._pace.stream import PacedStream, Standing

_LEAST_FOR_FILES = 0.1  # of what is available, so that they do end
_LEAST_FOR_NEWCOMERS = 0.25  # enough to measure one in a second or two
_HUSH = 0.4  # is kept idle while bulky frames are timed, or none of them would arrive promptly
_MODEST = 0.5  # of an equal share. One that takes less is not paused for what the others take.


class Rationing:
    """Live streams come first, then the newcomers whose turn it is, and then all the rest."""

    def __init__(self) -> None:
        self._newcomers, self._rest = Ration(), Ration()

    def apply(self, streams: Sequence[PacedStream], available: Cost, seconds: float) -> None:
        live = [each for each in streams if each.has_priority]
        others = [each for each in streams if not each.has_priority]
        needed = total(each.demand or each.flow.used for each in live)
        if _all_fit(others, needed, available):
            # Whatever they are, they can have real time, and only a lead on the clock can wait.
            in_time = [each for each in others if not each.flow.is_ahead]
            others = [each for each in others if each.flow.is_ahead]
            needed += total(each.flow.used for each in in_time) if needed else Cost()
        on_trial = [each for each in others if each.standing is Standing.ON_TRIAL]
        heard = [each for each in on_trial if each.is_being_heard]
        newcomers = heard + [each for each in on_trial if each.seems_live and each.has_sent][:1]
        rest = [each for each in others if each not in newcomers]
        paused = _waiting_their_turn(on_trial, needed, available) if heard else []

        is_anyone_late = any(each.flow.has_lost_pace for each in live)
        if needed and newcomers:
            rate = left_over(needed, available, at_least=_LEAST_FOR_NEWCOMERS)
            rate = available * _LEAST_FOR_FILES if is_anyone_late else rate
            paused += _overdrawn(self._newcomers, newcomers, rate, seconds)

        if any(each.flow.is_bulky for each in heard):
            needed += available * _HUSH
        if needed:
            needed += total(each.flow.used for each in newcomers)
        is_anyone_late |= any(each.flow.is_behind for each in live)
        if is_anyone_late or any(each.flow.is_short for each in newcomers):
            needed = available  # It is short of something, whatever its cost says.
        if needed and rest:
            rate = left_over(needed, available, at_least=_LEAST_FOR_FILES)
            paused += _overdrawn(self._rest, rest, rate, seconds)

        for stream in streams:
            stream.meter.set_paused(stream in paused)


def _all_fit(streams: Sequence[PacedStream], needed: Cost, available: Cost) -> bool:
    """Whether these could run at real time beside what is needed already."""
    wanted = needed + total(each.flow.full_cost for each in streams)
    return wanted.share_of(available) <= LIVE_SHARE


def _waiting_their_turn(
    on_trial: Sequence[PacedStream], needed: Cost, available: Cost
) -> list[PacedStream]:
    """In a crowd that cannot all run, even a trickle would spoil the timing of the one heard."""
    unheard = [each for each in on_trial if each.fps and each.is_undecided]
    if _all_fit(unheard, needed, available):
        return []
    return [each for each in unheard if not each.is_being_heard and each.flow.is_short]


def _overdrawn(
    ration: Ration, streams: Sequence[PacedStream], rate: Cost, seconds: float
) -> list[PacedStream]:
    ration.charge(total(each.flow.latest.spent for each in streams), rate, seconds)
    if not ration.is_overdrawn:
        return []
    return [each for each in streams if each.flow.used.share_of(rate) > _MODEST / len(streams)]
