"""Admission and load. A tiny TONEWAVE_CORES makes tiny streams fill a server, on any machine."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from websockets.protocol import State
from websockets.server import ServerProtocol

from tests.client.relay import Relay
from tests.server.helpers import (
    SOURCE,
    finish,
    frames,
    grey_frame,
    open_socket,
    receive,
    refusal_of,
    started,
    wait_until_idle,
    workers_of,
)
from tests.service.senders import Sender, live_chunks
from tests.support.server import Server, wait_until
from tonewave_client import BusyError, Client

CONTAINER, LIVE = {"format": "container"}, {"live": True}
MEDIUM = SOURCE | {"width": 640, "height": 360}


def serving(tmp_path_factory, **settings):
    with Server(tmp_path_factory.mktemp("pace"), **settings) as server:
        yield server
        assert "traceback" not in server.log().lower()


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    yield from serving(tmp_path_factory, cores=0.001)


@pytest.fixture(scope="module")
def roomy(tmp_path_factory):
    yield from serving(tmp_path_factory)


def load(server, resource):
    return server.metric("tonewave_resource_load", resource=resource)


def camera(server, source=SOURCE, **fields):
    return Sender(server, source, frames(), 30, **fields)


def until_measured(server, sender):
    """A stream's cost is known after a second of it."""
    wait_until(lambda: server.metric("tonewave_live_streams"))
    seen = sender.outputs
    wait_until(lambda: sender.outputs > seen + 75)


def test_live_streams_are_refused_and_files_are_not(full, transport_stream):
    wait_until_idle(full)
    with camera(full) as lone, ExitStack() as stack:  # It does not say that it is live.
        until_measured(full, lone)
        for source, fields in (
            (SOURCE | LIVE, {}),
            (SOURCE, {"drop_late": True}),
            (CONTAINER | LIVE, {}),
        ):
            refusal = refusal_of(full, source, **fields)
            assert (refusal["code"], refusal["limit"]) == ("busy", "TONEWAVE_CORES")
            assert refusal["retry_after"] > 0
        with Client(full.url, retry_for=0) as client, pytest.raises(BusyError):
            list(client.stream(frames(), input=SOURCE | LIVE))

        undeclared = [camera(full), Sender(full, CONTAINER, live_chunks(transport_stream), 30)]
        for sender in undeclared:
            stack.enter_context(sender)
            assert wait_until(lambda sender=sender: sender.errors)[0]["code"] == "busy"

        for source in (SOURCE, SOURCE | {"live": False}):
            with started(full, source) as (link, _):
                assert finish(link, frames()[:3])[-1]["frames"] == 3
        assert not lone.errors


def test_old_clients_that_push_files_are_not_taken_for_live(full, transport_stream):
    wait_until_idle(full)
    with camera(full, SOURCE | LIVE) as live:
        until_measured(full, live)
        with (
            Sender(full, SOURCE, frames()) as raw,
            Sender(full, CONTAINER, live_chunks(transport_stream)) as encoded,
        ):
            wait_until(lambda: raw.outputs and encoded.outputs)
            seen = live.outputs
            wait_until(lambda: live.outputs > seen + 150)  # longer than a trial
            assert not (raw.errors or encoded.errors)
            assert full.metric("tonewave_live_streams") == 1


def test_a_file_that_trickles_in_over_a_slow_link_is_not_refused(full, transport_stream):
    wait_until_idle(full)
    with camera(full, SOURCE | LIVE) as live:
        until_measured(full, live)
        with Sender(full, CONTAINER, live_chunks(transport_stream), 4 * 30) as file:
            wait_until(lambda: file.outputs)
            seen = live.outputs
            wait_until(lambda: live.outputs > seen + 150)  # longer than a trial
            assert not file.errors


def test_small_live_streams_are_all_admitted(roomy, transport_stream):
    wait_until_idle(roomy)
    senders = [camera(roomy), camera(roomy, SOURCE | LIVE), camera(roomy, drop_late=True)]
    senders.append(Sender(roomy, CONTAINER, live_chunks(transport_stream), 30))
    with ExitStack() as stack:
        for sender in senders:
            stack.enter_context(sender)
        wait_until(lambda: roomy.metric("tonewave_live_streams") == 4)
        assert not any(sender.errors for sender in senders)


def test_a_newcomer_is_measured_before_it_is_judged(tmp_path):
    with Server(tmp_path, cores=0.5) as server, camera(server, SOURCE | LIVE) as first:
        until_measured(server, first)
        heavy = MEDIUM | LIVE | {"fps": 1000}
        with Sender(server, heavy, [grey_frame(MEDIUM)]) as second:
            assert wait_until(lambda: second.errors)[0]["code"] == "busy"
            assert second.texts[0]["type"] == "ready"
        assert refusal_of(server, heavy)["code"] == "busy"  # Its cost is known by now.
        assert server.metric("tonewave_load") > 2  # What was refused is demand too.
        with started(server, SOURCE | LIVE):
            assert not first.errors
        for _ in range(30):
            refusal_of(server, heavy)
        assert server.metric("tonewave_load") < 15  # One client cannot ask for a fleet.


