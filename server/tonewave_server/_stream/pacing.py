"""A stream's dealings with the pacer."""

import asyncio
import math
from collections.abc import Hashable
from typing import NoReturn

from tonewave_server._mapper import CONTAINER, Plan
from tonewave_server._pace.pacer import no_room
from tonewave_server._pace.sorting import TURN_SECONDS
from tonewave_server._pace.stream import PacedStream, Standing
from tonewave_server._stream.link import Link
from tonewave_server._stream.start import Start

_LOOK_SECONDS = 0.1
_TOLD_LAG, _CAUGHT_UP_LAG = 1.0, 0.1  # seconds; far apart, so that notices do not flutter
_BULKY_RATE = 15e6  # bytes a second. From about 360p up, reading raw frames is real work.
_MOST_FRAME_BYTES, _CONTAINER_BYTES = 256 << 20, 16 << 20


def paced_stream(start: Start, plan: Plan, owner: str) -> PacedStream:
    declared = start.input.live if start.input.live is not None else start.drop_late or None
    fps = None if plan.input_format == CONTAINER else plan.fps
    is_bulky = fps is not None and fps * plan.frame_bytes > _BULKY_RATE
    on_gpu = plan.options.backend == "cuda"
    return PacedStream(owner, declared, fps, on_gpu=on_gpu, is_bulky=is_bulky)


def kind_of(plan: Plan, width: int, height: int) -> Hashable:
    """None for a container whose size is not known yet."""
    options = plan.options
    source = plan.input_format, width, height, plan.fps
    mapping = options.operator, options.as_published, options.temporal, options.backend
    return (*source, *mapping, plan.output_format, repr(plan.video)) if width else None


def listening_bytes(plan: Plan, stream: PacedStream, *, is_alone: bool) -> int:
    """How far to read ahead, in order to find out whether it is live."""
    if stream.declared is not None:
        return 0
    if plan.input_format == CONTAINER:
        return _CONTAINER_BYTES
    frames = math.ceil(plan.fps * TURN_SECONDS)
    return 0 if is_alone else min(frames * plan.frame_bytes, _MOST_FRAME_BYTES)


async def follow_pace(stream: PacedStream, link: Link, plan: Plan) -> NoReturn:
    """Ends a stream that fails its trial, and tells a live one when it falls behind."""
    is_told = False
    # With drop_late, the `dropped` messages say so. A client that sends raw frames and declares
    # nothing may take every message for a frame.
    wants_notices = not plan.drop_late and (stream.declared or plan.uses_codecs)
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        if stream.standing is Standing.REFUSED:
            raise no_room()
        if stream.meter.is_paused:
            link.excuse_stillness()
        lag = stream.flow.lag
        if wants_notices and not is_told and lag > _TOLD_LAG and stream.seems_live:
            is_told = True
            advice = "use drop_late, a smaller picture or a faster preset"
            message = f"the server is not keeping pace with this stream: {advice}"
            link.notify("behind", message, lag=round(lag, 2))
        elif is_told and lag < _CAUGHT_UP_LAG:
            is_told = False
            link.notify("caught-up", "the server has caught up with this stream")
