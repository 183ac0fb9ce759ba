"""A real server process on a free loopback port."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=60, what=None):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(0.03)
    return value


class _Process:
    """A program that can be stopped, killed, and started again on the same port."""

    def __init__(self, directory, name, port):
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)
        self.port = port or free_port()
        self.process = None
        self._log = self.directory / f"{name}-{self.port}.log"

    def _launch(self, command, environment=None):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        try:
            wait_until(self._listening, what=command)
        except BaseException:
            self.kill()
            raise
        return self

    def _listening(self):
        assert self.process.poll() is None, f"it exited:\n{self.log()}"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def log(self):
        return self._log.read_text(errors="replace")

    def stop(self):
        """SIGTERM, and the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        """kill -9."""
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Server(_Process):
    """`with Server(tmp_path, api_keys="a,b", max_streams=2) as server: server.url`.

    Keywords are settings, and `environment` is any other variables. Servers given the same
    directory share their jobs, as replicas with a shared volume do.
    """

    def __init__(self, directory, *, port=None, environment=None, **settings):
        super().__init__(directory, "server", port)
        self.url = f"http://127.0.0.1:{self.port}"
        self.stream_url = f"ws://127.0.0.1:{self.port}/v1/stream"
        self.data_dir = self.directory / "data"
        settings = {"host": "127.0.0.1", "port": self.port, "data_dir": self.data_dir, **settings}
        self.environment = {
            **{name: text for name, text in os.environ.items() if not name.startswith("TONEWAVE_")},
            **{f"TONEWAVE_{name.upper()}": str(value) for name, value in settings.items()},
            **(environment or {}),
        }

    def command(self):
        return [sys.executable, "-m", "tonewave_server"]

    def start(self):
        self._launch(self.command(), self.environment)
        httpx.get(f"{self.url}/readyz", timeout=60, trust_env=False).raise_for_status()
        return self

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)

    def metric(self, name, **labels):
        """The sum of the metric's samples that have these labels."""
        from prometheus_client.parser import text_string_to_metric_families

        text = httpx.get(f"{self.url}/metrics", timeout=60, trust_env=False).text
        return sum(
            sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )


class Redis(_Process):
    """`with Redis(tmp_path) as redis: Server(tmp_path, redis_url=redis.url)`. It saves nothing."""

    def __init__(self, directory):
        super().__init__(directory, "redis", None)
        self.url = f"redis://127.0.0.1:{self.port}"

    def start(self):
        from tests.support.tools import require

        arguments = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        return self._launch([require("redis-server"), *arguments, "--dir", str(self.directory)])
