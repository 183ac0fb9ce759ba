"""The WebSocket stream protocol, carried on across broken connections."""

import asyncio
import json
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Iterable, Sized
from contextlib import aclosing, suppress
from typing import Any, Self

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from tonewave_client._endpoint import Backoff, Endpoint
from tonewave_client._errors import (
    ConnectionFailedError,
    ServiceError,
    connection_failed,
    from_message,
    from_response,
    not_understood,
)
from tonewave_client._line import Line, unless
from tonewave_client._models import StreamStatus, route_in
from tonewave_client._outbox import Chunk, Outbox
from tonewave_client._threads import notify

_EVENTS = {"stats", "dropped", "notice", "size"}
_ENCODED_OUTPUTS = {"fmp4", "mpegts", "flv", "mkv"}
_REFUSALS = {1008, 1009}  # close codes: against the rules, and too big
_SIGNS_OF_LIFE = 3  # in each span of silence that the server allows
_LAST_CHECKPOINT_SECONDS = 0.5  # It follows its frame at once, but an older server may send none.
_MOVING_SECONDS = 10  # for the next server's `ready`, during which the stream stands still
_LIVE_IS_UNKNOWN = "unknown option 'input.live'"  # from an older server


class AsyncStream:
    """An async iterator of output frames or chunks. Made by `AsyncClient.stream`."""

    def __init__(
        self,
        endpoint: Endpoint,
        source: Iterable[Chunk] | AsyncIterable[Chunk],
        start: dict[str, Any],
        on_event: Callable[[dict[str, Any]], object] | None,
    ) -> None:
        self.status = StreamStatus(session=start["session"])
        self._endpoint = endpoint
        self._start = start
        if isinstance(source, Sized) and not start["drop_late"]:  # It is all there already.
            start["input"].setdefault("live", False)
        self._on_event = on_event
        self._outbox = Outbox(source)
        self._backoff = Backoff(endpoint)
        self._frames_out = start["output"].get("format") not in _ENCODED_OUTPUTS
        if start["input"].get("format") == "container":
            self._raw = False
            self._frames_out &= start["output"].get("format") is not None
        else:
            self._raw = self._frames_out  # Frames on both sides, one for one.
        # With drop_late, frames are stale by the time that they could be sent again.
        self._exact = self._raw and not start["drop_late"]
        self._checkpoint: dict[str, Any] | None = None
        self._origin: int | None = None  # The session's index for this stream's first frame.
        self._sent = 0
        self._checkpointed = 0  # frames that had been answered when the checkpoint came
        self._may_have_moved = False  # a server whose `ready` was lost may have taken the session
        self._end_sent = False
        self._patience: float | None = None  # seconds of a silent source, before we say so
        self._last_stats = -1
        self._outputs = self._across_connections()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        return await anext(self._outputs)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._outputs.aclose()

    @property
    def _answered(self) -> int:
        return self.status.frames + self.status.dropped

    @property
    def _can_move(self) -> bool:
        """A codec cannot pick up in mid-file, and a stream that is ending is better left to."""
        return (self._raw or not self._sent) and not self._end_sent

    async def _across_connections(self) -> AsyncGenerator[bytes]:
        try:
            while True:
                try:
                    async with aclosing(self._one_connection()) as outputs:
                        async for output in outputs:
                            yield output
                    break
                except ServiceError as error:
                    if _LIVE_IS_UNKNOWN in str(error) and "live" in self._start["input"]:
                        del self._start["input"]["live"]
                        continue
                    if error.code == "session-lost" and self._may_have_moved:
                        error.retry_after = 0
                    # A codec cannot pick up in mid-file.
                    if error.retry_after is None or (self._sent and not self._raw):
                        raise self._outbox.error or error  # noqa: B904  # The source's says more.
                    await self._backoff.wait_or_raise(error)
            if self._outbox.error:
                raise self._outbox.error
        finally:
            await self._outbox.close()

    async def _one_connection(self) -> AsyncGenerator[bytes]:
        """With those that it is moved to."""
        line = Line(await self._connect())
        try:
            await self._begin(await self._handshake(line.socket))
            line.start_sending(self._send)
            position = self._outbox.first
            while True:
                if (message := await self._next_message(line)) is None:
                    if await self._move(line):
                        position = self._outbox.first
                elif isinstance(message, bytes):
                    position += 1
                    if self._exact and position <= self._answered:
                        continue  # Already delivered, before the last connection broke.
                    self.status.frames += self._frames_out
                    self._backoff.reset()
                    yield message
                elif message["type"] == "done":
                    self._finish(message)
                    await line.socket.close()
                    return
                elif message["type"] == "checkpoint":
                    self._keep(message)
                elif message["type"] in _EVENTS:
                    if message.get("code") == "draining" and self._can_move:
                        line.look_elsewhere(self._connect)
                    await self._report(message)
        finally:
            await line.close()

    async def _next_message(self, line: Line) -> bytes | dict[str, Any] | None:
        """None when it is time to move: there is somewhere to go, and nothing is in flight."""
        if line.scout and not line.scout.done():
            message = await unless(line.scout, self._receive(line.socket))
            if message is not None:
                return message
        if line.scout is None or not self._can_move:
            return await self._receive(line.socket)
        await line.stop_sending()
        if self._sent - self._answered > self.status.delay:
            return await self._receive(line.socket)
        if self._checkpointed < self._answered:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LAST_CHECKPOINT_SECONDS):
                    return await self._receive(line.socket)
        return None

    async def _move(self, line: Line) -> bool:
        """The old connection is kept until the new one is ready, so a refusal costs nothing."""
        spare = line.spare()
        try:
            async with asyncio.timeout(_MOVING_SECONDS):
                ready = await self._handshake(spare)
        except (ServiceError, TimeoutError) as error:
            spare.transport.abort()
            self._may_have_moved |= isinstance(error, ConnectionFailedError | TimeoutError)
            line.look_elsewhere(self._connect, after=getattr(error, "retry_after", None))
            line.start_sending(self._send)
            return False
        line.change_to_spare()
        await self._begin(ready)
        line.start_sending(self._send)
        return True

    async def _connect(self) -> ClientConnection:
        endpoint = self._endpoint
        try:
            return await connect(
                endpoint.stream_url,
                additional_headers=endpoint.headers,
                compression=None,
                max_size=None,
                max_queue=2,
                ping_timeout=None,  # Pongs queue behind frames, so _receive watches for silence.
                open_timeout=min(30, endpoint.timeout),
            )
        except InvalidStatus as error:
            endpoint.has_answered = True
            response = error.response
            retry_header = next(iter(response.headers.get_all("Retry-After")), None)
            raise from_response(response.status_code, retry_header, bytes(response.body)) from None
        except (OSError, EOFError, WebSocketException) as error:
            raise connection_failed(endpoint.url, error) from error

    async def _handshake(self, socket: ClientConnection) -> dict[str, Any]:
        self._endpoint.has_answered = True
        start = self._start | {
            "session": self.status.session,
            "checkpoints": self._raw,
            "checkpoint": self._checkpoint,
        }
        with suppress(ConnectionClosed):  # The reason is waiting to be read.
            await socket.send(json.dumps({name: value for name, value in start.items() if value}))
        while True:
            ready = await self._receive(socket, due=True)
            if isinstance(ready, bytes):
                raise not_understood(self._endpoint.url)
            if ready["type"] == "ready":
                return ready
            if ready["type"] in _EVENTS:
                await self._report(ready)

    async def _begin(self, ready: dict[str, Any]) -> None:
        self._may_have_moved = False
        self.status.session, self.status.delay = ready["session"], ready["delay"]
        idle_seconds = ready.get("idle_seconds")  # An older server does not know `waiting`.
        self._patience = idle_seconds / _SIGNS_OF_LIFE if idle_seconds else None
        if self._origin is None:
            self._origin = ready["frame"]
        else:
            self.status.reconnections += 1
        if self._raw:
            self._keep(ready)
            # A session that was joined has settings of its own, which the next server may lack.
            self._start["options"], self._start["input"]["fps"] = ready["options"], ready["fps"]
        if self._raw and not self._exact and (lost := self._sent - self._answered):
            await self._report({"type": "dropped", "frame": ready["frame"], "count": lost})
        self._sent, self._end_sent = self._outbox.first, False
        self._checkpointed = self._answered

    async def _send(self, socket: ClientConnection) -> None:
        with suppress(ConnectionClosed):  # The receiving side finds out why.
            while (data := await self._next_input(socket)) is not None:
                self._sent += 1
                if not self._exact:
                    self._outbox.release(self._sent)
                await socket.send(data)
            self._end_sent = True
            await socket.send(json.dumps({"type": "end"}))

    async def _next_input(self, socket: ClientConnection) -> bytes | None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._patience):
                    return await self._outbox.get(self._sent)
            await socket.send(json.dumps({"type": "waiting"}))

    async def _receive(
        self, socket: ClientConnection, *, due: bool = False
    ) -> bytes | dict[str, Any]:
        url, timeout = self._endpoint.url, self._endpoint.timeout
        ping: asyncio.Task[None] | None = None
        try:
            while True:
                # Silence means nothing while the source is what we are waiting for.
                owed = self._raw and self._sent - self._answered > self.status.delay
                due = due or owed or self._end_sent
                with suppress(TimeoutError):
                    async with asyncio.timeout(timeout):
                        data = await socket.recv()
                        break
                if due or (ping and not ping.done()):
                    raise connection_failed(url, f"no answer in {timeout:g} seconds")
                ping = asyncio.create_task(_ping(socket))
        except ConnectionClosed as error:
            passing = error.rcvd is None or error.rcvd.code not in _REFUSALS
            raise connection_failed(url, error, passing=passing) from error
        finally:
            if ping:
                ping.cancel()
        if isinstance(data, bytes):
            return data
        try:
            message: dict[str, Any] = json.loads(data)
            failed = message["type"] == "error"
        except (KeyError, TypeError, ValueError) as error:
            raise not_understood(url) from error
        if failed:
            raise from_message(message)
        vars(self.status).update(route_in(message))
        if message["type"] in {"ready", "format"}:
            self.status.mime_type = message.get("mime_type")
            self.status.codecs = message.get("codecs")
        return message

    def _keep(self, checkpoint: dict[str, Any]) -> None:
        self._checkpoint = {"frame": checkpoint["frame"], "state": checkpoint["state"]}
        self._checkpointed = self._answered
        self._outbox.release(checkpoint["frame"] - self._origin)

    async def _report(self, event: dict[str, Any]) -> None:
        if event["type"] == "dropped":
            self.status.dropped += event["count"]
        elif event.get("code") == "note":
            self.status.notes += (event["message"],)
        elif event["type"] == "stats" and self._exact:
            if event["frame"] <= self._last_stats:
                return  # The frame was sent again.
            self._last_stats = event["frame"]
        await notify(self._on_event, event)

    def _finish(self, done: dict[str, Any]) -> None:
        self.status.notes = tuple(done.get("notes", ()))
        if not self._frames_out:
            self.status.frames = done["frames"]


async def _ping(socket: ClientConnection) -> None:
    """Tells a server that has nothing to say from one that is no longer there."""
    with suppress(ConnectionClosed):  # The receiving side finds out why.
        await (await socket.ping())
