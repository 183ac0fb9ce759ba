"""A replica stops behind a balancer that knows nothing of HTTP, as a Kubernetes Service is."""

import asyncio
import queue
import time
from contextlib import ExitStack
from email.utils import parsedate_to_datetime

import pytest

from tests.client.relay import Relay
from tests.server.helpers import plain_socket, read_until, receive, started
from tests.service.logs import logged
from tests.support.server import Redis, Server, wait_until
from tests.support.streams import INPUT, OPTIONS, hdr_frames, unbroken
from tonewave_client import AsyncClient, Client

FRAMES = hdr_frames(80)
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: here\r\n\r\n"


class Balancer(Relay):
    """Open connections stay where they are when new ones are sent elsewhere."""

    def send_to(self, server):
        self._port = server.port


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture(scope="module")
def healthy(tmp_path_factory, store):
    with Server(tmp_path_factory.mktemp("healthy"), redis_url=store.url) as server:
        yield server


@pytest.fixture
def stopping(tmp_path, store):
    with Server(tmp_path, drain_seconds=600, redis_url=store.url) as server:
        yield server
        assert "traceback" not in server.log().lower()


@pytest.fixture
def balancer(stopping):
    with Balancer(stopping.port) as relay:
        yield relay


def begin_drain(server):
    server.process.terminate()
    wait_until(lambda: logged(server, "draining"))


class Camera:
    """A source that is a few frames ahead of the outputs that have been taken."""

    def __init__(self, frames, ahead):
        self._frames, self._permits = frames, queue.SimpleQueue()
        for _ in range(ahead):
            self.allow_one()

    def allow_one(self):
        self._permits.put(None)

    def __iter__(self):
        for frame in self._frames:
            self._permits.get()
            yield frame


def test_kept_alive_connections_are_closed(stopping, healthy, balancer, still):
    with ExitStack() as stack:
        stack.enter_context(started(stopping))  # It keeps the drain going.
        client = stack.enter_context(Client(balancer.url, retry_for=3))
        idle, unused = (stack.enter_context(plain_socket(stopping)) for _ in range(2))
        idle.sendall(HEALTH)
        assert b"connection: close" not in read_until(idle, b"}").lower()
        first = client.map_image(still)

        begin_drain(stopping)
        balancer.send_to(healthy)
        assert client.map_image(still).data == first.data
        idle.settimeout(20)
        assert idle.recv(1) == b""
        unused.sendall(HEALTH)
        assert read_until(unused, b"}").lower().count(b"connection: close") == 1
        assert unused.recv(1) == b""

        api = stack.enter_context(stopping.client())
        began = parsedate_to_datetime(api.get("/readyz").headers["date"])
        wait_until(lambda: parsedate_to_datetime(api.get("/readyz").headers["date"]) > began, 20)


@pytest.mark.parametrize(
    ("temporal", "drop_late", "ahead"),
    [("live", False, 5), ("keyframes", False, 35), ("live", True, 1)],
)
def test_a_raw_stream_moves_on_the_notice(stopping, healthy, balancer, temporal, drop_late, ahead):
    camera, outputs, options = Camera(FRAMES, ahead), [], OPTIONS | {"temporal": temporal}
    with Client(balancer.url) as client:
        stream = client.stream(camera, input=INPUT, options=options, drop_late=drop_late)
        for output in stream:
            outputs.append(output)
            camera.allow_one()
            if len(outputs) == 7:
                session = stream.status.session
                balancer.send_to(healthy)
                begin_drain(stopping)
            if len(outputs) > 7 and not stream.status.reconnections:
                time.sleep(0.1)  # or it could end before the notice is sent
    assert outputs == unbroken(FRAMES, temporal=temporal)
    assert (stream.status.reconnections, stream.status.dropped) == (1, 0)
    assert stream.status.session == session
    assert stopping.process.wait(60) == 0


def test_streams_with_silent_sources_move_too(stopping, healthy, balancer, transport_stream):
    async def main():
        has_stopped = asyncio.Event()

        async def source(before, after):
            for data in before:
                yield data
            await has_stopped.wait()
            for data in after:
                yield data

        async def collect(stream):
            return [output async for output in stream]

        async with AsyncClient(balancer.url) as client:
            raw = client.stream(source(FRAMES[:9], FRAMES[9:]), input=INPUT, options=OPTIONS)
            encoded = client.stream(source([], [transport_stream]), input={"format": "container"})
            both = asyncio.gather(collect(raw), collect(encoded))
            await asyncio.to_thread(
                wait_until, lambda: raw.status.frames == 9 and encoded.status.session
            )
            balancer.send_to(healthy)
            stopping.process.terminate()
            assert await asyncio.to_thread(stopping.process.wait, 60) == 0
            has_stopped.set()
            return (await both)[0], encoded.status.frames

    assert asyncio.run(main()) == (unbroken(FRAMES), 90)


@pytest.mark.parametrize("other", ["none", "refuses"])
def test_with_nowhere_to_go_a_stream_stays(stopping, balancer, tmp_path, other):
    camera, outputs = Camera(FRAMES, 3), []
    with ExitStack() as stack:
        asked = stopping
        if other == "refuses":  # only once it has seen `start`
            asked = stack.enter_context(Server(tmp_path / "other", max_video_pixels=16))
        client = stack.enter_context(Client(balancer.url))
        stream = client.stream(camera, input=INPUT, options=OPTIONS)
        for output in stream:
            outputs.append(output)
            camera.allow_one()
            if len(outputs) == 7:
                balancer.send_to(asked)
                begin_drain(stopping)
            if len(outputs) > 7 and not logged(asked, "stream refused"):
                time.sleep(0.1)
        assert logged(asked, "stream refused")
    assert outputs == unbroken(FRAMES)
    assert stream.status.reconnections == 0


def test_a_drained_stream_is_logged_as_one_that_ran(tmp_path):
    with Server(tmp_path, drain_seconds=0, api_keys="secret") as server:
        with started(server, INPUT, "secret") as (link, _):
            for frame in FRAMES[:3]:
                link.send(frame)
                receive(link)
            assert server.stop() == 0
        (line,) = logged(server, "stream ended")
        assert (line["code"], line["frames"], line["dropped"]) == ("draining", 3, 0)
        assert line["key"] == logged(server, "stream started")[0]["key"]
        assert not logged(server, "stream refused") and "secret" not in server.log()
