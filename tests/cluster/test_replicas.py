"""Two replicas with one Redis and one data directory, behind HAProxy."""

import queue
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import av
import psutil
import pytest

from tests.cluster.balancer import Balancer
from tests.support.server import Redis, Server, wait_until
from tests.support.streams import INPUT, OPTIONS, assert_same_pictures, hdr_frames, unbroken
from tests.support.tools import FFMPEG, require
from tonewave.media import write_sample
from tonewave_client import Client

FRAMES = hdr_frames(150)


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    require("haproxy")
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        redis = stack.enter_context(Redis(folder))
        replicas = [
            stack.enter_context(Server(folder, redis_url=redis.url, drain_seconds=0.5))
            for _ in range(2)
        ]
        balancer = stack.enter_context(Balancer(folder, replicas))
        yield SimpleNamespace(redis=redis, replicas=replicas, balancer=balancer)


@pytest.fixture
def cluster(processes):
    """With whatever the last test killed running again."""
    for each in (processes.redis, *processes.replicas):
        if each.process.poll() is not None:
            each.start()
    for replica in processes.replicas:
        processes.balancer.wait_for(replica)
    return processes


@pytest.fixture
def client(cluster):
    with Client(cluster.balancer.url) as client:
        yield client


class Feed:
    """A stream whose input is released by the test, so that a fault lands where it is meant to."""

    def __init__(self, client, **options):
        self.events, self.outputs, self.sent = [], [], 0
        self._options = options
        self._inputs = queue.Queue()
        self.stream = client.stream(
            iter(self._inputs.get, None),
            input=INPUT,
            options=OPTIONS | options,
            on_event=self.events.append,
        )

    def advance(self, *, send, receive):
        for data in FRAMES[self.sent : send]:
            self._inputs.put(data)
        self.sent = max(self.sent, send)
        while len(self.outputs) < receive:
            self.outputs.append(next(self.stream))

    def finish_unharmed(self):
        self.advance(send=len(FRAMES), receive=0)
        self._inputs.put(None)
        self.outputs += self.stream
        assert_same_pictures(self.outputs, unbroken(FRAMES, **self._options))

    def notices(self):
        return [event["code"] for event in self.events if event["type"] == "notice"]


def the_one_with(cluster, metric, **labels):
    def busy():
        found = [each for each in cluster.replicas if each.metric(metric, **labels)]
        return found[0] if len(found) == 1 else None

    return wait_until(busy, what=metric)


def test_concurrent_frames_of_a_session_take_turns_across_replicas(cluster, client, tmp_path):
    write_sample(tmp_path / "a.exr", width=64, height=36)
    session, indices = client.create_session(), []

    def send(replica):
        with Client(replica.url) as direct:
            for _ in range(5):
                indices.append(direct.map_image(tmp_path / "a.exr", session=session.id).frame)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(send, cluster.replicas * 2))
    assert sorted(indices) == list(range(20))
    assert client.get_session(session.id).frames == 20


@pytest.mark.parametrize("temporal", ["live", "keyframes"])
def test_kill_9_mid_stream(cluster, client, temporal):
    feed = Feed(client, temporal=temporal)
    feed.advance(send=85, receive=45)
    the_one_with(cluster, "tonewave_streams").kill()
    feed.finish_unharmed()
    assert feed.stream.status.reconnections == 1


def test_kill_9_mid_job(cluster, client, tmp_path):
    write_sample(tmp_path / "short.mp4", width=320, height=180)
    loop = ["-stream_loop", "14", "-i", tmp_path / "short.mp4", "-c", "copy", tmp_path / "in.mp4"]
    subprocess.run([FFMPEG, "-v", "error", *loop], check=True)
    job = client.submit_job(tmp_path / "in.mp4", preset="ultrafast")
    wait_until(lambda: client.get_job(job.id).frames, what="the job to start")
    victim = the_one_with(cluster, "tonewave_jobs_running")
    # As when its machine dies, its worker processes go too.
    workers = psutil.Process(victim.process.pid).children(recursive=True)
    victim.kill()
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            worker.kill()
    assert client.get_job(job.id).status != "done"
    wait_until(lambda: client.get_job(job.id).status == "done", 180, "the job to be taken over")
    client.download_job(job.id, tmp_path / "out.mp4")
    with av.open(tmp_path / "in.mp4") as source, av.open(tmp_path / "out.mp4") as result:
        assert sum(1 for _ in result.decode(video=0)) == source.streams.video[0].frames


def test_streams_carry_on_through_a_redis_restart_and_say_so(cluster, client):
    feed = Feed(client)

    def noticed(code):
        if feed.sent < len(FRAMES):
            feed.advance(send=feed.sent + 1, receive=feed.sent + 1)
            time.sleep(0.2)
        return code in feed.notices()

    feed.advance(send=20, receive=20)
    cluster.redis.kill()
    wait_until(lambda: noticed("store-unavailable"))
    assert len(list(client.stream(FRAMES[:3], input=INPUT))) == 3
    cluster.redis.start()
    wait_until(lambda: noticed("store-restored"))
    feed.finish_unharmed()
    assert feed.stream.status.reconnections == 0
    for replica in cluster.replicas:
        with Client(replica.url) as direct:
            assert direct.get_session(feed.stream.status.session).frames == len(FRAMES)


def test_a_stream_outlives_its_replica_and_redis_together(cluster, client):
    feed = Feed(client)
    feed.advance(send=60, receive=45)
    victim = the_one_with(cluster, "tonewave_streams")
    cluster.redis.kill()
    victim.kill()
    feed.finish_unharmed()


def test_a_rolling_restart(cluster, client):
    feed = Feed(client)
    session = client.create_session()
    feed.advance(send=40, receive=35)
    first = the_one_with(cluster, "tonewave_streams")
    for replica in sorted(cluster.replicas, key=lambda each: each is not first):
        with ThreadPoolExecutor() as pool:
            # The reader is waiting for its next frame throughout, as a live one would be.
            reading = pool.submit(feed.advance, send=0, receive=feed.sent + 1)
            try:
                replica.process.terminate()
                assert client.get_session(session.id).id == session.id
                assert replica.process.wait(60) == 0
            finally:
                feed.advance(send=feed.sent + 40, receive=0)
            reading.result()
        if replica is first:
            cluster.balancer.wait_for(replica.start())
    feed.finish_unharmed()
    assert feed.stream.status.reconnections == 2
    assert feed.notices().count("draining") == 2
