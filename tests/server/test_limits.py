import select
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from websockets.frames import Opcode

from tests.server.helpers import (
    LARGE,
    SOURCE,
    assert_problem,
    bare_stream,
    binary,
    finish,
    frames,
    grey_frame,
    is_alive,
    is_below_streams,
    mapped_locally,
    open_socket,
    pfm,
    plain_socket,
    read_until,
    receive,
    receive_until,
    refusal_of,
    round_trip,
    start_message,
    started,
    wait_until_idle,
    wait_until_warm,
    wire,
    workers_of,
)
from tests.support.server import Server, wait_until

HALF_A_REQUEST = b"POST /v1/images HTTP/1.1\r\nHost: here\r\nContent-Length: 1000\r\n\r\nPF"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    limits = {
        "max_image_bytes": "2MiB",
        "max_video_pixels": 1280 * 720,
        "max_disk": "3MiB",
        "max_memory": "20MiB",
        "max_streams": 2,
        "max_queue": 2,
        "max_uploads": 2,
    }
    with Server(tmp_path_factory.mktemp("small"), **limits) as server:
        yield server


@pytest.fixture
def small_api(small):
    wait_until_idle(small)
    with small.client() as client:
        yield client


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("impatient"), idle_seconds=1) as server:

        def can_start():  # the first stream loads code, which may take a busy machine too long
            with open_socket(server) as link:
                link.send(start_message())
                return receive(link)["type"] == "ready"

        wait_until(can_start)
        yield server


def assert_try_later(response, status, code, limit):
    assert_problem(response, status, code, limit)
    assert response.json()["limit"] == limit
    assert int(response.headers["retry-after"]) > 0


def test_body_size_declared_chunked_or_in_a_form(small, small_api):
    big = bytes(2 * 2**20 + 1)
    for body in ({"content": big}, {"content": iter([big])}, {"files": {"file": big}}):
        response = small_api.post("/v1/images", **body)
        assert_problem(response, 413, "limit-exceeded", "TONEWAVE_MAX_IMAGE_BYTES")
        assert "retry-after" not in response.headers
    assert_problem(small_api.post("/v1/sessions", content=big), 413, "limit-exceeded")
    with plain_socket(small) as connection:
        connection.sendall(HALF_A_REQUEST.replace(b"1000", b"9" * 12))
        assert read_until(connection, b"\r\n").startswith(b"HTTP/1.1 413")


def test_a_full_queue_refuses_at_once_while_streams_and_health_go_on(small, small_api, still):
    with ExitStack() as stalled, started(small) as (link, _):
        for _ in range(2):
            stalled.enter_context(plain_socket(small)).sendall(HALF_A_REQUEST)
        wait_until(lambda: small.metric("tonewave_queued_requests") == 2)
        refused = small_api.post("/v1/images", content=still)
        assert_try_later(refused, 429, "busy", "TONEWAVE_MAX_QUEUE")
        assert small_api.get("/healthz").status_code == 200
        assert binary(finish(link, frames())) == mapped_locally(frames())
    wait_until_idle(small)
    assert small_api.post("/v1/images", content=still).status_code == 200


@pytest.mark.usefixtures("small_api")
def test_streams(small):
    with started(small), started(small), open_socket(small) as third:
        error = receive(third)
        assert (error["code"], error["limit"]) == ("busy", "TONEWAVE_MAX_STREAMS")
        assert error["retry_after"] > 0
        assert small.metric("tonewave_load") == 1


def test_memory_in_flight(small, small_api, clip):
    picture = pfm(np.ones((300, 400, 3)))
    with started(small, LARGE):
        refused = small_api.post("/v1/images", content=picture)
        assert_try_later(refused, 503, "out-of-memory", "TONEWAVE_MAX_MEMORY")
        assert refusal_of(small, LARGE)["code"] == "out-of-memory"
    wait_until_idle(small)
    assert small_api.post("/v1/images", content=picture).status_code == 200
    never_fits = small_api.post("/v1/videos", content=clip)
    assert_problem(never_fits, 413, "limit-exceeded", "TONEWAVE_MAX_MEMORY")


