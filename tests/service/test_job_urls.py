"""Jobs that fetch their source and send their result."""

import gzip
import json
import time

import pytest

from tests.server.helpers import assert_problem, wait_for_job
from tests.service.jobs import frame_count, job_when, noisy_clip, submit, waiting
from tests.support.remotes import S3, answer
from tests.support.server import Server, wait_until

CLIP = noisy_clip(frames=10)


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as running:
        for bucket in ("media", "media-private"):
            running.client.create_bucket(Bucket=bucket)
            running.client.put_object(Bucket=bucket, Key="in/été 1+1.mkv", Body=CLIP)
        yield running


@pytest.fixture(scope="module")
def server(tmp_path_factory, s3, site):
    settings = {"allowed_urls": f"{s3.url}/media,{site.url}/open/", "log_level": "debug"}
    with Server(tmp_path_factory.mktemp("urls"), max_video_bytes="1MB", **settings) as running:
        yield running
        assert "traceback" not in running.log().lower()


@pytest.fixture
def api(server):
    with server.client() as client:
        yield client


def order(api, **fields):
    response = api.post("/v1/videos", json=fields)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def failure(api, **fields):
    return wait_for_job(api, order(api, **fields), "failed")["error"]


def test_from_s3_to_s3_by_presigned_links_whose_signatures_are_kept_nowhere(server, api, s3):
    source = s3.link("get", "media", "in/été 1+1.mkv")
    result = s3.link("put", "media", "out/sdr 1.mp4", ContentType="video/mp4")
    job = wait_for_job(api, order(api, source_url=source, result_url=result, crf=30), "done")
    assert s3.read("media", "out/sdr 1.mp4") == api.get(job["result"]).content
    assert frame_count(s3.read("media", "out/sdr 1.mp4")) == job["total_frames"] == 10
    assert job["result_url"] == f"{s3.url}/media/out/sdr%201.mp4"

    folder = server.data_dir / "jobs" / job["id"]
    wait_until(lambda: not (folder / "pending").exists())
    stored = [path.read_bytes().decode("latin-1") for path in folder.iterdir()]
    for text in (api.get("/v1/videos").text, server.log(), api.get("/metrics").text, *stored):
        assert "X-Amz" not in text
        assert not any(link.rpartition("=")[2] in text for link in (source, result))


@pytest.mark.parametrize("key", ["100% [a]{b}|^`.mkv", "a?b#c&d=e;f", "a..b/~'(*)'", "%41\\ü"])
def test_a_key_may_hold_any_character(api, s3, key):
    s3.client.put_object(Bucket="media", Key=key, Body=CLIP)
    links = {"source_url": s3.link("get", "media", key)}
    links["result_url"] = s3.link("put", "media", f"{key}.png")
    wait_for_job(api, order(api, format="png", **links), "done")
    assert s3.read("media", f"{key}.png").startswith(b"\x89PNG")


def test_an_upload_or_a_kept_video_may_have_its_result_sent(api, s3):
    kept = api.post("/v1/uploads?kind=video", content=CLIP).json()["id"]
    for name, path, body in (("a", "/v1/videos", CLIP), ("b", f"/v1/uploads/{kept}/job", b"")):
        query = {"result_url": s3.link("put", "media", name), "format": "png"}
        wait_for_job(api, api.post(path, params=query, content=body).json()["id"], "done")
        assert s3.read("media", name).startswith(b"\x89PNG")


def test_a_link_that_s3_refuses_is_named_and_the_result_is_kept(api, s3):
    source = s3.link("get", "media", "in/été 1+1.mkv")
    missing = failure(api, source_url=s3.link("get", "media", "nothing"))
    assert (missing["code"], "404 NoSuchKey" in missing["message"]) == ("source-unavailable", True)

    forged = s3.link("put", "media", "mine").replace("/mine?", "/yours?")
    job = wait_for_job(api, order(api, source_url=source, result_url=forged), "failed")
    assert job["error"]["code"] == "result-not-sent"
    assert "403 SignatureDoesNotMatch" in job["error"]["message"]
    assert frame_count(api.get(job["result"]).content) == 10


def test_the_older_signature_gets_only_the_type_that_it_covers(api, site):
    source = site.serve("/open/clip", answer(body=CLIP))
    for name, signed in (("plain", ""), ("typed", "&content-type=video%2Fx-ours")):
        result = site.serve(f"/open/{name}", answer()) + "?AWSAccessKeyId=a&Signature=b&Expires=1"
        wait_for_job(api, order(api, source_url=source, result_url=result + signed), "done")
    types = [
        site.received[f"/open/{name}"][0].headers.get("Content-Type") for name in ("plain", "typed")
    ]
    assert types == [None, "video/x-ours"]


