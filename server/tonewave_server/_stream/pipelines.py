"""How a started stream's data moves: through a thread, or through a worker process."""

import asyncio
import base64
from collections import deque
from contextlib import ExitStack
from typing import Any, NoReturn

from tonewave import Frame
from tonewave.media import Route
from tonewave_server._events import (
    Advanced,
    Checkpoint,
    Dropped,
    Event,
    Mapped,
    Message,
    Note,
    Starved,
    VideoSize,
)
from tonewave_server._gpus import route_fields
from tonewave_server._limits import operator_memory, reply_backlog, video_memory
from tonewave_server._mapper import CONTAINER, Mapper, Plan
from tonewave_server._metrics import mapping_seconds
from tonewave_server._pace.stream import PacedStream
from tonewave_server._route_watch import RouteWatch
from tonewave_server._service import Service
from tonewave_server._stream.intake import Intake
from tonewave_server._stream.keeper import Keeper
from tonewave_server._stream.link import Link, notice
from tonewave_server._stream.pacing import follow_pace, kind_of, listening_bytes
from tonewave_server._tasks import first_of
from tonewave_server._workers import streams
from tonewave_server._workers.process import Worker

_FRAMES_THAT_MAY_WAIT = 2  # with drop_late; one more than needed absorbs network jitter


def checkpoint_fields(checkpoint: Checkpoint) -> dict[str, Any]:
    return {"frame": checkpoint.frame, "state": base64.b64encode(checkpoint.state).decode()}


def fallback_notice(reason: str, route: Route) -> dict[str, Any]:
    return notice("fallback", reason) | route_fields(route)


class Pipeline:
    def __init__(
        self,
        service: Service,
        link: Link,
        keeper: Keeper,
        plan: Plan,
        watch: RouteWatch,
        paced: PacedStream,
        *,
        checkpoints: bool,
    ) -> None:
        self._watch, self._paced, self._meter = watch, paced, paced.meter
        self._intake = Intake(link, paced)
        self._service, self._link, self._keeper, self._plan = service, link, keeper, plan
        self._checkpoints = checkpoints
        self._notes: tuple[str, ...] = ()
        self._codec_memory = ExitStack()

    @property
    def counts(self) -> dict[str, int]:
        return {"frames": self._meter.tally.frames, "dropped": self._meter.tally.dropped}

    async def run(self, mapper: Mapper, worker: Worker | None) -> None:
        plan, service = self._plan, self._service
        size = listening_bytes(plan, self._paced, is_alone=len(service.pacer.streams) == 1)
        async with self._intake.listening(size, service.memory):
            if worker:
                work = self._map_in_worker(worker)
            elif plan.drop_late:
                work = self._map_newest_frames(mapper)
            else:
                work = self._map_every_frame(mapper)
            pace = follow_pace(self._paced, self._link, plan)
            await first_of(work, self._keeper.keep_writing(), pace)

    def done_message(self) -> dict[str, Any]:
        route = self._watch.route
        notes = list(dict.fromkeys(self._notes + route.fallbacks))
        return {"type": "done", **self.counts, **route_fields(route), "notes": notes}

    async def _map_every_frame(self, mapper: Mapper) -> None:
        """The connection reads one frame ahead and no more, so a slow reader slows its sender."""
        backlog = reply_backlog(self._plan.width * self._plan.height, self._service.memory)
        with self._service.memory.hold(backlog):
            self._link.allow_backlog(backlog)
            while True:
                with self._meter.starved.running():
                    frame = await self._receive_frame()
                if frame is None:
                    break
                await self._map(mapper, frame)
            await self._deliver_all(await self._service.mapping.run(mapper.flush))
        self._link.allow_backlog(0)  # `done`, and so the close, wait for the frames to leave

    async def _map_newest_frames(self, mapper: Mapper) -> None:
        waiting: deque[tuple[int, Frame]] = deque(maxlen=_FRAMES_THAT_MAY_WAIT)
        arrived = asyncio.Event()
        received, ended = 0, False

        async def read() -> NoReturn:
            nonlocal received, ended
            while (frame := await self._receive_frame()) is not None:
                waiting.append((received, frame))
                received += 1
                arrived.set()
                await asyncio.sleep(0)  # an idle mapper takes this frame before the next is read
            ended = True
            arrived.set()
            await self._link.ignore_input()

        async def answer() -> None:
            while waiting or not ended:
                if not waiting:
                    arrived.clear()
                    with self._meter.starved.running():
                        await arrived.wait()
                    continue
                index, frame = waiting.popleft()
                if late := index - sum(self.counts.values()):
                    await self._deliver(mapper.skip(late))
                await self._map(mapper, frame)

        await first_of(answer(), read())

    async def _map_in_worker(self, worker: Worker) -> None:
        async def feed() -> NoReturn:
            while (data := await self._intake.receive()) is not None:
                if self._plan.input_format != CONTAINER:
                    self._plan.frame(data)  # checks its length
                if data:
                    await worker.send(data)
            await worker.send(b"")
            await self._link.ignore_input()

        worker.on_event = self._deliver
        self._meter.follow_worker(worker.pid)
        with self._codec_memory:
            self._notes = await first_of(worker.call(streams.run_stream, self._plan), feed())

    async def _receive_frame(self) -> Frame | None:
        data = await self._intake.receive()
        return None if data is None else self._plan.frame(data)

    async def _map(self, mapper: Mapper, frame: Frame) -> None:
        # A client that is about to move should be able to do so after any frame.
        mapper.checkpoints_every_frame = self._checkpoints and self._service.drain.has_begun
        await self._meter.until_unpaused()
        events = await self._service.mapping.run(self._meter.on_thread, mapper.push, frame)
        await self._deliver_all(events)

    async def _send(self, message: Message) -> None:
        with self._meter.unread.running():
            await self._link.send(message)

    def _count_raw_frames(self, count: int) -> None:
        plan = self._plan
        if plan.input_format != CONTAINER:
            # With drop_late, frames are counted after any change of rate.
            rate = plan.video.frame_rate if plan.video and plan.drop_late else None
            self._meter.tally.video += count / float(rate or plan.fps)

    async def _deliver_all(self, events: list[Event]) -> None:
        for event in events:
            await self._deliver(event)

    async def _deliver(self, event: Event) -> None:
        match event:
            case Mapped():
                self._meter.tally.frames += 1
                self._count_raw_frames(1)
                if self._watch.route.backend == "cuda":
                    self._meter.count_gpu_frame(mapping_seconds(event.timings))
                self._watch.count(event)
            case Advanced(seconds):
                self._meter.tally.video += seconds
            case Starved(is_waiting):
                self._meter.note_worker_starved(is_waiting)
            case Dropped(frame, count):
                self._meter.tally.dropped += count
                self._count_raw_frames(count)
                self._service.metrics.dropped.inc(count)
                await self._send({"type": "dropped", "frame": frame, "count": count})
            case Note(text):
                await self._send(notice("note", text))
            case Route():
                for reason in self._watch.update(event):
                    await self._send(fallback_notice(reason, event))
            case Checkpoint():
                self._keeper.offer(event)
                if self._checkpoints:
                    await self._send({"type": "checkpoint", **checkpoint_fields(event)})
            case VideoSize(width, height):
                self._service.pacer.introduce(self._paced, kind_of(self._plan, width, height))
                self._codec_memory.close()
                needed = video_memory(width, height)
                needed += operator_memory(self._plan.options, width * height)
                self._codec_memory.enter_context(self._service.memory.hold_for_stream(needed))
                if self._plan.video is None:
                    await self._send({"type": "size", "width": width, "height": height})
            case _:
                await self._send(event)
