"""Sorts the streams whose clients do not say what they are into live ones and files.

On a full server every raw sender has a backlog, and a live one then sends just as a file does.
So they take turns to be read as fast as they can send: a file overtakes its clock, and a live
source stops at it. Chunks of a container are cheap to read, and need no turns.
"""

from collections.abc import Sequence

from tonewave_server._pace.stream import PacedStream, Standing, Turn

TRIAL_SECONDS = 3  # in which a container may show itself to be live
TURN_SECONDS = 2.5  # to make up a backlog, and then keep time for a second
_WITNESSES = 2  # One live stream among files is usual, so one alone says nothing of the rest.
_TOGETHER_SECONDS, _AT_ONCE_SECONDS = 1, 0.25  # between the openings of a crowd's streams
_RAW_TRIAL_SECONDS = _WITNESSES * TURN_SECONDS + 1
_FIRST_LOOK_SECONDS, _LEAST_SPEED = 1, 0.7  # A source that is slower will never reach its clock.
_LATE_START_SECONDS = 0.5  # by which a busy server may be late in reading a source's first data
# How far ahead of its clock only a file gets. A container's video is an estimate.
_FRAMES_LEAD_SECONDS, _CHUNKS_LEAD_SECONDS = 0.2, 1.0


def sort(streams: Sequence[PacedStream], now: float) -> None:
    unsaid = [
        each
        for each in streams
        if each.declared is None and each.has_sent and each.standing is not Standing.REFUSED
    ]
    for stream in unsaid:
        stream.shown_live = _shown_live(stream, now)
        trial = _RAW_TRIAL_SECONDS if stream.fps else TRIAL_SECONDS
        if not stream.seems_live and stream.age(now) > trial:
            stream.standing = Standing.FILE
    unheard = [each for each in unsaid if each.fps and each.is_undecided]
    for stream in unheard:
        if _has_had_its_turn(stream, now):
            verdicts = _verdicts_of_crowd(stream, unsaid, _AT_ONCE_SECONDS)
            stream.presumed_live = bool(verdicts) and all(verdicts)
        elif stream.flow.is_short:  # There is no time to hear out a whole crowd.
            verdicts = _verdicts_of_crowd(stream, unsaid, _TOGETHER_SECONDS)
            if len(verdicts) >= _WITNESSES or not all(verdicts):
                stream.presumed_live = all(verdicts)
    unheard = [each for each in unheard if each.is_undecided]
    if unheard and not any(each.turn for each in unheard):
        unheard[0].turn = Turn(now, unheard[0].arrivals.count)


def _shown_live(stream: PacedStream, now: float) -> bool | None:
    if stream.flow.is_ahead:
        return False
    is_on_trial = stream.standing is Standing.ON_TRIAL
    # A file's chunks trickle in too, over a slow link, but seldom at the pace of their video.
    if is_on_trial and not stream.fps and (stream.flow.is_slow or _outruns_clock(stream, now)):
        return False
    if stream.shown_live or stream.arrivals.are_paced(now):
        return True
    return False if is_on_trial and _outruns_clock(stream, now) else stream.shown_live


def _has_had_its_turn(stream: PacedStream, now: float) -> bool:
    if not (stream.turn and stream.fps):
        return False
    seconds, frames = now - stream.turn.began, stream.arrivals.count - stream.turn.frames
    is_slow = seconds > _FIRST_LOOK_SECONDS and frames + 1 < _LEAST_SPEED * seconds * stream.fps
    return is_slow or seconds > TURN_SECONDS


def _outruns_clock(stream: PacedStream, now: float) -> bool:
    """Whether more video has come than a live source could have made by now."""
    elapsed = min(now - stream.opened, stream.age(now) + _LATE_START_SECONDS)
    received, meter = stream.arrivals.count, stream.meter
    if stream.fps:
        return received / stream.fps > elapsed + _FRAMES_LEAD_SECONDS
    video = meter.tally.video * received / max(1, meter.messages_taken)
    return video > elapsed + _CHUNKS_LEAD_SECONDS


def _verdicts_of_crowd(
    stream: PacedStream, unsaid: Sequence[PacedStream], seconds: float
) -> list[bool]:
    """Which were live, of the streams just like it that came with it and have been heard."""
    return [
        each.seems_live
        for each in unsaid
        if (each.owner, each.kind) == (stream.owner, stream.kind)
        and abs(each.opened - stream.opened) < seconds
        and (each.shown_live is not None or (each.turn and not each.is_undecided))
    ]
