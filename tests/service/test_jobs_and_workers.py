"""A job outlives its worker, unless its file keeps crashing the decoder."""

import signal
from datetime import timedelta

import pytest

from tests.server.helpers import wait_for_job
from tests.service.jobs import frame_count, logged, mapping_worker, noisy_clip, submit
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


def test_a_job_that_could_never_have_its_memory_is_refused_and_not_accepted(tmp_path):
    with Server(tmp_path, max_memory="104MiB") as server, server.client() as api:
        clip = noisy_clip(frames=2)
        refused = api.post("/v1/videos?operator=superpixel&as_published=true", content=clip)
        assert (refused.status_code, refused.json()["limit"]) == (413, "TONEWAVE_MAX_MEMORY")
        wait_for_job(api, submit(api, clip), "done")
