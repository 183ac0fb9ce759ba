"""WS /v1/stream, from the handshake to the close. docs/streaming.md is the protocol."""

import asyncio
import time
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import Any, NoReturn

from fastapi import APIRouter
from starlette.websockets import WebSocket, WebSocketDisconnect

from tonewave import BackendError
from tonewave.media import Route
from tonewave_server._gpus import route_fields
from tonewave_server._limits import operator_memory, raw_stream_memory, video_memory
from tonewave_server._mapper import CONTAINER, Mapper, Plan
from tonewave_server._problems import RefusalError, as_refusal, validated
from tonewave_server._route_watch import RouteWatch
from tonewave_server._service import Owner, Service, TheService
from tonewave_server._stream.keeper import Keeper
from tonewave_server._stream.link import Link
from tonewave_server._stream.pacing import kind_of, paced_stream
from tonewave_server._stream.pipelines import Pipeline, checkpoint_fields, fallback_notice
from tonewave_server._stream.start import Start
from tonewave_server._stream.story import Story
from tonewave_server._tasks import first_of
from tonewave_server._workers import formats
from tonewave_server._workers.process import Worker

router = APIRouter()

_LARGEST_CHUNK = 16 * 2**20
_WATCH_SECONDS = 0.2
_NORMAL, _REFUSED, _BUG, _RESTARTING, _TRY_LATER = 1000, 1008, 1011, 1012, 1013


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket, service: TheService, owner: Owner) -> None:
    link = Link(websocket)
    await link.accept()
    story = Story(owner)
    with service.drain.farewell():
        try:
            service.drain.refuse_new_work()
            with service.streams.hold(owner):
                done = await first_of(
                    _run(service, link, owner, story), _watch(service, link), link.send_notices()
                )
                # Sending waits for a slow reader to take the last frame; the watch bounds that.
                await first_of(link.send(done), _watch(service, link))
            story.end("done")
            await link.close(_NORMAL)
        except WebSocketDisconnect:
            story.end("client-left")
        except Exception as error:
            refusal = as_refusal(error, limit="max_video_pixels")
            service.metrics.errors.labels(refusal.code).inc()
            story.end(refusal.code, refusal.limit)
            await link.close(_close_code(refusal), refusal.stream_message())


@router.get("/v1/stream", include_in_schema=False)
async def refuse_plain_http() -> None:
    message = "this route is a WebSocket: a proxy before it must pass the Upgrade header on"
    raise RefusalError("invalid-request", message)


async def _run(service: Service, link: Link, owner: str, story: Story) -> dict[str, Any]:
    start = validated(Start, await link.receive_start())
    keeper = await Keeper.find(service.sessions, link, start, owner)
    options = service.backend.options(keeper.record.options)
    plan = start.plan(keeper.record, options, service.settings.max_video_pixels)
    watch = RouteWatch(service.metrics, "stream", Route(backend=options.backend))
    paced = paced_stream(start, plan, owner)

    async with AsyncExitStack() as held:
        mapper = await service.mapping.run(Mapper, plan)
        try:
            held.enter_context(service.pacer.running(paced))
            service.pacer.introduce(paced, kind_of(plan, plan.width, plan.height))
            needed = _frame_memory(plan, mapper.session.delay) + plan.backlog_bytes
            held.enter_context(service.memory.hold_for_stream(needed))
            worker = None
            if plan.uses_codecs:
                may_leave_gpu = service.backend.may_leave_gpu(keeper.record.options)
                worker, plan = await _warm_worker(service, held, plan, watch, may_leave_gpu)
            else:
                link.receive_into(await service.mapping.run(mapper.input_buffers))
            ready = _ready(keeper, plan, mapper) | route_fields(watch.route)
            ready["idle_seconds"] = service.settings.idle_seconds
            if worker and plan.video:
                ready |= await _foreseen_format(service, worker, plan, watch.route)
            if start.checkpoints:
                ready |= checkpoint_fields(await service.mapping.run(mapper.checkpoint))
            await keeper.claim()
            held.push_async_callback(keeper.write_last)
            _allow_input(link, plan)
            await link.send(ready)
            pipeline = Pipeline(
                service, link, keeper, plan, watch, paced, checkpoints=start.checkpoints
            )
            story.begin(watch.route, paced)
            for reason in watch.route.fallbacks:
                await link.send(fallback_notice(reason, watch.route))
            await pipeline.run(mapper, worker)
        finally:
            last = await service.mapping.run(mapper.close)
            if not plan.uses_codecs:  # else this mapper only checked the plan
                keeper.offer(last)
    return pipeline.done_message()