def test_the_grids_of_a_published_local_operator_count_as_memory(small, small_api):
    picture = b"Pf\n600 500\n-1\n" + np.ones((500, 600), "<f4").tobytes()
    options = {"operator": "cluster-gain"}
    assert small_api.post("/v1/images", params=options, content=picture).status_code == 200
    refused = small_api.post("/v1/images", params=options | {"as_published": 1}, content=picture)
    assert_problem(refused, 413, "limit-exceeded", "TONEWAVE_MAX_MEMORY")


def test_a_picture_kept_decoded_gives_way_to_work_that_needs_its_memory(small, small_api):
    picture = pfm(np.ones((300, 400, 3)))
    path = f"/v1/uploads/{small_api.post('/v1/uploads', content=picture).json()['id']}"
    first = small_api.get(f"{path}/image").content
    wait_until_idle(small)
    workers = workers_of(small)
    with started(small):
        again = small_api.get(f"{path}/image")
        assert again.headers["server-timing"].startswith("decode;dur=0.0,")
    wait_until_idle(small)
    with started(small, LARGE):
        wait_until(lambda: not all(map(is_alive, workers)))
    wait_until_idle(small)
    assert small_api.get(f"{path}/image").content == first
    small_api.delete(path)


def test_disk_quota(small_api):
    picture = pfm(np.ones((400, 400, 3)))
    first = small_api.post("/v1/uploads", content=picture).json()
    refused = small_api.post("/v1/uploads", content=iter([picture]))
    assert_try_later(refused, 503, "disk-full", "TONEWAVE_MAX_DISK")
    small_api.delete(f"/v1/uploads/{first['id']}")
    assert small_api.post("/v1/images", content=picture).status_code == 200


def test_the_least_recently_used_upload_makes_way(small_api, still):
    def upload():
        return f"/v1/uploads/{small_api.post('/v1/uploads', content=still).json()['id']}/analysis"

    first, second = upload(), upload()
    small_api.get(first)
    third = upload()
    assert [small_api.get(url).status_code for url in (first, second, third)] == [200, 404, 200]


def test_video_size_and_sessions(tmp_path, clip, transport_stream):
    limits = {"max_video_pixels": 96 * 54, "max_sessions": 1}
    with Server(tmp_path, **limits) as server, server.client() as api:
        for path in ("/v1/videos", "/v1/uploads?kind=video"):
            too_large = api.post(path, content=clip)
            assert_problem(too_large, 413, "limit-exceeded", "TONEWAVE_MAX_VIDEO_PIXELS")
        with started(server, {"format": "container"}) as (link, _):
            assert_try_later(api.post("/v1/sessions"), 429, "busy", "TONEWAVE_MAX_SESSIONS")
            link.send(transport_stream)
            assert receive(link)["limit"] == "TONEWAVE_MAX_VIDEO_PIXELS"


def test_sessions_uploads_and_jobs_expire(tmp_path, clip, still):
    brief = {"session_ttl": 0.1, "upload_ttl": 0.1, "job_ttl": 0.1}
    with Server(tmp_path, max_sessions=1, **brief) as server, server.client() as api:
        for path, body in (("sessions", b""), ("uploads", still), ("videos", clip)):
            api.post(f"/v1/{path}", content=body).raise_for_status()
        wait_until(lambda: api.post("/v1/sessions").status_code == 201)
        wait_until(lambda: not list(server.data_dir.glob("uploads/*/*")))
        wait_until(lambda: not list(server.data_dir.glob("jobs/*")))
        assert server.metric("tonewave_frames_total", source="job") == 90


def test_connections_that_stand_still_are_closed(impatient):
    with ExitStack() as stack:

        def having_sent(data):
            connection = stack.enter_context(plain_socket(impatient))
            connection.sendall(data)
            return connection

        silent, half_headers, half_body = map(
            having_sent, (b"", HALF_A_REQUEST[:30], HALF_A_REQUEST)
        )
        never_starts, never_sends = (stack.enter_context(open_socket(impatient)) for _ in range(2))
        never_sends.send(start_message())
        assert silent.recv(1) == half_headers.recv(1) == b""
        assert read_until(half_body, b"idle-timeout").startswith(b"HTTP/1.1 408")
        for link in (never_starts, never_sends):
            assert receive_until(link, "error")[-1]["limit"] == "TONEWAVE_IDLE_SECONDS"


