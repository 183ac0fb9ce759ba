import asyncio
import io
import itertools
import queue
import threading
import time

import av
import numpy as np
import pytest

import tonewave_client as service
from tests.client.conftest import KEY
from tests.support.server import wait_until
from tests.support.streams import INPUT, OPTIONS, assert_same_pictures, hdr_frames, unbroken
from tonewave_client import AsyncClient, Client

FRAMES = hdr_frames(120)
OUTPUT_SIZE = 64 * 36 * 3 // 2


def test_frames_from_one_reused_array_equal_the_librarys(client):
    def refilled():
        buffer = np.empty(len(FRAMES[0]) // 2, "<u2")
        for data in FRAMES:
            buffer[:] = np.frombuffer(data, "<u2")
            yield buffer

    stream = client.stream(refilled(), input=INPUT, options=OPTIONS)
    assert list(stream) == unbroken(FRAMES)
    assert (stream.status.frames, stream.status.reconnections) == (120, 0)


def test_async_source_and_events(server):
    events = []

    async def source():
        for data in FRAMES[:5]:
            yield data

    async def main():
        async with AsyncClient(server.url, key=KEY) as client:
            stream = client.stream(
                source(), input=INPUT, options=OPTIONS, stats=True, on_event=events.append
            )
            return [frame async for frame in stream]

    assert asyncio.run(main()) == unbroken(FRAMES[:5])
    assert [(event["type"], event["frame"]) for event in events] == [("stats", n) for n in range(5)]


def test_stats_say_which_k_was_used(client):
    events, options = [], {"operator": "cluster-gain", "clusters": 15, "as_published": True}
    list(
        client.stream(FRAMES[:2], input=INPUT, options=options, stats=True, on_event=events.append)
    )
    assert [event["clusters"] for event in events] == [15, 15]


def test_an_output_arrives_while_the_source_is_waiting(server):
    inputs, before = queue.Queue(), set(threading.enumerate())
    with Client(server.url, key=KEY) as client:
        with client.stream(iter(inputs.get, None), input=INPUT) as stream:
            for data in FRAMES[:3]:
                inputs.put(data)
                assert len(next(stream)) == OUTPUT_SIZE
        wait_until(lambda: server.metric("tonewave_streams") == 0)
    inputs.put(None)
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_a_reader_that_stalls_stops_the_source(client):
    taken = itertools.count()
    frame = bytes(1280 * 720 * 3)
    source = (frame for _ in zip(range(2000), taken, strict=False))
    with client.stream(source, input=INPUT | {"width": 1280, "height": 720}) as stream:
        next(stream)
        time.sleep(1)
        assert next(taken) < 60


def test_a_container_goes_through(client, samples):
    data = (samples / "clip.ts").read_bytes()
    chunks = (data[at : at + 1000] for at in range(0, len(data), 1000))
    stream = client.stream(chunks, input={"format": "container"}, output={"format": "mpegts"})
    with av.open(io.BytesIO(b"".join(stream))) as container:
        assert sum(1 for _ in container.decode(video=0)) == stream.status.frames > 0


def test_refusals_are_typed(client, server):
    with pytest.raises(service.InputError):
        list(client.stream([b"short"], input=INPUT))
    with pytest.raises(service.OptionError, match="operator"):
        list(client.stream(FRAMES, input=INPUT, options={"operator": "best"}))
    with Client(server.url) as keyless, pytest.raises(service.AuthenticationError):
        list(keyless.stream(FRAMES, input=INPUT))


def test_the_sources_error_follows_the_frames_before_it(client):
    def source():
        yield from FRAMES[:4]
        raise OSError("the camera is unplugged")

    outputs = []
    with pytest.raises(OSError, match="unplugged"):
        outputs.extend(client.stream(source(), input=INPUT))
    assert len(outputs) == 4


def test_a_full_server_is_waited_for(client, server):
    holders = [client.stream(itertools.repeat(FRAMES[0]), input=INPUT) for _ in range(3)]
    for holder in holders:
        next(holder)
    with Client(server.url, key=KEY, retry_for=0) as hasty, pytest.raises(service.BusyError):
        list(hasty.stream(FRAMES, input=INPUT))
    threading.Timer(0.3, holders[0].close).start()
    assert len(list(client.stream(FRAMES[:3], input=INPUT))) == 3


def test_the_test_stream_would_show_lost_state():
    with pytest.raises(AssertionError):
        assert_same_pictures(unbroken(FRAMES[:50]) + unbroken(FRAMES[50:]), unbroken(FRAMES))


@pytest.mark.parametrize("temporal", ["live", "keyframes", "off"])
def test_broken_connections_lose_and_repeat_nothing(relay, temporal):
    # In the first frame, between checkpoints, and during the next handshake.
    relay.cuts = [2000, 50 * OUTPUT_SIZE, 10, 70 * OUTPUT_SIZE]
    with Client(relay.url, key=KEY) as client:
        stream = client.stream(FRAMES, input=INPUT, options=OPTIONS | {"temporal": temporal})
        assert_same_pictures(list(stream), unbroken(FRAMES, temporal=temporal))
    assert not relay.cuts
    assert stream.status.reconnections >= 2


def test_each_frame_has_its_stats_at_most_once(relay):
    relay.cuts, events = [50 * OUTPUT_SIZE], []
    with Client(relay.url, key=KEY) as client:
        list(client.stream(FRAMES, input=INPUT, stats=True, on_event=events.append))
    assert [event["frame"] for event in events] == list(range(120))


def test_a_connection_that_falls_silent_is_replaced(relay):
    relay.cuts, relay.hang = [40 * OUTPUT_SIZE], True
    with Client(relay.url, key=KEY, timeout=1) as client:
        client._client._endpoint.has_answered = True  # so that a slow handshake is tried again
        stream = client.stream(FRAMES, input=INPUT, options=OPTIONS)
        assert_same_pictures(list(stream), unbroken(FRAMES))
    assert stream.status.reconnections >= 1


def test_a_stream_that_joins_a_session_resumes_too(client, relay):
    first = client.stream(FRAMES[:40], input=INPUT, options=OPTIONS)
    outputs = list(first)
    relay.cuts = [50 * OUTPUT_SIZE]
    with Client(relay.url, key=KEY) as relayed:
        outputs += relayed.stream(FRAMES[40:], input=INPUT, session=first.status.session)
    assert_same_pictures(outputs, unbroken(FRAMES))


@pytest.mark.parametrize("drop_late", [False, True])
def test_a_stream_resumes_on_a_server_that_does_not_know_its_session(
    server, client, relay, drop_late
):
    session = client.create_session(fps=10, **OPTIONS)
    inputs = queue.Queue()
    with Client(relay.url, key=KEY) as relayed:
        source = iter(inputs.get, None)
        stream = relayed.stream(source, input=INPUT, session=session.id, drop_late=drop_late)
        inputs.put(FRAMES[0])
        outputs = [next(stream)]
        relay.cut_now()
        wait_until(lambda: server.metric("tonewave_streams") == 0)
        client.delete_session(session.id)
        for data in (*FRAMES[1:], None):
            inputs.put(data)
        outputs += stream
    resumed = client.get_session(stream.status.session)
    assert (resumed.options, resumed.fps) == (OPTIONS, 10)
    if not drop_late:
        assert_same_pictures(outputs, unbroken(FRAMES, fps=10))


def test_with_drop_late_every_frame_is_delivered_or_counted(relay):
    relay.cuts, events = [5 * OUTPUT_SIZE], []

    def paced():
        for data in FRAMES:
            yield data
            time.sleep(0.005)

    with Client(relay.url, key=KEY) as client:
        stream = client.stream(paced(), input=INPUT, drop_late=True, on_event=events.append)
        delivered = len(list(stream))
    assert delivered + stream.status.dropped == 120
    assert stream.status.dropped == sum(event["count"] for event in events)


def test_a_broken_container_stream_is_an_error(relay, samples):
    relay.cuts = [1500]
    with Client(relay.url, key=KEY) as client, pytest.raises(service.ConnectionFailedError):
        list(client.stream([(samples / "clip.ts").read_bytes()], input={"format": "container"}))
