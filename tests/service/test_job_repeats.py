"""A request that is sent again, because its answer was lost, makes no second job."""

import logging
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.server.helpers import wait_for_job
from tests.service.jobs import noisy_clip
from tests.support.remotes import answer
from tests.support.server import Server
from tonewave_client import Client

CLIP = noisy_clip(frames=5)


@pytest.fixture(scope="module")
def server(tmp_path_factory, site):
    settings = {"allowed_urls": site.url, "api_keys": "one,two,three"}
    with Server(tmp_path_factory.mktemp("repeats"), **settings) as running:
        yield running


def test_a_repeated_key_gives_the_same_job_until_that_is_deleted(server):
    def post(api):
        return api.post("/v1/videos", content=CLIP, headers={"Idempotency-Key": "a"}).json()["id"]

    with server.client("one") as api, server.client("two") as other, ThreadPoolExecutor() as pool:
        (job_id,) = set(pool.map(post, [api, api]))
        wait_for_job(api, job_id, "done")
        assert post(api) == job_id != post(other)
        api.delete(f"/v1/videos/{job_id}")
        assert post(api) != job_id


def test_the_client_makes_one_job_when_a_gateway_loses_the_answer(server, site, caplog):
    def pass_on(lose):
        def reply(handler):
            sent = site.received["/v1/videos"][-1]
            with server.client() as api:
                response = api.post(sent.target, content=sent.body, headers=sent.headers)
            (answer(504) if lose else answer(response.status_code, response.content))(handler)

        return reply

    site.serve("/v1/videos", pass_on(lose=True), pass_on(lose=False))
    with caplog.at_level(logging.INFO), Client(site.url, key="three") as client:
        job = client.submit_job(CLIP, result_url=site.serve("/out", answer()) + "?sig=secret")
    with Client(server.url, key="three") as client:
        assert [each.id for each in client.list_jobs()] == [job.id]
    assert len(site.received["/v1/videos"]) == 2
    assert "/v1/videos" in caplog.text and "secret" not in caplog.text
