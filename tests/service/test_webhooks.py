"""Webhooks, verified by the Standard Webhooks library."""

from pathlib import Path

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from tests.server.helpers import wait_for_job
from tests.service.jobs import frame_count, noisy_clip
from tests.support.remotes import Site, answer
from tests.support.server import Server, free_port, wait_until

FIXTURES = Path(__file__).parents[1] / "server" / "fixtures"
CLIP = noisy_clip(frames=5)


@pytest.fixture(scope="module")
def server(tmp_path_factory, site):
    settings = {"allowed_urls": f"{site.url}/hooks", "api_keys": "one,two"}
    with Server(tmp_path_factory.mktemp("hooks"), **settings) as running:
        yield running
        assert "traceback" not in running.log().lower()
        assert "/hooks" not in running.log() and "token" not in running.log()


@pytest.fixture
def api(server):
    with server.client("one") as client:
        yield client


def announced(api, url):
    return api.post("/v1/videos", params={"webhook_url": url}, content=CLIP).json()["id"]


def verified(secret, request):
    return Webhook(secret).verify(request.body, request.headers)


def secret_of(api):
    return api.get("/v1/webhook-secret").json()["secret"]


def webhook_when(api, job_id, condition):
    def reached():
        state = api.get(f"/v1/videos/{job_id}").json()["webhook"]
        return condition(state) and state

    return wait_until(reached)


def test_a_webhook_is_signed_for_its_key_and_repeated_until_it_is_taken(server, api, site):
    url = site.serve("/hooks/a", answer(500), answer(404), answer(204))
    job_id = announced(api, f"{url}?token=hidden")
    state = webhook_when(api, job_id, lambda state: state["status"] != "pending")
    assert state == {"url": url, "status": "delivered", "attempts": 3, "error": None}

    calls = site.received["/hooks/a"]
    assert [call.target for call in calls] == ["/hooks/a?token=hidden"] * 3
    assert len({call.headers["Webhook-Id"] for call in calls}) == 1
    event = verified(secret_of(api), calls[-1])
    assert (event["type"], event["data"]["id"]) == ("job.done", job_id)
    assert frame_count(api.get(event["data"]["result"]).content) == 5
    with server.client("two") as other, pytest.raises(WebhookVerificationError):
        verified(secret_of(other), calls[-1])
    wait_until(lambda: not list((server.data_dir / "webhooks").glob(f"*{job_id}")))


def test_a_failure_is_announced_too(api, site):
    urls = {"source_url": f"{site.url}/hooks/none", "webhook_url": site.serve("/hooks/b", answer())}
    api.post("/v1/videos", json=urls)
    event = verified(secret_of(api), wait_until(lambda: site.received["/hooks/b"])[0])
    assert (event["type"], event["data"]["error"]["code"]) == ("job.failed", "source-unavailable")


@pytest.mark.parametrize(
    ("reply", "mentions"), [(answer(410), "410"), (answer(307, Location="/private"), "redirect")]
)
def test_a_receiver_that_is_gone_or_points_outside_the_list_is_left(api, site, reply, mentions):
    job_id = announced(api, site.serve("/hooks/c", reply))
    state = webhook_when(api, job_id, lambda state: state["status"] == "failed")
    assert (state["attempts"], mentions in state["error"]) == (1, True)
    assert wait_for_job(api, job_id, "done") and not site.received["/private"]


@pytest.mark.parametrize("settings", [{}, {"webhook_secret": "whsec_c2VjcmV0IG9mIG91ciBvd24="}])
def test_a_webhook_outlives_its_server_and_its_job(tmp_path, settings):
    port = free_port()
    url = f"http://127.0.0.1:{port}/late"
    with Server(tmp_path, allowed_urls=url, **settings) as server, server.client() as api:
        secret, job_id = secret_of(api), announced(api, url)
        assert secret == settings.get("webhook_secret", secret)
        assert (
            "cannot be reached" in webhook_when(api, job_id, lambda state: state["error"])["error"]
        )
        api.delete(f"/v1/videos/{job_id}")
        server.kill()
        with Site(port) as site:
            site.serve("/late", answer())
            server.start()
            call = wait_until(lambda: site.received["/late"])[0]
    assert verified(secret, call)["data"]["id"] == job_id


def test_a_stored_job_with_urls_and_a_stored_call_are_still_read(tmp_path, site):
    for path in ("/stored-out", "/stored-hook", "/stored-call"):
        site.serve(path, answer())
    site.serve("/stored-in", answer(body=CLIP))
    job = tmp_path / "data" / "jobs" / ("2" * 32)
    call = tmp_path / "data" / "webhooks" / f"anyone-{'3' * 32}"
    places = {"job-v2": job / "job.json", "links-v2": job / "links.json", "webhook-v1": call}
    for name, path in places.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text((FIXTURES / f"{name}.json").read_text().replace("SITE", site.url))
    (job / "pending").touch()
    with Server(tmp_path, allowed_urls=site.url) as server, server.client() as api:
        (ended,) = wait_until(lambda: site.received["/stored-hook"])
        assert verified(secret_of(api), ended)["data"]["method"] == "drago"
        (earlier,) = wait_until(lambda: site.received["/stored-call"])
        assert verified(secret_of(api), earlier) == {"type": "job.done"}
    assert frame_count(site.received["/stored-out"][0].body) == 5
