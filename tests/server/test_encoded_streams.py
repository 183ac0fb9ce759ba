"""Real FFmpeg produces the input and consumes the output."""

import subprocess

import numpy as np
import pytest

from tests.server.helpers import (
    END,
    binary,
    finish,
    frames,
    mapped_locally,
    receive,
    receive_until,
    round_trip,
    started,
    wait_until_idle,
    workers_of,
)
from tests.support.server import Server, wait_until
from tests.support.tools import FFMPEG

CONTAINER = {"format": "container"}
MUXERS = {
    "mpegts": ["-f", "mpegts"],
    "matroska": ["-f", "matroska"],
    "fmp4": ["-f", "mp4", "-movflags", "frag_keyframe+empty_moov"],
}


def ffmpeg(data, *arguments):
    command = [FFMPEG, "-v", "error", "-xerror", "-i", "-", *arguments, "-"]
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


def decoded(data, pixel_format="yuv420p"):
    return ffmpeg(data, "-fps_mode", "passthrough", "-f", "rawvideo", "-pix_fmt", pixel_format)


def chunks(data, size=1777):
    return [data[at : at + size] for at in range(0, len(data), size)]


def mean_difference(first, second):
    return np.abs(np.frombuffer(first, "u1").astype(int) - np.frombuffer(second, "u1")).mean()


@pytest.fixture(scope="module")
def expected(clip):
    source = {"format": "yuv420p10le", "width": 128, "height": 72, "transfer": "pq"}
    inputs = chunks(decoded(clip, "yuv420p10le"), 128 * 72 * 3)
    return b"".join(mapped_locally(inputs, source))


@pytest.mark.parametrize(
    ("muxer", "output"), [("mpegts", "fmp4"), ("matroska", "mpegts"), ("fmp4", "fmp4")]
)
def test_a_container_comes_back_encoded_with_its_audio(server, api, clip, expected, muxer, output):
    data = ffmpeg(clip, "-c", "copy", *MUXERS[muxer])
    with started(server, CONTAINER, output={"format": output, "crf": 10}) as (link, ready):
        messages = finish(link, chunks(data))
    assert messages[-1]["frames"] == 90, messages[-1]
    result = b"".join(binary(messages))
    assert mean_difference(decoded(result), expected) < 1.5
    audio = ffmpeg(result, "-vn", "-f", "s16le", "-ac", "1", "-ar", "8000")
    assert len(audio) / 2 / 8000 == pytest.approx(3, abs=0.15)
    assert api.get(f"/v1/sessions/{ready['session']}").json()["frames"] == 90


def test_output_starts_when_less_than_a_second_of_input_has_arrived(server, clip):
    beginning = ffmpeg(clip, "-t", "0.8", "-c", "copy", "-f", "mpegts")
    with started(server, CONTAINER, output={"format": "mpegts"}) as (link, _):
        assert round_trip(link, beginning)[-1][0] == 0x47  # the sync byte
    wait_until_idle(server)


def test_a_container_comes_back_as_frames(server, transport_stream, expected):
    with started(server, CONTAINER, output={"format": "yuv420p"}) as (link, _):
        size, *pictures, _ = finish(link, chunks(transport_stream))
    assert size == {"type": "size", "width": 128, "height": 72}
    assert mean_difference(b"".join(pictures), expected) < 0.1


def test_frames_come_back_encoded(server):
    with started(server, output={"format": "fmp4", "crf": 10}) as (link, _):
        result = b"".join(binary(finish(link, frames())))
    assert mean_difference(decoded(result), b"".join(mapped_locally(frames()))) < 1.5


@pytest.mark.parametrize(
    "data", [b"not video" * 500, b"ffconcat version 1.0\nfile clip.ts\n"], ids=len
)
def test_what_is_not_a_container_is_an_error(server, data):
    with started(server, CONTAINER) as (link, _):
        link.send(data)
        link.send(END)
        assert receive(link)["code"] in {"invalid-input", "unsupported-input"}


def test_a_decoder_that_dies_ends_only_its_own_stream(tmp_path, transport_stream):
    with Server(tmp_path) as server, started(server) as (bystander, _):
        (decoder,) = wait_until(lambda: workers_of(server))
        with started(server, CONTAINER) as (link, _):
            round_trip(link, transport_stream[: len(transport_stream) // 2])
            decoder.kill()
            assert receive_until(link, "error")[-1]["code"] == "decoder-crashed"
        assert binary(finish(bystander, frames())) == mapped_locally(frames())


def from_the_real_clip(shared_media, arguments):
    path = shared_media / "video" / "hdr10-video-with-sdr-container.mp4"
    command = [FFMPEG, "-v", "error", "-i", path, *arguments.split(), "-"]
    return subprocess.run(command, capture_output=True, check=True).stdout


def test_the_whole_of_a_real_clip_goes_through(server, shared_media):
    packets = from_the_real_clip(shared_media, "-map v -c copy -f framecrc").splitlines()
    count = sum(not line.startswith(b"#") for line in packets)
    data = from_the_real_clip(shared_media, "-c copy -f mpegts")
    with started(server, CONTAINER, output={"max_width": 320}) as (link, _):
        messages = finish(link, chunks(data, 65536))
    luma = np.frombuffer(decoded(b"".join(binary(messages)), "gray"), "u1")
    assert messages[-1]["frames"] == count
    assert luma.size == count * 320 * 180 > 0
    assert 40 < luma.mean() < 200


def test_a_real_clip_goes_through_as_raw_frames(server, shared_media):
    source = {"format": "p010le", "width": 1280, "height": 720, "transfer": "pq"}
    data = from_the_real_clip(shared_media, "-frames:v 8 -s 1280x720 -pix_fmt p010le -f rawvideo")
    inputs = list(chunks(data, len(data) // 8))
    with started(server, source) as (link, _):
        assert binary(finish(link, inputs)) == mapped_locally(inputs, source)
