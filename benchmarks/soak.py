"""Stills and streams at twice the server's capacity, and jobs, on loopback, for a bounded time.

Meanwhile workers are killed, and the data directory, a small volume of its own, is filled. Every
output is compared with the library's, and each client has pictures of its own, so a frame that is
lost, reordered or given to the wrong client is caught. The exit status is 1 on any fault.
"""

import argparse
import hashlib
import multiprocessing
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
from websockets.exceptions import ConnectionClosed

import tonewave
from benchmarks.soak_jobs import run_jobs_and_faults
from tests.server import helpers
from tests.support.server import free_port, wait_until
from tests.support.volume import ServerOnVolume
from tonewave.media._sample.files import sample_frames, sample_still

STREAMS, QUEUE, FPS, FRAMES = 4, 4, 30, 90
SOURCE = helpers.SOURCE | {"width": 640, "height": 360}
SESSION_TTL = 10
VOLUME = "64m"
MOST_GROWTH = 1.10


def digest(data):
    return hashlib.sha1(data).digest()


class StreamClient:
    """Plays three-second clips in real time, and vanishes part of the way through one in five."""

    def __init__(self, number, clip):
        self.counts, self.round_trips = Counter(), []
        self._random = random.Random(number)
        self._number, self._clip = number, clip
        self._expected = [digest(out) for out in helpers.mapped_locally(self._inputs(), SOURCE)]
        assert len(set(self._expected)) == FRAMES

    def _inputs(self):
        for frame in self._clip:
            yield (np.frombuffer(frame, "<u2") + self._number).tobytes()

    def run(self, server, deadline):
        while time.monotonic() < deadline:
            with helpers.open_socket(server) as link:
                with suppress(ConnectionClosed):  # refused already; the reason is there to read
                    link.send(helpers.start_message(SOURCE))
                answer = helpers.receive(link)
                if answer["type"] == "ready":
                    self._play(link)
                    continue
            self.counts["streams refused" if answer["code"] == "busy" else "faults"] += 1
            time.sleep(self._random.uniform(0.1, 0.5))

    def _play(self, link):
        leave_at = self._random.randrange(5 * FRAMES)
        began = time.monotonic()
        for index, frame in enumerate(self._inputs()):
            time.sleep(max(0, began + index / FPS - time.monotonic()))
            if index == leave_at:
                link.socket.sendall(b"\x82\xfe\xff")
                link.close_socket()
                self.counts["streams abandoned"] += 1
                return
            sent = time.monotonic()
            with suppress(ConnectionClosed):
                link.send(frame)
            if isinstance(output := helpers.receive(link), dict):
                # A stream is judged in its first seconds, which is after its `ready`.
                self.counts["streams refused" if output["code"] == "busy" else "faults"] += 1
                return
            self.round_trips.append(time.monotonic() - sent)
            self.counts["frames" if digest(output) == self._expected[index] else "faults"] += 1
        self.counts["seconds streamed"] += time.monotonic() - began
        (done,) = helpers.finish(link, [])
        self.counts["streams completed" if done.get("frames") == FRAMES else "faults"] += 1


class StillClient:
    """Posts its picture without pause, and one time in ten a damaged one."""

    def __init__(self, number):
        self.counts = Counter()
        self._random = random.Random(number)
        light = sample_still(640 + number, 360)
        self._body, self._expected = helpers.pfm(light), tonewave.tonemap(light)

    def run(self, server, deadline):
        with server.client() as api:
            while time.monotonic() < deadline:
                damaged = self._random.random() < 0.1
                response = api.post("/v1/images", content=self._body[: 999 if damaged else None])
                self.counts[self._verdict(response, damaged)] += 1
                if "retry-after" in response.headers:
                    time.sleep(self._random.uniform(0.1, 0.5))

    def _verdict(self, response, damaged):
        if "retry-after" in response.headers:
            return "stills refused"
        if response.status_code == 422 and "was killed" in response.json()["detail"]:
            return "stills whose worker was killed"
        if damaged:
            return "damaged stills" if response.status_code == 422 else "faults"
        same = response.is_success and np.array_equal(
            helpers.pixels(response.content), self._expected
        )
        return "stills" if same else "faults"


