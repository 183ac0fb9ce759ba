import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import redis

from tests.server.helpers import (
    assert_problem,
    binary,
    finish,
    frames,
    mapped_locally,
    receive_until,
    refusal_of,
    round_trip,
    started,
    texts,
)
from tests.support.server import Redis, Server, wait_until

FIXTURE = Path(__file__).parent / "fixtures" / "session-v1.json"
OPTIONS = {"operator": "democratic"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, store):
    settings = {"redis_url": store.url, "max_sessions": 20}
    folder = tmp_path_factory.mktemp("replicas")
    with Server(folder, **settings) as first, Server(folder, **settings) as second:
        yield first, second


@pytest.fixture
def apis(replicas):
    with replicas[0].client() as first, replicas[1].client() as second:
        yield first, second


def test_concurrent_frames_are_serialised_across_replicas(apis, still):
    session = apis[0].post("/v1/sessions").json()["id"]

    def post(index):
        response = apis[index % 2].post(f"/v1/images?session={session}", content=still)
        stored = apis[1 - index % 2].get(f"/v1/sessions/{session}").json()
        assert stored["frames"] > int(response.headers["tonewave-frame"])
        return int(response.headers["tonewave-frame"])

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(post, range(16))) == list(range(16))


def test_a_stream_resumes_by_session_after_its_replica_is_killed(replicas, apis):
    with started(replicas[0], options=OPTIONS) as (link, ready):
        before = [round_trip(link, frame)[-1] for frame in frames()[:40]]
        wait_until(lambda: apis[1].get(f"/v1/sessions/{ready['session']}").json()["frames"] > 30)
        replicas[0].kill()
    replicas[0].start()
    with started(replicas[1], session=ready["session"]) as (link, resumed):
        after = binary(finish(link, frames()[resumed["frame"] :]))
    assert before[: resumed["frame"]] + after == mapped_locally(frames(), **OPTIONS)


def test_a_deleted_session_ends_its_stream_and_stays_deleted(replicas, apis):
    with started(replicas[0]) as (link, ready):
        assert apis[1].delete(f"/v1/sessions/{ready['session']}").status_code == 204
        link.send(frames()[0])
        assert receive_until(link, "error")[-1]["code"] == "session-lost"
    assert_problem(apis[0].get(f"/v1/sessions/{ready['session']}"), 404, "not-found")


def test_the_cap_is_shared_and_everything_expires(apis, store):
    responses = [apis[index % 2].post("/v1/sessions") for index in range(21)]
    assert_problem(responses[-1], 429, "busy", "TONEWAVE_MAX_SESSIONS")
    for response in responses:
        if response.is_success:
            apis[0].delete(f"/v1/sessions/{response.json()['id']}")
    assert apis[1].post("/v1/sessions").status_code == 201
    with redis.Redis.from_url(store.url) as direct:
        lives = [direct.ttl(key) for key in direct.scan_iter("tonewave:session:*")]
    assert lives and all(0 < seconds <= 900 for seconds in lives)


def test_streams_carry_on_without_redis_and_say_so(replicas, apis, store):
    with started(replicas[0], options=OPTIONS) as (link, ready):
        store.kill()
        try:
            messages = [each for frame in frames()[:20] for each in round_trip(link, frame)]
            if not texts(messages, "notice"):
                messages += receive_until(link, "notice")
            assert texts(messages, "notice")[0]["code"] == "store-unavailable"
            assert_problem(apis[1].post("/v1/sessions"), 503, "store-unavailable")
            assert refusal_of(replicas[1], session=ready["session"])["retry_after"]
            with started(replicas[1]) as (newcomer, _):
                assert finish(newcomer, frames()[:3])[-1]["frames"] == 3
            wait_until(
                lambda: not apis[0].get("/readyz").raise_for_status().json()["store_available"]
            )
        finally:
            store.start()
        assert receive_until(link, "notice")[-1]["code"] == "store-restored"
        messages += finish(link, frames()[20:])
    assert binary(messages) == mapped_locally(frames(), **OPTIONS)
    assert apis[1].get(f"/v1/sessions/{ready['session']}").json()["frames"] == 60


def test_a_record_of_version_1_is_still_read(replicas, apis, store):
    record = json.loads(FIXTURE.read_text())
    key = f"tonewave:session:{record['id']}"
    with redis.Redis.from_url(store.url) as direct:
        direct.hset(key, mapping={"writer": record["writer"], "record": FIXTURE.read_text()})
        with started(replicas[0], session=record["id"], stats=True) as (link, ready):
            (stats,) = texts(finish(link, [frames()[10]]), "stats")
        assert (ready["frame"], stats["method"], stats["cut"]) == (10, "democratic", False)
        assert [code for _, code in stats["curve"]] == pytest.approx(
            [code for _, code in record["curve"]], abs=3
        )
        direct.hset(key, "record", json.dumps(record | {"version": 99}))
        assert_problem(apis[0].get(f"/v1/sessions/{record['id']}"), 415, "unsupported-input")
        direct.delete(key)