@pytest.mark.parametrize("output", ["yuv420p", "mpegts"])
def test_a_file_gets_only_what_live_streams_leave(tmp_path, output):
    cores = 0.15
    with Server(tmp_path, cores=cores) as server:
        fields = {"output": {"format": output}}
        source = MEDIUM | {"live": False}
        with (
            Sender(server, SOURCE | LIVE | {"fps": 10}, frames(), 10) as live,
            Sender(server, source, [grey_frame(MEDIUM)], **fields) as file,
        ):
            wait_until(lambda: live.outputs > 30 and file.outputs)
            processes = [psutil.Process(server.process.pid), *workers_of(server)]

            def clocks():
                return time.monotonic(), sum(sum(each.cpu_times()[:2]) for each in processes)

            began, spent, mapped = *clocks(), server.metric("tonewave_frames_total")
            seen = live.outputs
            wait_until(lambda: live.outputs > seen + 50)
            ended, spent_by_then = clocks()
            # An upper bound, so other processes cannot make it fail.
            assert (spent_by_then - spent) / (ended - began) < 2 * cores
            assert server.metric("tonewave_frames_total") - mapped > live.outputs - seen + 3
            assert not file.errors


@pytest.mark.parametrize("output", ["yuv420p", "mpegts"])
def test_a_live_stream_that_falls_behind_is_told_and_counted(roomy, output):
    wait_until_idle(roomy)
    source = MEDIUM | LIVE | {"fps": 1000}
    picture = grey_frame(MEDIUM)
    fields = {"output": {"format": output}, "options": {"operator": "cluster-gain"}}
    with Sender(roomy, source, [picture], **fields) as sender:
        assert wait_until(lambda: sender.told("behind"))[0]["lag"] >= 1
        assert roomy.metric("tonewave_streams_behind") == 1
        assert roomy.metric("tonewave_stream_lag_seconds") > 0.25
        assert load(roomy, "pace") > 1 and roomy.metric("tonewave_load") > 1
        assert not sender.errors
    wait_until(lambda: roomy.metric("tonewave_stream_lag_seconds") == 0)


def test_the_time_of_workers_is_load(tmp_path, transport_stream):
    """The oracle is the kernel's own count, over the same stretch."""
    with Server(tmp_path, cores=0.1) as server:
        (worker,) = workers_of(server)
        with Sender(server, CONTAINER | {"live": False}, [transport_stream]) as sender:
            wait_until(lambda: sender.outputs)
            time.sleep(3)
            began, spent = time.monotonic(), sum(worker.cpu_times()[:2])
            time.sleep(4)
            cores = (sum(worker.cpu_times()[:2]) - spent) / (time.monotonic() - began)
            assert load(server, "cpu") > 0.6 * cores / 0.1


def test_clients_that_wait_for_a_place_are_load(tmp_path):
    with Server(tmp_path, max_streams=1) as server, started(server):
        assert load(server, "streams") == 1
        for _ in range(8):
            with open_socket(server) as link:
                assert receive(link)["code"] == "busy"
        assert load(server, "streams") > 1


def test_replicas_divide_the_queue_of_jobs_between_them(tmp_path, clip):
    (tmp_path / "sitecustomize.py").write_text(  # Jobs stop a third of the way through.
        "import time, tonewave\n"
        "push = tonewave.Session.push\n"
        "def stuck(self, frame):\n"
        "    time.sleep(600 * (self.frames > 30))\n"
        "    return push(self, frame)\n"
        "tonewave.Session.push = stuck\n"
    )
    settings = {"environment": {"PYTHONPATH": str(tmp_path)}, "backend": "cpu"}
    with Server(tmp_path, **settings) as first, first.client() as api:
        for _ in range(4):
            api.post("/v1/videos", content=clip).raise_for_status()
        wait_until(lambda: load(first, "jobs") == 4)
        with Server(tmp_path, drain_seconds=0, **settings) as second:
            wait_until(lambda: load(first, "jobs") == load(second, "jobs") == 2)
            second.stop()
        wait_until(lambda: load(first, "jobs") == 4)


def test_our_client_and_command_say_which_they_are(full, transport_stream, tmp_path):
    wait_until_idle(full)
    (tmp_path / "in.ts").write_bytes(transport_stream)
    command = [sys.executable, "-m", "tonewave_cli", "stream", "--server"]
    with Relay(full.port) as relay:
        subprocess.run([*command, relay.url, tmp_path / "in.ts", tmp_path / "out.ts"], check=True)
        with Client(relay.url) as client:
            list(client.stream(frames()[:2], input=SOURCE))
    assert [start["input"]["live"] for start in starts_in(relay.requests)] == [False, False]


def starts_in(requests):
    for connection in bytes(requests).split(b"GET /v1/stream")[1:]:
        protocol = ServerProtocol(state=State.OPEN, max_size=None)
        protocol.receive_data(connection.partition(b"\r\n\r\n")[2])
        yield json.loads(protocol.events_received()[0].data)
