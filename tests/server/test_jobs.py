import asyncio
import io
import shutil
import socket
import stat
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import Mock

import av
import pytest

from tests.server.helpers import (
    assert_problem,
    is_alive,
    plain_socket,
    wait_for_job,
    wait_until_idle,
    workers_of,
)
from tests.support.server import Server, wait_until
from tonewave.backends import open_engine
from tonewave_server._disk import DataDirectory
from tonewave_server._workers import videos

FIXTURES = Path(__file__).parent / "fixtures"


def frame_count(data):
    with av.open(io.BytesIO(data)) as file:
        return sum(1 for _ in file.decode(video=0))


def stuck_job(server, api, clip):
    """A running job that cannot end: its worker was frozen while it was still the spare."""
    api.post("/v1/videos", content=b"x")  # makes the worker that checks uploads
    spare = max(workers_of(server), key=lambda worker: worker.create_time())
    spare.suspend()
    job_id = api.post("/v1/videos", content=clip).json()["id"]
    wait_for_job(api, job_id, "running")
    return job_id, spare


def test_a_job_from_upload_to_download(server, api, clip):
    accepted = api.post("/v1/videos?crf=20&max_width=64", files={"file": clip})
    assert accepted.status_code == 202
    path = accepted.headers["location"]
    job = wait_for_job(api, accepted.json()["id"], "done")
    assert (job["progress"], job["frames"], job["method"]) == (1, 90, "graded")

    result = api.get(job["result"])
    assert result.headers["content-type"] == "video/mp4"
    with av.open(io.BytesIO(result.content)) as file:
        video = file.streams.video[0]
        codec = video.codec_context
        assert (codec.name, codec.width, video.frames) == ("h264", 64, 90)
        assert len(file.streams.audio) == 1
    assert int(api.head(job["result"]).headers["content-length"]) == len(result.content)
    part = api.get(job["result"], headers={"Range": "bytes=100-299"})
    assert (part.status_code, part.content) == (206, result.content[100:300])
    beyond = api.get(job["result"], headers={"Range": "bytes=99999999-"})
    assert_problem(beyond, 416, "invalid-range")
    assert beyond.json()["type"] == "urn:tonewave:problem:invalid-range"
    malformed = api.get(job["result"], headers={"Range": "bytes=x"})
    assert malformed.headers["content-range"] == f"bytes */{len(result.content)}"
    assert api.get(job["result"], headers={"Range": "frames=0-1"}).content == result.content
    for tags, status in ((f'"other", W/{result.headers["etag"]}', 304), ('"other"', 200)):
        assert api.get(job["result"], headers={"If-None-Match": tags}).status_code == status
    assert api.put(job["result"]).headers["allow"] == "GET, HEAD"
    assert api.head(path).headers["content-length"] == api.get(path).headers["content-length"]

    timeline = api.get(f"{path}/timeline").json()["frames"]
    assert [frame["time"] for frame in timeline] == pytest.approx(
        [i / 30 for i in range(90)], abs=1e-3
    )
    assert [i for i, frame in enumerate(timeline) if frame["cut"] and i] == [45]
    assert timeline[10]["brightness"] > timeline[80]["brightness"]

    assert stat.S_IMODE(server.data_dir.stat().st_mode) == 0o700
    assert api.delete(path).status_code == 204
    assert_problem(api.get(path), 404, "not-found")
    assert not (server.data_dir / "jobs" / job["id"]).exists()


def test_a_kept_video_is_mapped_again_and_its_jobs_outlive_it(api, clip, still):
    upload = api.post("/v1/uploads?kind=video&transfer=bt709", content=clip).json()
    assert (upload["kind"], upload["format"], upload["width"]) == ("video", "mp4", 128)
    path = f"/v1/uploads/{upload['id']}"
    jobs = [api.post(f"{path}/job?{query}").json() for query in ("crf=30", "operator=drago")]
    assert_problem(api.get(f"{path}/image"), 415, "unsupported-input", "is a video")
    assert api.delete(path).status_code == 204
    done = [wait_for_job(api, job["id"], "done") for job in jobs]
    assert [(job["method"], job["frames"]) for job in done] == [("sdr", 90), ("drago", 90)]
    assert_problem(api.post(f"{path}/job"), 404, "not-found")

    kept_still = api.post("/v1/uploads", content=still).json()["id"]
    assert_problem(api.post(f"/v1/uploads/{kept_still}/job"), 415, "unsupported-input", "a still")
    assert_problem(api.post("/v1/uploads?kind=film", content=clip), 400, "invalid-option", "kind")


@pytest.mark.parametrize(("has_links", "used"), [(True, 1000), (False, 2000)])
def test_a_shared_file_takes_room_only_if_it_is_copied(tmp_path, monkeypatch, has_links, used):
    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", Mock(side_effect=PermissionError))
    disk = DataDirectory(tmp_path, quota=10_000)
    kept, shared = disk.uploads / "anyone" / "kept", disk.jobs / "job" / "input"
    for path in (kept, shared):
        path.parent.mkdir()
    kept.write_bytes(b"x" * 1000)
    asyncio.run(disk.share(kept, shared))
    disk.quota.measure()
    assert (disk.quota.used, shared.read_bytes()) == (used, b"x" * 1000)


