"""The soak's jobs, and the faults that they must outlive."""

import hashlib
import io
import os
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import av
import psutil

from tests.server import helpers
from tests.service.jobs import noisy_clip
from tests.support.remotes import Site, answer
from tests.support.server import wait_until
from tonewave import media

LOSSLESS = {"codec": "ffv1", "container": "mkv"}
SECONDS_TO_FINISH = 300
SECONDS_BETWEEN_KILLS, SECONDS_BETWEEN_FILLS, SECONDS_FULL = 4, 30, 6


def pictures_digest(video):
    digest = hashlib.sha1()
    with av.open(io.BytesIO(video)) as file:
        for frame in file.decode(video=0):
            digest.update(frame.to_ndarray().tobytes())
    return digest.digest()


class JobClient:
    """Keeps two jobs going. With a `site`, they are fetched from it, sent to it and announced."""

    def __init__(self, number, site=None):
        self.counts = Counter()
        self._number, self._site = number, site
        self._clip, mapped = noisy_clip(frames=60 + number), io.BytesIO()
        media.map_file(io.BytesIO(self._clip), mapped, **LOSSLESS)
        self._expected = pictures_digest(mapped.getvalue())

    def run(self, server, deadline):
        with server.client() as api:
            while time.monotonic() < deadline:
                accepted = [self._submit(api) for _ in range(2)]
                for job_id, path in filter(None, accepted):
                    is_right = self._result(api, job_id, path) == self._expected
                    self.counts["jobs finished" if is_right else "jobs lost"] += 1
                    api.delete(f"/v1/videos/{job_id}")
                time.sleep(0.1)

    def _submit(self, api):
        path = f"/{self._number}/{self.counts.total()}"
        if site := self._site:
            urls = {
                "source_url": site.serve(f"{path}/source", answer(body=self._clip)),
                "result_url": site.serve(f"{path}/result", answer(503), answer()),
                "webhook_url": site.serve(f"{path}/webhook", answer(503), answer()),
            }
            response = api.post("/v1/videos", json=urls | LOSSLESS)
        else:
            response = api.post("/v1/videos", params=LOSSLESS, content=self._clip)
        if response.status_code == 202:
            self.counts["jobs accepted"] += 1
            return response.json()["id"], path
        is_fair = "retry-after" in response.headers or "was killed" in response.text
        self.counts["jobs refused" if is_fair else "faults"] += 1
        return None

    def _result(self, api, job_id, path):
        reasons, give_up = set(), time.monotonic() + SECONDS_TO_FINISH
        while (job := api.get(f"/v1/videos/{job_id}").json())["status"] in {"queued", "running"}:
            if time.monotonic() > give_up:
                return None
            reasons |= {each for each in ("disk", "killed") if each in (job["waiting"] or "")}
            time.sleep(0.1)
        self.counts["jobs seen waiting for disk"] += "disk" in reasons
        self.counts["jobs seen waiting after a kill"] += "killed" in reasons
        if job["status"] != "done":
            return None
        if not self._site:
            return pictures_digest(api.get(job["result"]).content)
        received = self._site.received
        wait_until(lambda: len(received[f"{path}/webhook"]) >= 2, SECONDS_TO_FINISH)
        return pictures_digest(received.pop(f"{path}/result")[-1].body)


class WorkerKiller:
    """Picks any worker: a job's, a still's or a spare."""

    def __init__(self):
        self.counts = Counter()
        self._random = random.Random(0)

    def run(self, server, deadline):
        while time.monotonic() < deadline:
            time.sleep(self._random.uniform(0, 2 * SECONDS_BETWEEN_KILLS))
            with suppress(IndexError, psutil.NoSuchProcess):
                self._random.choice(helpers.workers_of(server)).kill()
                self.counts["workers killed"] += 1


class VolumeFiller:
    """Fills the volume to its last byte, and takes whatever the server frees, for a while."""

    def __init__(self):
        self.counts = Counter()

    def run(self, server, deadline):
        while (full_at := time.monotonic() + SECONDS_BETWEEN_FILLS - SECONDS_FULL) < deadline:
            time.sleep(full_at - time.monotonic())
            while time.monotonic() < full_at + SECONDS_FULL:
                server.fill()
                time.sleep(0.05)
            server.empty()
            self.counts["times the volume was filled"] += 1


def run_jobs_and_faults(server, site_port, deadline, report):
    """This has a process of its own, or it would hold up the streams' clients."""
    os.nice(10)
    with Site(site_port) as site:
        actors = [JobClient(0), JobClient(1, site), WorkerKiller(), VolumeFiller()]
        with ThreadPoolExecutor(len(actors)) as pool:
            list(pool.map(lambda actor: actor.run(server, deadline), actors))
    report.send(sum((actor.counts for actor in actors), Counter()))