async def _warm_worker(
    service: Service, held: AsyncExitStack, plan: Plan, watch: RouteWatch, may_leave_gpu: bool
) -> tuple[Worker, Plan]:
    """A worker that is ready for frames, and the plan as it can carry it out."""

    async def take(backend: str) -> Worker:
        async with service.pacer.starts.turn(), AsyncExitStack() as stack:
            lent = service.workers.for_video(backend, background=False, may_leave_gpu=may_leave_gpu)
            worker = await stack.enter_async_context(lent)
            await worker.until_warm()
            if worker.gpu_fault:
                raise BackendError(worker.gpu_fault)
            held.push_async_exit(stack.pop_all())
            return worker

    try:
        worker = await take(plan.options.backend)
    except BackendError as error:
        if not may_leave_gpu:
            raise
        watch.leave_gpu(error)
        plan = replace(plan, options=plan.options.replace(backend="cpu"))
        worker = await take("cpu")
    decodes, codec = plan.input_format == CONTAINER, plan.video.codec if plan.video else None
    watch.update(service.backend.gpus.expected(worker.gpu, decodes=decodes, codec=codec))
    return worker, plan


async def _foreseen_format(
    service: Service, worker: Worker, plan: Plan, route: Route
) -> dict[str, Any]:
    tried_codecs = None
    # A card allows only so many sessions of NVENC, so none is spent on a trial.
    is_software = not (route.encoder or "").endswith("_nvenc")
    if plan.input_format != CONTAINER and plan.output_format == "fmp4" and is_software:
        with service.memory.hold(video_memory(plan.width, plan.height)):
            tried_codecs = await worker.call(formats.try_encoder, plan)
    return formats.foreseen(plan, tried_codecs)


def _ready(keeper: Keeper, plan: Plan, mapper: Mapper) -> dict[str, Any]:
    return {
        "type": "ready",
        "session": keeper.record.id,
        "delay": mapper.session.delay,
        "frame": plan.first_frame,
        "options": keeper.record.options,
        "fps": plan.fps,
        "output": plan.output_format,
    }


def _frame_memory(plan: Plan, delay: int) -> int:
    if plan.input_format == CONTAINER:
        return 4 * _LARGEST_CHUNK  # the codecs' share is reserved when the size is known
    pixels = plan.width * plan.height
    frames = raw_stream_memory(plan.frame_bytes, pixels, delay)
    return frames + operator_memory(plan.options, pixels)


def _allow_input(link: Link, plan: Plan) -> None:
    if plan.input_format == CONTAINER:
        too_long = RefusalError("limit-exceeded", "a chunk of a container may be up to 16 MiB")
        link.allow_binary(_LARGEST_CHUNK, too_long)
    else:
        frame = f"a {plan.width}x{plan.height} {plan.input_format} frame"
        message = f"{frame} is {plan.frame_bytes} bytes long, but this message is longer"
        link.allow_binary(plan.frame_bytes, RefusalError("invalid-input", message))


async def _watch(service: Service, link: Link) -> NoReturn:
    """Ends a stream that has stalled, for whatever reason, or has outstayed a drain."""
    idle_seconds = service.settings.idle_seconds
    warned = False
    while True:
        await asyncio.sleep(_WATCH_SECONDS)
        if time.monotonic() - link.last_moved > idle_seconds:
            message = f"nothing was sent or read for {idle_seconds:g} seconds"
            raise RefusalError("idle-timeout", message, limit="idle_seconds")
        if service.drain.deadline is not None:
            if not warned:
                left = max(0, service.drain.deadline - time.monotonic())
                message = f"the server is stopping, and will end this stream in {left:.0f} seconds"
                link.notify("draining", message, seconds=round(left, 1))
                warned = True
            elif time.monotonic() > service.drain.deadline:
                service.drain.refuse_new_work()


def _close_code(refusal: RefusalError) -> int:
    special = {"draining": _RESTARTING, "internal-error": _BUG}
    return special.get(refusal.code, _TRY_LATER if refusal.retry_after else _REFUSED)