def test_a_trickled_body_loses_its_queue_place(impatient):
    with plain_socket(impatient) as trickle:
        trickle.sendall(HALF_A_REQUEST)
        for _ in range(600):
            if select.select([trickle], [], [], 0.05)[0]:
                break
            trickle.sendall(b" ")
        else:
            pytest.fail("a byte now and then kept the request alive")
        assert read_until(trickle, b"idle-timeout").startswith(b"HTTP/1.1 408")
        wait_until_idle(impatient)


def test_a_slow_but_steady_body_may_outlast_the_idle_time(impatient):
    picture = pfm(np.ones((240, 200, 3)))

    def slowly():
        for start in range(0, len(picture), 2**14):
            time.sleep(0.05)
            yield picture[start : start + 2**14]

    with impatient.client() as api:  # again, if this process itself is held up for a second
        wait_until(lambda: api.post("/v1/images", content=slowly()).status_code == 200)


def test_a_stream_whose_decoder_hangs_is_ended(impatient, transport_stream):
    hung = max(workers_of(impatient), key=lambda worker: worker.create_time())
    wait_until_warm(hung)
    hung.suspend()
    with started(impatient, {"format": "container"}) as (link, _):
        link.send(transport_stream)
        assert receive(link)["code"] == "idle-timeout"
    assert not is_alive(hung)


def test_clients_that_never_read_are_let_go(impatient):
    noise = pfm(np.random.default_rng(0).random((1400, 1600, 3)))
    process = psutil.Process(impatient.process.pid)
    frame = wire(Opcode.BINARY, grey_frame(LARGE))
    with bare_stream(impatient, LARGE) as stream, pytest.raises(ConnectionError):
        for _ in range(100):
            stream.sendall(frame)
    with plain_socket(impatient) as download:
        download.sendall(HALF_A_REQUEST[:-2].replace(b"1000", b"%d" % len(noise)) + noise)
        wait_until(lambda: impatient.metric("tonewave_frames_total", source="image"))
        wait_until_idle(impatient)
        wait_until(lambda: not any(each.raddr for each in process.net_connections("tcp")))


def test_a_decoder_that_hangs_or_crashes_hurts_only_its_own_request(tmp_path, still):
    with (
        Server(tmp_path, processing_seconds=4, image_workers=1) as server,
        server.client() as api,
        started(server) as (link, _),
        ThreadPoolExecutor(1) as background,
    ):
        (hung,) = wait_until(lambda: workers_of(server))
        hung.suspend()
        request = background.submit(api.post, "/v1/images", content=still)
        outputs = [round_trip(link, frame)[-1] for frame in frames()[:30]]
        assert_problem(request.result(), 503, "processing-timeout", "TONEWAVE_PROCESSING_SECONDS")
        assert not is_alive(hung)

        (crashing,) = workers_of(server)
        crashing.suspend()
        request = background.submit(api.post, "/v1/images", content=still)
        wait_until(lambda: set(workers_of(server)) - {crashing})
        crashing.kill()
        assert_problem(request.result(), 422, "decoder-crashed")

        wait_until(lambda: api.post("/v1/images", content=still).status_code == 200)
        assert any(map(is_below_streams, workers_of(server)))
        assert outputs + binary(finish(link, frames()[30:])) == mapped_locally(frames())


def test_a_device_out_of_memory_is_503(tmp_path, still):
    """There may be no GPU, so the library's error is put in by hand, in the server and workers."""
    (tmp_path / "sitecustomize.py").write_text(
        "import tonewave\n"
        "def push(self, frame): raise tonewave.OutOfMemoryError('the GPU is full')\n"
        "tonewave.Session.push = push\n"
    )
    patched = {"environment": {"PYTHONPATH": str(tmp_path)}, "backend": "cpu"}
    with Server(tmp_path, **patched) as server, server.client() as api:
        response = api.post("/v1/images", content=still)
        assert_problem(response, 503, "out-of-memory", "GPU")
        assert "retry-after" in response.headers
        assert_problem(api.post("/v1/images?backend=cuda", content=still), 400, "invalid-option")
        with started(server, SOURCE) as (link, _):
            link.send(frames()[0])
            assert receive(link)["code"] == "out-of-memory"
        assert api.get("/readyz").json()["backend"] == "cpu"
