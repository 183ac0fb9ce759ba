"""An accepted job outlives a full quota and a full volume, and keys share both."""

from contextlib import suppress

import numpy as np
import psutil
import pytest

from tests.server.helpers import assert_problem, pfm, wait_for_job
from tests.service.jobs import (
    frame_count,
    job_when,
    logged,
    mapping_worker,
    noisy_clip,
    submit,
    waiting,
    workers_held,
)
from tests.support.server import Server, wait_until
from tests.support.volume import ServerOnVolume, can_mount

# Noise that is coded without loss takes 1.2 MB, which is twice what is reserved for it.
SWELLING = noisy_clip(), "codec=ffv1&container=mkv&bit_depth=10"


def submit_until_refused(api, clip, query=""):
    accepted = []
    while (response := api.post(f"/v1/videos?{query}", content=clip)).status_code == 202:
        accepted.append(response.json()["id"])
    assert "retry-after" in response.headers
    return accepted, response


def collect(api, job_ids):
    """The frames of each result. A job is deleted once it is fetched, as a client would."""
    counts = {}

    def fetch_what_is_done():
        for job_id in set(job_ids) - counts.keys():
            job = api.get(f"/v1/videos/{job_id}").json()
            assert job["status"] != "failed", job
            if job["status"] == "done":
                counts[job_id] = frame_count(api.get(job["result"]).content)
                api.delete(f"/v1/videos/{job_id}")
        return len(counts) == len(job_ids)

    wait_until(fetch_what_is_done, 180)
    return list(counts.values())


def size_of(server):
    return sum(path.stat().st_size for path in server.data_dir.rglob("*") if path.is_file())


def test_every_job_that_a_small_quota_admits_is_finished(tmp_path):
    with Server(tmp_path, max_disk="3MB") as server, server.client() as api:
        with workers_held(server, api):
            accepted, refusal = submit_until_refused(api, noisy_clip(), "crf=24")
        assert_problem(refusal, 503, "disk-full", "TONEWAVE_MAX_DISK")
        assert len(accepted) == 2  # Five inputs would fit, but each result has as much reserved.
        for job_id in accepted:  # with nothing deleted, so on its reservation alone
            wait_for_job(api, job_id, "done")
        assert size_of(server) <= 3_000_000


def test_jobs_that_outgrow_their_room_wait_and_go_on_as_others_are_deleted(tmp_path):
    clip, query = SWELLING
    with Server(tmp_path, max_disk="3600kB") as server, server.client() as api:
        with workers_held(server, api):
            job_ids = [submit(api, clip, query) for _ in range(3)]
        wait_until(lambda: len(api.get("/v1/videos?status=done").json()["jobs"]) == 2)
        (last,) = (job for job in api.get("/v1/videos").json()["jobs"] if not job["result"])
        job = waiting(api, last["id"])
        assert (job["status"], job["error"]) == ("queued", None)
        assert "TONEWAVE_MAX_DISK" in job["waiting"]
        assert (server.data_dir / "jobs" / job["id"] / "upload").read_bytes() == clip
        wait_until(lambda: server.metric("tonewave_jobs_waiting_for_disk"))
        assert {line["level"] for line in logged(server, "job waits")} == {"warning"}
        assert collect(api, job_ids) == [40] * 3


def test_a_result_too_large_for_the_quota_waits_for_a_larger_one(tmp_path, still):
    clip, query = SWELLING
    with Server(tmp_path, max_disk="1500kB") as server, server.client() as api:
        job_id = submit(api, clip, query)
        job_when(api, job_id, lambda job: "raise TONEWAVE_MAX_DISK" in (job["waiting"] or ""))
        assert api.post("/v1/images", content=still).status_code == 200
        assert collect(api, [submit(api, noisy_clip(crf=45))]) == [40]
    with Server(tmp_path) as server, server.client() as api:
        assert collect(api, [job_id]) == [40]


def test_one_key_cannot_take_the_disk_of_another(tmp_path):
    with (
        Server(tmp_path, max_disk="4MB", api_keys="greedy,modest") as server,
        server.client("greedy") as greedy,
        server.client("modest") as modest,
    ):
        flood = submit(greedy, noisy_clip(), "format=png&every_frame=true&frame_rate=1000")
        assert "disk" in waiting(greedy, flood)["waiting"]
        picture = pfm(np.ones((100, 100, 3)))
        while (kept := greedy.post("/v1/uploads", content=picture)).status_code == 201:
            pass
        assert_problem(kept, 503, "disk-full", "kept for other keys")
        assert collect(modest, [submit(modest, noisy_clip(), "crf=24")]) == [40]
        assert greedy.get(f"/v1/videos/{flood}").json()["status"] == "queued"


