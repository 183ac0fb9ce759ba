"""Clips and steps that the tests of jobs share."""

import functools
import io
import json
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path

import av
import numpy as np
import psutil

from tests.server.helpers import workers_of
from tests.support.server import wait_until


@functools.cache
def noisy_clip(frames=40, width=160, height=96, crf=18):
    """Noise, whose result is about as large as it is, or with a high `crf` a good deal larger."""
    random, file = np.random.default_rng(1), io.BytesIO()
    with av.open(file, "w", format="matroska") as container:
        stream = container.add_stream("libx264", 30, {"crf": str(crf), "preset": "ultrafast"})
        stream.width, stream.height, stream.pix_fmt = width, height, "yuv420p"
        for _ in range(frames):
            planes = random.integers(60, 200, (height * 3 // 2, width), dtype=np.uint8)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        container.mux(stream.encode(None))
    return file.getvalue()


def frame_count(data):
    with av.open(io.BytesIO(data)) as file:
        return sum(1 for _ in file.decode(video=0))


def submit(api, clip, query=""):
    response = api.post(f"/v1/videos?{query}", content=clip)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def job_when(api, job_id, condition):
    def reached():
        job = api.get(f"/v1/videos/{job_id}").json()
        if not condition(job):
            assert job["status"] != "failed", job
            return None
        return job

    return wait_until(reached, 120, f"job {job_id}")


def waiting(api, job_id):
    return job_when(api, job_id, lambda job: job["waiting"])


def mapping_worker(server, other_than=()):
    """The worker that has a job's output open."""

    def find():
        for worker in set(workers_of(server)) - set(other_than):
            with suppress(psutil.Error, OSError):
                links = (str(each.readlink()) for each in Path(f"/proc/{worker.pid}/fd").iterdir())
                if any("/work/timeline.json" in link for link in links):
                    return worker
        return None

    return wait_until(find, 120, "a worker to take the job")


@contextmanager
def workers_held(server, api):
    """Jobs that are submitted meanwhile stay queued, behind one that is deleted afterwards."""
    query = "frame_rate=1000&preset=veryslow&max_height=32"
    job_id = submit(api, noisy_clip(frames=12, crf=51), query)
    mapping_worker(server).suspend()
    yield
    if server.process.poll() is None:
        api.delete(f"/v1/videos/{job_id}")
    else:
        shutil.rmtree(server.data_dir / "jobs" / job_id)


def logged(server, message):
    lines = (json.loads(line) for line in server.log().splitlines() if line.startswith("{"))
    return [line for line in lines if line["message"] == message]
