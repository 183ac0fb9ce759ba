import json
import os
import signal
import subprocess
import sys

import httpx
import pytest

import tonewave as library
from tests.support.command import finish, start, tonewave
from tests.support.server import free_port, wait_until


def test_version():
    assert tonewave("--version").stdout.decode() == f"tonewave {library.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [([], {"pydantic"}), (["map"], set()), (["stream"], set()), (["probe"], set())],
)
def test_help_loads_nothing_slow(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "tonewave_cli", *arguments, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "usage: tonewave" in result.stdout
    assert "argparse" in loaded
    assert not loaded & {"numpy", "av", "PIL", "httpx", "fastapi", "tqdm", "ray", *unwanted}


@pytest.mark.parametrize(("given", "used"), [(None, "1"), ("3", "3")])
def test_openblas_gets_one_thread_unless_told_otherwise(run, monkeypatch, still, given, used):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", given or "")
    if given is None:
        monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    run("probe", still)
    assert os.environ["OPENBLAS_NUM_THREADS"] == used


def test_every_option_has_a_flag():
    words = tonewave("map", "--help").stdout.decode().replace(",", " ").split()
    assert {f"--{name.replace('_', '-')}" for name in library.Options.model_fields} <= set(words)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("", "COMMAND"),
        ("paint", "paint"),
        ("map IN", "OUT"),
        ("map IN out.png --colour red", "--colour"),
        ("map IN out.png --oper auto", "--oper"),
        ("map IN out.png --operator best", "operator"),
        ("map IN out.png --exposure 99", "exposure"),
        ("map IN out.png --exposure nan", "exposure"),
        ("map IN out.png --transfer log", "transfer"),
        ("map IN out.png --quality 0", "quality"),
        ("map IN out.mp4 --codec divx", "codec"),
        ("map IN out.mp4 --fps 1/0", "--fps"),
        ("map IN out.bmp", ".bmp"),
        ("map IN out.png --server ftp://127.0.0.1", "http://"),
        ("map IN out.png --server a --ray b", "--ray"),
        ("map IN out.png --ray auto", "folder"),
        ("map IN out.cube --operator drago", "linear"),
        ("sample out.doc", ".exr"),
        ("stream IN out.yuv --input-format yuv420p10le", "--size"),
        ("stream IN out.yuv --input-format yuv9 --size 2x2", "--input-format"),
        ("stream IN out.avi", ".avi"),
        ("serve --port 70000", "PORT"),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(run, still, tmp_path, arguments, named):
    out, (line,) = run(*(still if word == "IN" else word for word in arguments.split()), status=2)
    assert named in line
    assert not out
    assert not list(tmp_path.iterdir())


def test_probe_is_readable(run, clip):
    out, _ = run("probe", clip)
    for fact in ("128x72", "pq transfer", "bt2020 primaries", "audio, aac", "auto (graded"):
        assert fact in out


def test_probe_as_json_follows_the_flags(run, still):
    facts = json.loads(run("probe", still, "--json", "--operator=drago", "--primaries=p3")[0])
    assert (facts["kind"], facts["width"], facts["height"]) == ("still", 96, 54)
    assert (facts["method"], facts["primaries"]) == ("drago", "p3")


def test_probe_takes_several_files(run, still, clip):
    out, (error,) = run("probe", still, "gone", clip, "--json", status=1)
    found = [(facts["file"], facts["kind"]) for facts in map(json.loads, out.splitlines())]
    assert found == [(str(still), "still"), (str(clip), "video")]
    assert "gone" in error


def test_sample_has_the_size_asked_for(run):
    run("sample", "a.hdr", "--width", 40, "--height", 30)
    assert "40x30" in run("probe", "a.hdr")[0]


def test_doctor_reports(run):
    out, _ = run("doctor")
    assert library.__version__ in out
    assert "cpu" in out.lower()


def test_serve_listens_refuses_a_taken_port_and_stops_on_sigterm(tmp_path):
    port, environment = free_port(), {"TONEWAVE_DATA_DIR": str(tmp_path)}
    process = start("serve", "--port", port, environment=environment)

    def healthy():
        assert process.poll() is None
        try:
            return httpx.get(f"http://127.0.0.1:{port}/healthz").is_success
        except httpx.TransportError:
            return False

    try:
        wait_until(healthy)
        second = tonewave("serve", "--port", port, environment=environment, status=1)
        assert f"cannot listen on 127.0.0.1:{port}" in second.stderr[-1]
    finally:
        process.send_signal(signal.SIGTERM)
        result = finish(process)
    assert result.returncode == 0