def test_a_result_that_outgrows_its_room_takes_none_of_another_jobs(tmp_path):
    clip, query = SWELLING
    with Server(tmp_path, max_disk="3400kB") as server, server.client() as api:
        with workers_held(server, api):
            swelling = submit(api, clip, query)
            promised = [submit(api, clip, "crf=24") for _ in "ab"]
        ends = [wait_for_job(api, each, "done")["expires"] for each in (*promised, swelling)]
        assert ends[0] < ends[2]
        waited = {line["request_id"] for line in logged(server, "job waits")}
        assert waited == {f"job-{swelling[:8]}"}


def test_keys_whose_jobs_both_outgrow_their_room_do_not_wait_for_each_other(tmp_path):
    clip, query = SWELLING
    with (
        Server(tmp_path, max_disk="2400kB", api_keys="one,two") as server,
        server.client("one") as one,
        server.client("two") as two,
    ):
        with workers_held(server, one):
            jobs = {submit(api, clip, query): api for api in (one, two)}

        def done():
            return [
                each for each, api in jobs.items() if api.get(f"/v1/videos/{each}").json()["result"]
            ]

        first = wait_until(done)[0]
        assert collect(jobs.pop(first), [first]) == collect(*jobs.values(), list(jobs)) == [40]


def test_jobs_whose_own_inputs_leave_them_no_room_say_so_and_shut_nobody_out(tmp_path):
    with Server(tmp_path) as server, server.client() as api, workers_held(server, api):
        first, second = (submit(api, *SWELLING) for _ in "ab")
        server.kill()
    with Server(tmp_path, max_disk="1900kB") as server, server.client() as api:
        for job_id in (first, second):
            job_when(api, job_id, lambda job: "delete one of" in (job["waiting"] or ""))
        assert collect(api, [submit(api, noisy_clip(frames=4))]) == [4]
        api.delete(f"/v1/videos/{first}")
        assert collect(api, [second]) == [40]


def test_one_key_cannot_take_the_queue_and_keys_take_turns(tmp_path):
    clip = noisy_clip(frames=4)
    with (
        Server(tmp_path, max_jobs=4, api_keys="greedy,modest") as server,
        server.client("greedy") as greedy,
        server.client("modest") as modest,
    ):
        first = submit(greedy, clip, "frame_rate=1000&preset=veryslow")
        (worker := mapping_worker(server)).suspend()
        queued, refusal = submit_until_refused(greedy, clip)
        assert_problem(refusal, 429, "busy", "kept for other keys")
        assert len(queued) == 2
        late = submit(modest, clip)
        worker.resume()
        ended = wait_for_job(modest, late, "done")["expires"]
        assert wait_for_job(greedy, first, "done")["expires"] < ended
        assert all(ended < wait_for_job(greedy, each, "done")["expires"] for each in queued)


@pytest.fixture
def on_a_volume(tmp_path):
    if not can_mount(tmp_path):
        pytest.skip("this user may not mount a volume of its own")
    with ServerOnVolume(tmp_path, "8m") as server:
        yield server


def test_jobs_wait_out_a_volume_that_another_program_has_filled(on_a_volume, still):
    server = on_a_volume
    with server.client() as api:
        running = submit(api, noisy_clip(), "frame_rate=300&crf=30&preset=slow")
        (worker := mapping_worker(server)).suspend()
        queued = submit(api, noisy_clip())
        server.fill()
        with suppress(psutil.NoSuchProcess):
            worker.resume()

        def keeps_waiting():
            server.fill()  # also the room that the half-written result gave back
            jobs = [api.get(f"/v1/videos/{each}").json() for each in (running, queued)]
            states = [(job["status"], "disk is full" in (job["waiting"] or "")) for job in jobs]
            return states == [("queued", True)] * 2

        wait_until(keeps_waiting)
        assert_problem(api.post("/v1/images", content=still), 503, "disk-full", "disk is full")
        wait_until(lambda: len(list(server.data_dir.rglob("*.draft"))) == 0)
        server.empty()
        assert sorted(collect(api, [running, queued])) == [40, 400]
    assert "traceback" not in server.log().lower()


def test_a_result_too_large_for_the_volume_is_not_made_over_and_over(on_a_volume):
    with on_a_volume.client() as api:
        job_id = submit(api, noisy_clip(), f"{SWELLING[1]}&frame_rate=1000")
        job_when(api, job_id, lambda job: "the result needs" in (job["waiting"] or ""))
        assert collect(api, [submit(api, noisy_clip())]) == [40]
        assert len(logged(on_a_volume, "job waits")) <= 3


def test_a_volume_smaller_than_the_quota_admits_only_what_fits(on_a_volume):
    with on_a_volume.client() as api:
        accepted, refusal = submit_until_refused(api, noisy_clip(frames=120), "crf=24")
        assert_problem(refusal, 503, "disk-full", "the server's disk is full")
        for job_id in accepted:
            wait_for_job(api, job_id, "done")
