"""One key takes all that it can, and the other is still served."""

import json
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pytest
import redis
from websockets.exceptions import ConnectionClosed

from tests.server.helpers import (
    LARGE,
    SOURCE,
    assert_problem,
    finish,
    frames,
    open_socket,
    pfm,
    plain_socket,
    receive,
    refusal_of,
    start_message,
    started,
    wait_until_idle,
)
from tests.support.server import Redis, Server, wait_until

KEYS = "greedy,modest"
FIRST_RELEASE = Path(__file__).parents[1] / "server/fixtures/session-v1.json"
TTL = 500


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    limits = {"max_streams": 8, "max_queue": 4, "max_memory": "64MiB"}
    with Server(tmp_path_factory.mktemp("shared"), api_keys=KEYS, **limits) as running:
        yield running


def fill_with_streams(stack, server, source):
    """How many the greedy key got, and its refusal."""
    wait_until_idle(server)
    for count in range(20):
        link = stack.enter_context(open_socket(server, "greedy"))
        with suppress(ConnectionClosed):  # The reason is waiting to be read.
            link.send(start_message(source))
        if (answer := receive(link))["type"] == "error":
            return count, answer
    pytest.fail("there is no limit")


def test_streams(server):
    with ExitStack() as stack:
        count, refusal = fill_with_streams(stack, server, SOURCE)
        assert (count, refusal["limit"]) == (6, "TONEWAVE_MAX_STREAMS")
        with started(server, key="modest"), started(server, key="modest") as (link, _):
            assert finish(link, frames()[:2])[-1]["frames"] == 2


def test_memory(server):
    picture = pfm(np.ones((300, 400, 3)))
    with ExitStack() as stack, server.client("modest") as api:
        # No backlog of replies is granted for these, once half of the memory is in use.
        _, refusal = fill_with_streams(stack, server, LARGE | {"height": 600})
        assert refusal["limit"] == "TONEWAVE_MAX_MEMORY" and "other keys" in refusal["message"]
        assert api.post("/v1/images", content=picture).status_code == 200
        stack.enter_context(started(server, LARGE | {"height": 600}, "modest"))
    wait_until_idle(server)
    nearly_all = refusal_of(server, LARGE | {"width": 1920, "height": 1440}, "greedy")
    assert nearly_all["code"] == "limit-exceeded" and "one key" in nearly_all["message"]


def test_the_queue(server, still):
    wait_until_idle(server)
    stalled = b"POST /v1/images HTTP/1.1\r\nHost: here\r\nAuthorization: Bearer greedy\r\n"
    with ExitStack() as stack, server.client("greedy") as greedy, server.client("modest") as modest:
        for _ in range(4):
            connection = stack.enter_context(plain_socket(server))
            connection.sendall(stalled + b"Content-Length: 1000\r\n\r\nPF")
        wait_until(lambda: server.metric("tonewave_queued_requests") == 3)
        assert_problem(greedy.post("/v1/images", content=still), 429, "busy", "other keys")
        assert modest.post("/v1/images", content=still).status_code == 200


@pytest.mark.parametrize("store", ["memory", "redis"])
def test_sessions_that_finished_streams_leave(tmp_path, store):
    with ExitStack() as stack:
        settings = {"api_keys": KEYS, "max_sessions": 5, "session_ttl": TTL}
        if store == "redis":
            settings["redis_url"] = stack.enter_context(Redis(tmp_path)).url
        server = stack.enter_context(Server(tmp_path, **settings))
        greedy, modest = (stack.enter_context(server.client(key)) for key in KEYS.split(","))
        for _ in range(3):
            with started(server, key="greedy") as (link, ready):
                finish(link, frames()[:1])
        refusal = refusal_of(server, key="greedy")
        assert refusal["limit"] == "TONEWAVE_MAX_SESSIONS"
        assert TTL - 120 < refusal["retry_after"] <= TTL
        assert [modest.post("/v1/sessions").status_code for _ in range(3)] == [201, 201, 429]
        assert greedy.delete(f"/v1/sessions/{ready['session']}").status_code == 204
        assert greedy.post("/v1/sessions").status_code == 201


def test_sessions_of_the_first_release_count_and_open(tmp_path):
    record = json.loads(FIRST_RELEASE.read_text())
    key = f"tonewave:session:{record['id']}"
    with (
        Redis(tmp_path) as store,
        redis.Redis.from_url(store.url) as direct,
        Server(tmp_path, redis_url=store.url, max_sessions=2) as server,
        server.client() as api,
    ):
        direct.hset(key, mapping={"writer": record["writer"], "record": FIRST_RELEASE.read_text()})
        direct.zadd("tonewave:sessions", {key: (direct.time()[0] + 200) * 1000})
        assert api.post("/v1/sessions").status_code == 201
        assert 100 < int(api.post("/v1/sessions").headers["retry-after"]) <= 200
        with started(server, session=record["id"]) as (_, ready):
            assert ready["frame"] == 10
        assert api.delete(f"/v1/sessions/{record['id']}").status_code == 204
        assert api.post("/v1/sessions").status_code == 201