def census(server):
    process, memory = psutil.Process(server.process.pid), 0
    for member in (process, *process.children()):
        with suppress(psutil.NoSuchProcess):
            memory += member.memory_info().rss
    with server.client() as api:
        began = time.monotonic()
        api.get("/healthz").raise_for_status()
        health = time.monotonic() - began
    return {
        "Memory with workers, MiB": memory / 2**20,
        "Threads": process.num_threads(),
        "Open files": process.num_fds(),
        "Workers": len(process.children()),
        "/healthz, ms": health * 1000,
    }


def leftovers(server, files_at_start):
    helpers.wait_until_idle(server)
    with suppress(AssertionError):
        wait_until(lambda: not server.metric("tonewave_sessions"), SESSION_TTL + 10)
    now = census(server)
    for entry in server.log().splitlines():
        if "Traceback" in entry:
            print(entry, file=sys.stderr)
    return {
        "sessions": server.metric("tonewave_sessions"),
        "request folders": len(list(server.data_dir.glob("scratch/*/*/"))),
        "job folders": len(list(server.data_dir.glob("jobs/*"))),
        "webhooks": len(list(server.data_dir.glob("webhooks/*"))),
        "open files": max(0, now["Open files"] - now["Workers"] - files_at_start),
        "tracebacks in the log": server.log().count("Traceback"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds = parser.parse_args().minutes * 60
    clip = [frame.tobytes() for frame in sample_frames(SOURCE["width"], SOURCE["height"], FRAMES)]
    streamers = [StreamClient(number, clip) for number in range(2 * STREAMS)]
    clients = [*streamers, *(StillClient(number) for number in range(2 * QUEUE))]

    limits = {"max_streams": STREAMS, "max_queue": QUEUE, "session_ttl": SESSION_TTL}
    site_port, processes = free_port(), multiprocessing.get_context("fork")
    limits["allowed_urls"] = f"http://127.0.0.1:{site_port}"
    with (
        tempfile.TemporaryDirectory() as folder,
        ServerOnVolume(folder, VOLUME, **limits) as server,
    ):
        start = census(server)
        deadline, samples = time.monotonic() + seconds, []
        job_counts, report = processes.Pipe(duplex=False)
        arguments = server, site_port, deadline, report
        processes.Process(target=run_jobs_and_faults, args=arguments, daemon=True).start()
        report.close()
        with ThreadPoolExecutor(len(clients)) as pool:
            runs = [pool.submit(client.run, server, deadline) for client in clients]
            while time.monotonic() < deadline:
                samples.append(census(server))
                time.sleep(min(1, seconds / 40))
            for run in runs:
                run.result()
        counts = job_counts.recv()
        left = leftovers(server, start["Open files"] - start["Workers"] + 1)

    # The first quarter is the warm-up.
    quarters = np.array_split(np.array([list(sample.values()) for sample in samples]), 4)
    medians = dict(zip(start, np.transpose([np.median(q, axis=0) for q in quarters]), strict=True))
    print("| Median | 1st quarter | 2nd | 3rd | 4th |\n|---|---:|---:|---:|---:|")
    for name, values in medians.items():
        print(f"| {name} | " + " | ".join(f"{value:.0f}" for value in values) + " |")

    counts = sum((client.counts for client in clients), counts)
    pace = counts["streams completed"] * (FRAMES - 1) / counts.pop("seconds streamed")
    trips = np.percentile([t for client in streamers for t in client.round_trips], [50, 99]) * 1000
    print("\n| Count | |\n|---|---:|")
    for name, value in sorted({"faults": 0, "jobs lost": 0, **counts}.items()):
        print(f"| {name} | {value} |")
    for name, value in left.items():
        print(f"| {name} left | {value:.0f} |")
    print(f"| frames/s of admitted streams, out of {FPS} | {pace:.1f} |")
    print(f"| round trip, median and p99, ms | {trips[0]:.1f}, {trips[1]:.1f} |")

    memory, threads = medians["Memory with workers, MiB"], medians["Threads"]
    faults = {
        "wrong answers": counts["faults"],
        "accepted jobs were lost": counts["jobs finished"] != counts["jobs accepted"],
        "no job was accepted": not counts["jobs accepted"],
        "memory grew": memory[3] > MOST_GROWTH * memory[1],
        "threads grew": threads[3] > threads[1] + 2,
        "streams fell behind": pace < 0.95 * FPS,
        **left,
    }
    if failed := [name for name, happened in faults.items() if happened]:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
