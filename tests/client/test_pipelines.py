"""Jobs by URL, the list of jobs, and webhooks."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from standardwebhooks import Webhook

import tonewave_client
from tests.service.jobs import frame_count, noisy_clip
from tests.support.remotes import answer
from tests.support.server import Server, wait_until
from tonewave_client import Client, verify_webhook

CLIP = noisy_clip(frames=3)


@pytest.fixture(scope="module")
def server(tmp_path_factory, site):
    with Server(
        tmp_path_factory.mktemp("urls"), allowed_urls=site.url, api_keys="a,b,c"
    ) as running:
        yield running


def test_a_job_by_url_from_submission_to_webhook(server, site, tmp_path):
    source, result = site.serve("/in", answer(body=CLIP)), site.serve("/out", answer())
    with Client(server.url, key="a") as client:
        job = client.submit_job(
            source, result_url=result, webhook_url=site.serve("/hook", answer())
        )
        assert (job.step, job.source_url, job.webhook.status) == ("fetch", source, "pending")
        (call,) = wait_until(lambda: site.received["/hook"])
        announced = verify_webhook(client.webhook_secret(), call.headers, call.body)
        assert (announced.id, announced.status) == (job.id, "done")
        assert announced.result_bytes == len(site.received["/out"][0].body)

        client.map_video(source, tmp_path / "sdr.mp4")
        assert frame_count((tmp_path / "sdr.mp4").read_bytes()) == 3
        with pytest.raises(tonewave_client.TransferError, match="404"):
            client.map_video(f"{site.url}/none", tmp_path / "sdr.mp4")
        with pytest.raises(ValueError, match="result_url"):
            client.map_video(source, result)
        with pytest.raises(ValueError, match="submit_job"):
            client.map_video(source, tmp_path / "sdr.mp4", result_url=result)


def test_a_key_lists_its_own_jobs_in_pages_that_changes_do_not_shift(server, site, monkeypatch):
    monkeypatch.setattr("tonewave_client._async._JOBS_A_PAGE", 2)
    with Client(server.url, key="b") as client, server.client("b") as api:
        failing = [client.submit_job(f"{site.url}/none").id for _ in range(4)]
        newest_first = [client.wait_for_job(client.submit_job(CLIP).id).id, *failing[::-1]]
        wait_until(lambda: len(client.list_jobs(status="failed")) == 4)
        assert [job.id for job in client.list_jobs()] == newest_first
        assert [job.id for job in client.list_jobs(limit=3)] == newest_first[:3]

        first = api.get("/v1/videos?limit=2").json()
        client.delete_job(newest_first[1])
        client.submit_job(f"{site.url}/none")
        rest = api.get("/v1/videos", params={"limit": 3, "cursor": first["next"]}).json()
        assert ([job["id"] for job in rest["jobs"]], rest["next"]) == (newest_first[2:], None)
        for query in ("cursor=9", "limit=0", "status=lost"):
            assert query.partition("=")[0] in api.get(f"/v1/videos?{query}").json()["detail"]
    with Client(server.url, key="c") as stranger:
        assert stranger.list_jobs() == []


def test_a_webhook_that_is_forged_changed_or_old_is_refused():
    secret = "whsec_c2VjcmV0IG9mIG91ciBvd24="
    job = dict.fromkeys(["total_frames", "method", "error", "expires"])
    job |= {"id": "j", "status": "done", "progress": 1, "frames": 1, "notes": []}
    body = json.dumps({"data": job | {"created": "2026-01-05T10:00:00Z"}})

    def headers(age=0):
        sent = datetime.now(UTC) - timedelta(seconds=age)
        signature = f"v1,b3RoZXI= {Webhook(secret).sign('m', sent, body)}"
        stamp = str(int(sent.timestamp()))
        return {"Webhook-Id": "m", "webhook-timestamp": stamp, "WEBHOOK-SIGNATURE": signature}

    assert verify_webhook(secret, headers(), body.encode()).id == "j"
    for arguments in (
        ("another secret", headers(), body.encode()),
        (secret, headers(), body.encode() + b" "),
        (secret, headers(age=400), body.encode()),
        (secret, {}, body.encode()),
    ):
        with pytest.raises(tonewave_client.WebhookError):
            verify_webhook(*arguments)
