"""A job outlives its worker, unless its file keeps crashing the decoder."""

import errno
import signal
from contextlib import ExitStack
from datetime import timedelta

import pytest

from tests.server.helpers import LARGE, started, wait_for_job
from tests.service.jobs import frame_count, logged, mapping_worker, noisy_clip, submit, waiting
from tests.support.server import Server
from tonewave_server._jobs.record import JobRecord, now
from tonewave_server._jobs.setbacks import note_setback
from tonewave_server._workers.process import WorkerDiedError

SLOW = "frame_rate=300&preset=slower"


def end_workers(server, *signals):
    ended = []
    for number in signals:
        ended.append(mapping_worker(server, other_than=ended))
        ended[-1].send_signal(number)


def test_a_job_outlives_four_kills_and_two_crashes(tmp_path):
    with Server(tmp_path) as server, server.client() as api:
        job_id = submit(api, noisy_clip(), SLOW)
        end_workers(server, signal.SIGSEGV, *[signal.SIGKILL] * 4, signal.SIGABRT)
        assert frame_count(api.get(wait_for_job(api, job_id, "done")["result"]).content) == 400
        reasons = [line["reason"] for line in logged(server, "job waits")]
        assert ["killed" in reason for reason in reasons] == [False, *[True] * 4, False]
        kept = {path.name for path in (server.data_dir / "jobs" / job_id).iterdir()}
        assert kept == {"job.json", "result", "timeline.json"}


def test_a_file_that_keeps_crashing_its_decoder_is_blamed(tmp_path):
    with Server(tmp_path) as server, server.client() as api:
        job_id = submit(api, noisy_clip(), SLOW)
        end_workers(server, *[signal.SIGSEGV] * 3)
        error = wait_for_job(api, job_id, "failed")["error"]
        assert (error["code"], "3 times" in error["message"]) == ("decoder-crashed", True)


@pytest.mark.parametrize("fault", [WorkerDiedError(-signal.SIGKILL), MemoryError()])
def test_memory_that_stays_short_for_minutes_is_named_and_not_the_file(fault):
    record, paused = JobRecord(owner="anyone", options={}, output={}, tags={}), timedelta()
    while not (refusal := note_setback(record, fault, transfer_seconds=1)):
        paused += record.setbacks.retry_at - now()
    assert paused > timedelta(minutes=3)
    assert refusal.code == "out-of-memory" and "input" not in str(refusal)


def test_a_machine_that_is_out_of_processes_or_files_for_a_moment_fails_no_job():
    record = JobRecord(owner="anyone", options={}, output={}, tags={})
    for number in (errno.EAGAIN, errno.EMFILE):
        assert note_setback(record, OSError(number, "short"), transfer_seconds=1) is None
        assert record.setbacks.retry_at > now()


def test_a_job_that_waits_for_its_keys_memory_leaves_the_worker_to_another_key(tmp_path):
    clip = noisy_clip(frames=2)  # It reserves 104 MiB, and each key is sure of 110.
    with (
        Server(tmp_path, max_memory="440MiB", api_keys="greedy,modest") as server,
        server.client("greedy") as greedy,
        server.client("modest") as modest,
    ):
        with ExitStack() as streams:
            while server.metric("tonewave_memory_reserved_bytes") < 230 * 2**20:
                streams.enter_context(started(server, LARGE, "greedy"))
            held_up = submit(greedy, clip)
            assert "TONEWAVE_MAX_MEMORY" in waiting(greedy, held_up)["waiting"]
            wait_for_job(modest, submit(modest, clip), "done")
            assert len(logged(server, "job waits")) == 1
        wait_for_job(greedy, held_up, "done")


def test_a_job_that_could_never_have_its_memory_is_refused_and_not_accepted(tmp_path):
    with Server(tmp_path, max_memory="104MiB") as server, server.client() as api:
        clip = noisy_clip(frames=2)
        refused = api.post("/v1/videos?operator=superpixel&as_published=true", content=clip)
        assert (refused.status_code, refused.json()["limit"]) == (413, "TONEWAVE_MAX_MEMORY")
        wait_for_job(api, submit(api, clip), "done")
