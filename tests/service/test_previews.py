"""The routes that let a browser show a file which it cannot decode itself."""

import email
import json

import numpy as np
import pytest

from tests.server.helpers import assert_problem
from tests.support.server import Server
from tests.video_cases.files import INPUTS
from tonewave import Frame, Session
from tonewave.media import VideoReader, write_sample
from tonewave.media._files import media_kind

_SMALL = {"raw": True, "max_width": 64}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), api_keys="mine,theirs") as running:
        yield running


@pytest.fixture
def api(server):
    with server.client("mine") as client:
        yield client


def keep(api, path, **query):
    answer = api.post("/v1/uploads", params={"kind": "video", **query}, content=path.read_bytes())
    return f"/v1/uploads/{answer.raise_for_status().json()['id']}"


def run_of(api, upload, **query):
    """Its index, and its raw frames."""
    answer = api.get(f"{upload}/frames", params=query).raise_for_status()
    head = f"Content-Type: {answer.headers['content-type']}\r\n\r\n".encode()
    parts = {"index": [], "clipped": [], "raw": []}
    for part in email.message_from_bytes(head + answer.content).get_payload():
        parts[part.get_filename()].append(part.get_payload(decode=True))
    index = json.loads(parts["index"][0])
    assert len(parts["clipped"]) == len(index["times"])
    return index, parts["raw"]


@pytest.mark.parametrize(
    "name", ["base_pq.mp4", "capture_hlg.avi", "game60_pq.mkv", "raw_pq.hevc", "late_audio.ts"]
)
def test_runs_join_up_to_give_every_frame_once(api, name):
    upload, start, frames = keep(api, INPUTS / name), 0, []
    with VideoReader(INPUTS / name, max_width=64) as reader:
        wanted, third = [frame.tobytes() for frame in reader], 1 / reader.fps / 3
    while start is not None:
        index, raw = run_of(api, upload, start=start, duration=len(wanted) * third, **_SMALL)
        assert len(raw) < len(wanted)
        start, frames = index["next"], frames + raw
    assert frames == wanted


def test_dolby_vision_5_comes_as_frames_that_need_no_metadata(api, shared_media):
    path = shared_media / "video/sparks_dovi_5.mp4"
    index, [raw] = run_of(api, keep(api, path), duration=0.001, raw=True, max_width=320)
    with VideoReader(path, max_width=320) as reader:
        frames = [next(iter(reader)), Frame.from_buffer(raw, **index["input"])]
    direct, converted = (Session(output_format="rgb24").push(each)[0].to_array() for each in frames)
    assert np.abs(direct / 1 - converted).mean() < 2
    assert "converted to PQ" in index["notes"][-1]


def test_a_copy_has_its_own_overrides_and_outlives_the_upload(api):
    upload = keep(api, INPUTS / "base_pq.mp4", range="full")
    copy = api.post(f"{upload}/copy?kind=video&transfer=hlg&max_pixels=9999999").json()
    assert [track["type"] for track in copy["tracks"]][:1] == ["video"]
    api.delete(upload).raise_for_status()
    index, _ = run_of(api, f"/v1/uploads/{copy['id']}", duration=0.01, **_SMALL)
    assert (index["input"]["transfer"], index["input"]["range"]) == ("hlg", "limited")


def test_wrong_requests_are_refused(api, server):
    upload = keep(api, INPUTS / "base_pq.mp4")
    assert_problem(api.get(f"{upload}/frames?start=999"), 400, "invalid-option", "lasts only")
    assert_problem(api.get(f"{upload}/frames?duration=0"), 400, "invalid-option", "duration")
    assert_problem(api.get(f"{upload}/frames?operator=drago"), 400, "invalid-option", "unknown")
    assert_problem(api.post(f"{upload}/copy"), 415, "unsupported-input", "is a video")
    assert_problem(api.post(f"{upload}/copy?kind=video&range=x"), 400, "invalid-option", "range")
    with server.client("theirs") as other, server.client() as nobody:
        assert_problem(other.get(f"{upload}/frames"), 404, "not-found")
        assert_problem(other.post(f"{upload}/copy?kind=video"), 404, "not-found")
        assert_problem(nobody.get(f"{upload}/frames"), 401, "unauthorized")
        assert_problem(nobody.post("/v1/kind", content=b"x"), 401, "unauthorized")


def test_a_run_ends_early_rather_than_fill_a_small_quota(tmp_path):
    write_sample(tmp_path / "clip.mp4", width=160, height=90)
    with Server(tmp_path, max_disk=8 * 2**20) as server, server.client() as api:
        index, raw = run_of(api, keep(api, tmp_path / "clip.mp4"), duration=60, raw=True)
    assert index["next"] is not None
    assert sum(map(len, raw)) < 2**19


def test_the_head_of_a_real_file_tells_its_kind(api, shared_media):
    paths = [path for path in shared_media.glob("*/**/*.*") if path.is_file()]
    for path in [*paths, *(path for path in INPUTS.rglob("*") if path.is_file())]:
        with path.open("rb") as file:
            answer = api.post("/v1/kind", content=file.read(64 * 1024))
        assert answer.json() == {"kind": media_kind(path)}, path