def test_urls_are_off_until_prefixes_are_listed(tmp_path, site):
    url = site.serve("/open/unused", answer(body=CLIP))
    with Server(tmp_path) as server, server.client() as api:
        refusals = [api.post("/v1/videos", json={"source_url": url})]
        for name in ("result_url", "webhook_url"):
            refusals.append(api.post("/v1/videos", params={name: url}, content=CLIP))
        for refusal in refusals:
            assert_problem(refusal, 403, "forbidden-url", "TONEWAVE_ALLOWED_URLS")
    assert not site.received["/open/unused"]


def test_what_is_not_listed_is_refused_even_by_way_of_a_redirect(api, s3, site):
    private = s3.link("get", "media-private", "in/été 1+1.mkv")
    refused = api.post("/v1/videos", json={"source_url": private})
    assert_problem(refused, 403, "forbidden-url", "source_url")
    assert "X-Amz" not in refused.text

    closed = site.serve("/closed", answer(body=CLIP))
    for status, target in ((302, closed), (307, "/open/../closed"), (301, "/open/%2e%2e/closed")):
        detour = site.serve(f"/open/detour{status}", answer(status, Location=target))
        assert "a redirect" in failure(api, source_url=detour)["message"]
    source = site.serve("/open/clip", answer(body=CLIP))
    sent = failure(api, source_url=source, result_url=f"{site.url}/open/detour307")
    assert sent["code"] == "result-not-sent"
    assert not [path for path, requests in site.received.items() if "closed" in path and requests]

    loop = site.serve("/open/loop", answer(302, Location="/open/loop"))
    assert "redirects" in failure(api, source_url=loop)["message"]


def test_redirects_within_the_list_are_followed_both_ways(api, s3, site):
    source = site.serve(
        "/open/from", answer(302, Location=s3.link("get", "media", "in/été 1+1.mkv"))
    )
    result = site.serve("/open/to", answer(307, Location=s3.link("put", "media", "moved")))
    wait_for_job(api, order(api, source_url=source, result_url=result), "done")
    assert frame_count(s3.read("media", "moved")) == 10


def test_a_playlist_is_not_followed(api, site):
    part = site.serve("/open/part.ts", answer(body=CLIP))
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{part}\n#EXT-X-ENDLIST\n".encode()
    error = failure(api, source_url=site.serve("/open/a.m3u8", answer(body=playlist)))
    assert error["code"] == "unsupported-input"
    assert not site.received["/open/part.ts"]


def test_a_store_that_falters_is_tried_again(api, site):
    cut_short = answer(body=CLIP[:1000], Content_Length=len(CLIP))
    timed_out = answer(400, b"<Error><Code>RequestTimeout</Code></Error>")
    unmeasured = answer(body=CLIP, Content_Length=None)
    source = site.serve("/open/shaky", answer(503), cut_short, unmeasured)
    result = site.serve("/open/shaky-out", timed_out, answer(200))
    job = wait_for_job(api, order(api, source_url=source, result_url=result), "done")
    first, second = site.received["/open/shaky-out"]
    assert first.body == second.body == api.get(job["result"]).content
    assert (second.method, second.headers["Content-Type"]) == ("PUT", "video/mp4")
    assert len(site.received["/open/shaky"]) == 3


@pytest.mark.parametrize(
    ("reply", "code", "mentions"),
    [
        (answer(body=bytes(10), Content_Length=10**7), "limit-exceeded", "MAX_VIDEO_BYTES"),
        (answer(body=bytes(2 * 10**6), Content_Length=None), "limit-exceeded", "MAX_VIDEO_BYTES"),
        (answer(), "source-unavailable", "empty"),
        (answer(body=gzip.compress(CLIP), Content_Encoding="gzip"), "source-unavailable", "gzip"),
        (answer(206, body=CLIP[:5000]), "source-unavailable", "part"),
        (answer(403, body=b"a secret page"), "source-unavailable", "403 Forbidden"),
    ],
    ids=["declared", "undeclared", "empty", "compressed", "partial", "forbidden"],
)
def test_a_bad_source_is_named(api, site, reply, code, mentions):
    error = failure(api, source_url=site.serve("/open/bad", reply))
    assert (error["code"], mentions in error["message"]) == (code, True), error
    assert "secret" not in error["message"]


def test_transfers_have_a_time_limit_and_hold_up_no_other_job(tmp_path, site):
    def trickle(handler):
        answer(Content_Length=10**5)(handler)
        while not site.closing.wait(0.1):
            handler.wfile.write(b"x")

    with (
        Server(tmp_path, allowed_urls=site.url, transfer_seconds=3) as server,
        server.client() as api,
    ):
        slow = order(api, source_url=site.serve("/trickle", trickle))
        down = order(api, source_url=site.serve("/down", answer(503)))
        assert "503" in waiting(api, down)["waiting"]
        assert server.metric("tonewave_jobs_running") == 0
        for job_id in (slow, down):
            message = wait_for_job(api, job_id, "failed")["error"]["message"]
            assert "TONEWAVE_TRANSFER_SECONDS" in message


