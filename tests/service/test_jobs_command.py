"""The command's jobs, URLs and webhooks."""

import io
import json
import zipfile
from pathlib import Path

import av
import pytest
from standardwebhooks import Webhook

from tests.cli.conftest import run  # noqa: F401
from tests.service.jobs import frame_count, noisy_clip
from tests.support.remotes import answer
from tests.support.server import Server, wait_until

CLIP = noisy_clip(frames=3)
SIGNED = "?Signature=hidden%2B&Padding=" + "x" * 1500  # longer than any file's name


@pytest.fixture(scope="module")
def server(tmp_path_factory, site):
    settings = {"allowed_urls": site.url, "api_keys": "sesame"}
    with Server(tmp_path_factory.mktemp("command"), **settings) as running:
        yield running


@pytest.fixture
def remote(run, server):  # noqa: F811
    Path("clip.mkv").write_bytes(CLIP)
    return lambda *arguments, **status: run(*arguments, "--server", server.url, **status)


def test_a_job_from_submission_to_deletion(remote, site):
    hook = site.serve("/hook", answer())
    out, _ = remote("jobs", "submit", "clip.mkv", "--Max_Width", 80, "--webhook-url", hook)
    job_id = out.strip()
    remote("jobs", "download", job_id, "sdr.mp4")
    with av.open("sdr.mp4") as file:
        assert (file.streams.video[0].width, file.streams.video[0].frames) == (80, 3)

    (call,) = wait_until(lambda: site.received["/hook"])
    secret = remote("jobs", "secret")[0].strip()
    assert Webhook(secret).verify(call.body, call.headers)["data"]["id"] == job_id
    shown = json.loads(remote("jobs", "show", job_id)[0])
    assert shown["result_bytes"] == Path("sdr.mp4").stat().st_size
    assert remote("jobs", "list", "--status", "Done")[0].startswith(f"{job_id}  ")

    assert "absent" in remote("jobs", "delete", "absent", job_id, status=1)[1][0]
    assert job_id not in remote("jobs", "list", "--json")[0]


def test_map_from_a_url_to_a_url_in_the_format_that_its_path_names(remote, site):
    source = site.serve("/a%2005d.mov", answer(503), answer(503), answer(body=CLIP)) + SIGNED
    _, lines = remote("map", source, site.serve("/sdr%20a.mkv", answer()) + SIGNED)
    assert "the job is waiting" in lines[0] and "503" in lines[0]
    sent = site.received["/sdr%20a.mkv"][0]
    assert sent.target.endswith(SIGNED) and sent.body.startswith(b"\x1aE\xdf\xa3")
    assert frame_count(sent.body) == 3

    remote("map", source, "new/sdr.mp4")
    assert frame_count(Path("new/sdr.mp4").read_bytes()) == 3
    remote("map", "clip.mkv", site.serve("/frames.zip", answer()) + SIGNED)
    assert len(zipfile.ZipFile(io.BytesIO(site.received["/frames.zip"][0].body)).namelist()) == 3
    remote("map", "clip.mkv", site.serve("/bare", answer()))
    assert site.received["/bare"][0].headers["Content-Type"] == "video/mp4"
    assert remote("jobs", "list", "--status", "done")[0] == ""


def test_a_result_that_was_not_taken_can_be_downloaded(remote, site):
    (line,) = remote("map", "clip.mkv", site.serve("/no.mp4", answer(403)) + SIGNED, status=1)[1]
    assert "403" in line and "hidden" not in line
    advice = line.split("'")[1].split()[1:]
    remote(*advice)
    assert frame_count(Path("OUT").read_bytes()) == 3
    assert "403" in remote("jobs", "list", "--status", "failed")[0]
    remote("jobs", "wait", advice[2], status=1)


def test_urls_in_the_wrong_place_are_named_without_their_signatures(run, remote, site, still):  # noqa: F811
    url = f"{site.url}/a.mp4{SIGNED}"
    Path("still.exr").write_bytes(still)
    errors = {
        "--server": run("map", url, "out.mp4", status=2),
        "one clip": remote("map", url, url, "out/", status=2),
        "only a video": remote("map", "still.exr", url, status=2),
        "unrecognized": remote("jobs", "list", url, status=2),
        "http://": remote("jobs", "submit", "clip.mkv", "--result-url", "out.mp4", status=2),
    }
    for mention, (_, (line,)) in errors.items():
        assert mention in line and "hidden" not in line