def test_what_is_not_a_video_is_refused_at_once(server, api, clip, still):
    assert_problem(api.post("/v1/videos", content=still), 415, "unsupported-input", "/v1/images")
    assert_problem(api.post("/v1/videos?codec=divx", content=clip), 400, "invalid-option", "codec")
    truncated = api.post("/v1/videos", content=clip[: len(clip) * 2 // 3])
    assert_problem(truncated, 422, "invalid-input", "truncated")
    rubbish = api.post("/v1/videos", content=b"rubbish" * 100)
    assert rubbish.status_code in {415, 422}
    assert str(server.data_dir) not in rubbish.text


def test_checking_a_video_asks_for_no_gpu(tmp_path, clip, monkeypatch):
    (tmp_path / "clip").write_bytes(clip)
    monkeypatch.setattr("tonewave.session.open_engine", opened := Mock(wraps=open_engine))
    assert videos.describe(None, tmp_path / "clip", {}, 10**6)["frames"] == 90
    opened.assert_called_once_with("cpu")


def test_no_job_is_made_for_a_client_that_has_left(server, api, clip):
    api.post("/v1/videos", content=b"x")  # makes the worker that checks uploads
    wait_until_idle(server)
    workers, jobs = workers_of(server), set(server.data_dir.glob("jobs/*"))
    head = b"POST /v1/videos HTTP/1.1\r\nHost: here\r\nContent-Length: %d\r\n\r\n" % len(clip)
    with ExitStack() as frozen, plain_socket(server) as connection:
        for worker in workers:
            worker.suspend()
            frozen.callback(worker.resume)
        connection.sendall(head + clip)
        uploads = "scratch/*/*/upload"
        wait_until(lambda: len(clip) in [f.stat().st_size for f in server.data_dir.glob(uploads)])
        connection.shutdown(socket.SHUT_WR)
        assert connection.recv(1) == b""
    wait_until_idle(server)
    assert set(server.data_dir.glob("jobs/*")) <= jobs


def test_a_job_survives_kill_9_and_its_workers_do_not(tmp_path, clip):
    with Server(tmp_path) as server, server.client() as api:
        running, _ = stuck_job(server, api, clip)
        queued = api.post("/v1/videos", content=clip).json()["id"]
        workers = workers_of(server)
        server.kill()
        wait_until(lambda: not any(map(is_alive, workers)))
        server.start()
        for job_id in (running, queued):
            assert frame_count(api.get(wait_for_job(api, job_id, "done")["result"]).content) == 90


def test_any_replica_answers_for_a_job_takes_it_over_or_cancels_it(tmp_path, clip):
    with Server(tmp_path) as first, first.client() as api:
        job_id, _ = stuck_job(first, api, clip)
        with Server(tmp_path) as second, second.client() as other_api:
            wait_until(lambda: second.metric("tonewave_jobs_unfinished"))
            assert other_api.get(f"/v1/videos/{job_id}").json()["status"] == "running"
            assert second.metric("tonewave_jobs_running") == 0
            first.kill()
            result = wait_for_job(other_api, job_id, "done")["result"]
            assert frame_count(other_api.get(result).content) == 90

            job_id, worker = stuck_job(second, other_api, clip)
            first.start()
            assert api.delete(f"/v1/videos/{job_id}").status_code == 204
            wait_until(lambda: not is_alive(worker))
            assert_problem(other_api.get(f"/v1/videos/{job_id}"), 404, "not-found")


def test_a_full_queue(tmp_path, clip):
    with Server(tmp_path, max_jobs=1) as server, server.client() as api:
        job_id, _ = stuck_job(server, api, clip)
        early = api.get(f"/v1/videos/{job_id}/result")
        assert_problem(early, 409, "job-not-done")
        assert early.headers["retry-after"] == "1"
        assert_problem(api.post("/v1/videos", content=clip), 429, "busy", "TONEWAVE_MAX_JOBS")
        assert server.metric("tonewave_load") >= 1


def test_a_drain_that_runs_out_puts_the_job_back_and_a_job_has_a_time_limit(tmp_path, clip):
    with Server(tmp_path, drain_seconds=0) as server, server.client() as api:
        job_id, _ = stuck_job(server, api, clip)
        assert server.stop() == 0
    with Server(tmp_path, job_seconds=1e-6) as server, server.client() as api:
        assert "TONEWAVE_JOB_SECONDS" in wait_for_job(api, job_id, "failed")["error"]["message"]


def test_records_of_version_1_are_still_read(server, api, clip, still, tmp_path):
    record_id = "1" * 32
    job = server.data_dir / "jobs" / record_id
    upload = server.data_dir / "uploads" / "anyone" / record_id
    for folder, record, data in ((job, "job", clip), (upload, "upload", still)):
        draft = tmp_path / record
        draft.mkdir()
        shutil.copy(FIXTURES / f"{record}-v1.json", draft / f"{record}.json")
        (draft / "upload").write_bytes(data)
        (draft / "pending").touch()
        folder.parent.mkdir(exist_ok=True)
        draft.rename(folder)
    done = wait_for_job(api, record_id, "done")
    assert done["method"] == "democratic"
    assert api.get(done["result"]).headers["content-type"] == "video/x-matroska"
    kept = api.get(f"/v1/uploads/{record_id}/image")
    assert kept.content == api.post("/v1/images?primaries=bt2020", content=still).content