def test_each_step_survives_the_death_of_the_server(tmp_path, site):
    def hang(_):
        site.closing.wait(60)

    source = site.serve("/restart-in", hang, answer(body=CLIP))
    result = site.serve("/restart-out", hang, answer())
    with Server(tmp_path, allowed_urls=site.url) as server, server.client() as api:
        job_id = order(api, source_url=source, result_url=result)
        for path in ("/restart-in", "/restart-out"):
            wait_until(lambda path=path: site.received[path])
            server.kill()
            server.start()
        wait_for_job(api, job_id, "done")
    assert len(site.received["/restart-in"]) == 2
    assert frame_count(site.received["/restart-out"][1].body) == 10


def test_a_pipeline_that_never_deletes_its_jobs_outruns_a_small_quota(tmp_path, site):
    source = site.serve("/many-in", answer(body=noisy_clip()))
    result = site.serve("/many-out", answer())
    with (
        Server(tmp_path, allowed_urls=site.url, max_disk="1200kB") as server,
        server.client() as api,
    ):
        job_ids = []
        while len(job_ids) < 5:
            response = api.post("/v1/videos", json={"source_url": source, "result_url": result})
            job_ids += [response.json()["id"]] if response.status_code == 202 else []
            time.sleep(0.05)
        for job_id in job_ids:
            job_when(api, job_id, lambda job: job["status"] == "done")
        assert [frame_count(each.body) for each in site.received["/many-out"]] == [40] * 5
        assert_problem(api.get(f"/v1/videos/{job_ids[0]}/result"), 404, "not-found", "result_url")


def test_a_source_is_not_fetched_into_the_room_that_a_result_waits_for(tmp_path, site):
    source = site.serve("/rival", lambda _: site.closing.wait(60), answer(body=CLIP))
    with (
        Server(tmp_path, allowed_urls=site.url, max_disk="2700kB") as server,
        server.client() as api,
    ):
        rival = order(api, source_url=source)
        lossless = noisy_clip(), "codec=ffv1&container=mkv&bit_depth=10"
        first = wait_for_job(api, submit(api, *lossless), "done")["id"]
        waiting(api, stalled := submit(api, *lossless))
        server.stop()
        server.start()
        wait_until(lambda: server.metric("tonewave_jobs_waiting_for_disk"))
        time.sleep(1)  # for a request that should not come
        assert len(site.received["/rival"]) == 1
        api.delete(f"/v1/videos/{first}")
        for job_id in (stalled, rival):
            wait_for_job(api, job_id, "done")


def test_sent_results_give_way_oldest_first_and_only_when_that_helps(tmp_path, site):
    query = {"result_url": site.serve("/kept-out", answer()), "crf": 10}
    settings = {"allowed_urls": site.url, "max_disk": "2MB"}
    with (
        Server(tmp_path, **settings) as server,
        Server(tmp_path, **settings) as replica,
        server.client() as api,
    ):
        for _ in range(3):
            job_id = api.post("/v1/videos", params=query, content=CLIP).json()["id"]
            size = wait_for_job(api, job_id, "done")["result_bytes"]

        def kept_after_asking_for(room):
            api.post("/v1/images", content=bytes(room))
            return [bool(job["result"]) for job in api.get("/v1/videos").json()["jobs"]]

        wait_until(lambda: 3 * size < replica.metric("tonewave_disk_used_bytes") < 3.2 * size)
        assert kept_after_asking_for(2_000_000) == [True, True, True]
        assert kept_after_asking_for(2_000_000 - 5 * size // 2) == [True, True, False]
        wait_until(lambda: replica.metric("tonewave_disk_used_bytes") < 2.2 * size)


def test_a_json_body_is_known_by_its_content_and_checked(api, site):
    source = site.serve("/open/clip", answer(body=CLIP))
    body = json.dumps({"source_url": source, "dither": False, "gop": None, "every_frame": True})
    job_id = api.post("/v1/videos?format=png", content=body).json()["id"]
    assert api.get(wait_for_job(api, job_id, "done")["result"]).content.startswith(b"PK")
    mislabelled = api.post("/v1/videos", content=CLIP, headers={"Content-Type": "application/json"})
    assert mislabelled.status_code == 202

    for query, fields, code, mentions in (
        ("", {}, "invalid-request", "source_url"),
        ("", [source], "invalid-request", "object"),
        ("", {"source_url": source, "exposure": 99}, "invalid-option", "exposure"),
        ("", {"source_url": source, "options": {"crf": 9}}, "invalid-option", "beside"),
        ("crf=9", {"source_url": source, "crf": 9}, "invalid-option", "twice"),
        ("", {"source_url": 7}, "invalid-option", "http://"),
    ):
        assert_problem(api.post(f"/v1/videos?{query}", json=fields), 400, code, mentions)
    both = api.post("/v1/videos", params={"source_url": source}, content=CLIP)
    assert_problem(both, 400, "invalid-option", "JSON body")
