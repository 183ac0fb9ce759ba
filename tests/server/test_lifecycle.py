import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed

import tonewave
from tests.server.helpers import (
    assert_problem,
    binary,
    finish,
    frames,
    is_alive,
    mapped_locally,
    open_socket,
    plain_socket,
    read_until,
    receive,
    receive_until,
    started,
    workers_of,
)
from tests.support.server import Server, wait_until
from tonewave_server import Settings


class _StockServer(Server):
    def command(self):
        factory = ["--factory", "tonewave_server:create_app"]
        return [sys.executable, "-m", "uvicorn", *factory, "--port", str(self.port)]


def failure_to_start(server):
    run = subprocess.run(
        server.command(), env=server.environment, capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 1 and "Traceback" not in run.stderr
    return run.stderr.splitlines()[-1]


def test_sigterm_lets_work_in_progress_end(tmp_path, still):
    with (
        Server(tmp_path, drain_seconds=120) as server,
        server.client() as api,
        plain_socket(server) as upload,
    ):
        head = b"POST /v1/images HTTP/1.1\r\nHost: here\r\nContent-Length: %d\r\n\r\n" % len(still)
        upload.sendall(head + still[:100])
        wait_until(lambda: server.metric("tonewave_queued_requests"))
        with started(server) as (link, _):
            server.process.terminate()
            assert receive(link)["code"] == "draining"
            assert api.get("/readyz").status_code == 503
            assert api.get("/healthz").status_code == 200
            assert_problem(api.post("/v1/images", content=still), 503, "draining")
            with open_socket(server) as late:
                assert receive(late)["code"] == "draining"
            assert binary(finish(link, frames())) == mapped_locally(frames())
        workers = workers_of(server)
        upload.sendall(still[100:])
        assert read_until(upload, b"IEND").startswith(b"HTTP/1.1 200")
        assert server.process.wait(60) == 0
        assert not any(map(is_alive, workers))
        assert not list(server.data_dir.glob("scratch/*"))


@pytest.mark.parametrize(("sent", "seconds"), [(signal.SIGTERM, 0.5), (signal.SIGINT, 600)])
def test_a_stream_that_outstays_the_drain_is_told_to_reconnect(tmp_path, sent, seconds):
    with Server(tmp_path, drain_seconds=seconds) as server, started(server) as (link, _):
        server.process.send_signal(sent)
        notice, error = receive_until(link, "error")
        assert (notice["type"], notice["code"]) == ("notice", "draining")
        assert error["code"] == "draining" and error["retry_after"]
        with pytest.raises(ConnectionClosed):
            link.recv(60)
        assert link.close_code == 1012
        assert server.process.wait(60) == 0
        assert "Traceback" not in server.log()


def test_a_failure_to_start_is_one_line_that_names_the_cause(tmp_path, server):
    assert "TONEWAVE_MAX_STREAMS" in failure_to_start(Server(tmp_path, max_streams="many"))
    assert "TONEWAVE_THREADS" in failure_to_start(Server(tmp_path, threads="all"))
    assert "in use" in failure_to_start(Server(tmp_path, port=server.port))
    assert "TONEWAVE_DATA_DIR" in failure_to_start(Server(tmp_path, data_dir=os.devnull))
    no_gpu = Server(tmp_path, backend="cuda", environment={"CUDA_VISIBLE_DEVICES": ""})
    assert "cuda" in failure_to_start(no_gpu).lower()


def test_settings(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setenv("TONEWAVE_MAX_DISK", "2GiB")
    settings = Settings()
    assert (settings.host, settings.max_disk) == ("127.0.0.1", 2**31)
    assert settings.data_dir == tmp_path / "tonewave"
    monkeypatch.setenv("TONEWAVE_ALLOWED_ORIGINS", "https://App.example/, http://b.example:81,*")
    assert Settings().allowed_origins == ("https://app.example", "http://b.example:81", "*")
    for mistake in ("app.example", "https://app.example/page", "https://*.example"):
        with pytest.raises(tonewave.OptionError, match="TONEWAVE_ALLOWED_ORIGINS"):
            Settings(allowed_origins=mistake)
    monkeypatch.setenv("TONEWAVE_API_KEYS", " , ")  # must not leave the server open
    with pytest.raises(tonewave.OptionError, match="TONEWAVE_API_KEYS"):
        Settings()


def test_the_port_that_kubernetes_injects_counts_as_unset(monkeypatch, tmp_path):
    monkeypatch.setenv("TONEWAVE_PORT", "tcp://127.0.0.1:80")
    assert Settings(data_dir=tmp_path).port == 8000
    assert Settings(data_dir=tmp_path, port=9000).port == 9000


def test_the_application_runs_on_a_stock_asgi_server(tmp_path, still):
    with _StockServer(tmp_path) as server, server.client() as api, started(server) as (link, _):
        assert binary(finish(link, frames())) == mapped_locally(frames())
        assert api.post("/v1/images", content=still).status_code == 200


def test_probes_answer_head(api):
    for path in ("/healthz", "/readyz"):
        response = api.head(path)
        assert (response.status_code, response.content) == (200, b"")


def test_the_page_and_what_it_links_to_are_served(api):
    page = api.get("/")
    assert page.headers["content-type"].startswith("text/html")
    links = re.findall(r'(?:src|href)="([^"#]+)"', page.text)
    assert any(link.endswith(".js") for link in links)
    for link in links:
        assert "//" not in link and api.get(link).status_code == 200, link


def test_every_setting_and_metric_is_in_the_manual(api):
    manual = (Path(__file__).parents[2] / "docs" / "settings.md").read_text()
    lines = api.get("/metrics").text.splitlines()
    metrics = [line.split()[2] for line in lines if line.startswith("# TYPE tonewave_")]
    names = [f"TONEWAVE_{name.upper()}" for name in Settings.model_fields] + metrics
    assert [name for name in names if name not in manual and "_created" not in name] == []
