"""Live streams. Latency is counted in the input's own time, so load cannot change the result."""

import io
import subprocess
import threading

import numpy as np
import pytest

from tests.support.tools import FFMPEG
from tests.video.clips import (
    ENCODERS,
    PQ,
    Collector,
    Pipe,
    ffmpeg,
    first_sound,
    frame_times,
    luma,
    make_clip,
    opened,
    tracks,
)
from tonewave import Frame, OutputError, Session, UnsupportedError
from tonewave.media import VideoOutput, VideoReader, VideoWriter, map_video

MUXERS = {
    "mpegts": "-f mpegts",
    "matroska": "-f matroska -cluster_time_limit 100",
    "fmp4": "-f mp4 -movflags empty_moov -frag_duration 100000",
}


@pytest.fixture(scope="module")
def broadcast(tmp_path_factory):
    path = tmp_path_factory.mktemp("broadcast") / "in.mkv"
    return make_clip(path, "-g 20 -c:a aac", frames=60, inputs=["-f lavfi -i sine=r=48000:d=2"])


class Stalling(Pipe):
    """Sends a first part, and the rest only once `go_on` is set."""

    def __init__(self, data, first):
        super().__init__(data, chunk=188)
        self._first, self.go_on = first, threading.Event()

    def read(self, size):
        if self._data.tell() >= self._first:
            assert self.go_on.wait(60), "no output came of the first part"
        return super().read(size)


@pytest.mark.parametrize(
    ("muxer", "container", "codec"),
    [
        *[(muxer, container, "h264") for muxer in MUXERS for container in ("fmp4", "mpegts")],
        ("mpegts", "mpegts", "hevc"),
        ("mpegts", "fmp4", "av1"),
        ("matroska", "fmp4", "vp9"),
    ],
)
def test_output_starts_within_a_second_of_input(broadcast, muxer, container, codec):
    data = ffmpeg("-i", broadcast, "-c copy", MUXERS[muxer], "-")
    with opened(data) as whole:
        positions = [packet.pos for packet in whole.demux(video=0) if packet.size]
    source = Stalling(data, first=positions[21])  # 0.7 s

    class Watcher(Collector):
        def write(self, data):
            super().write(data)
            if b"mdat" in self.data or b"\0\0\1\xe0" in self.data:
                source.go_on.set()

    result = Watcher()
    map_video(source, result, output=VideoOutput(container=container, codec=codec), live=True)
    assert tracks(result.data) == [codec, "aac"]
    packets = "-i - -map 0:a -c copy -bsf:a aac_adtstoasc -f data -"
    sound, original = ffmpeg(packets, data=result.data), ffmpeg(packets, data=data)
    assert original.endswith(sound)
    assert len(original) - len(sound) < 400  # the encoder's priming packet, before the start
    assert np.diff(frame_times(result.data)) == pytest.approx([1 / 30] * 59, abs=0.002)


@pytest.mark.parametrize(("muxer", "container"), [("mpegts", "fmp4"), ("fmp4", "mpegts")])
def test_between_two_ffmpeg_processes(tmp_path, muxer, container):
    card = f"testsrc=s=128x72:r=30:d=1,format=yuv420p10le,setparams={PQ}"
    produce = f"-re -f lavfi -i {card} -f lavfi -i sine=d=1 -c:a aac -c:v {ENCODERS['hevc']}"
    consume = "-xerror -i - -c:v ffv1 -c:a pcm_s16le -fps_mode passthrough"
    quiet = [FFMPEG, "-v", "error"]
    with (
        subprocess.Popen(
            quiet + f"{produce} {MUXERS[muxer]} -".split(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
        ) as producer,
        subprocess.Popen(
            [*quiet, *consume.split(), tmp_path / "seen.mkv"],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
        ) as consumer,
    ):
        output = VideoOutput(container=container)
        result = map_video(producer.stdout, consumer.stdin, output=output, live=True)
        assert consumer.communicate(timeout=60)[1] == b""
    assert (producer.returncode, consumer.returncode, result.notes) == (0, 0, ())
    assert tracks(tmp_path / "seen.mkv") == ["ffv1", "pcm_s16le"]
    assert luma(tmp_path / "seen.mkv").shape == (30, 72, 128)


@pytest.mark.parametrize(
    ("audio", "container", "expected"),
    [
        ("ac3", "fmp4", "ac3"),
        ("mp2", "fmp4", "aac"),
        ("aac", "mkv", "aac"),
        ("aac", "webm", "opus"),
    ],
)
def test_broadcast_audio_that_starts_after_the_picture(broadcast, audio, container, expected):
    late = ["-itsoffset 0.2 -i", broadcast, f"-map 0:v -map 1:a -c:v copy -c:a {audio}"]
    data, output = ffmpeg("-i", broadcast, *late, "-f mpegts -"), Collector()
    map_video(Pipe(data), output, output=VideoOutput(container=container), live=True)
    assert tracks(output.data)[1] == expected
    lead = first_sound(data) - frame_times(data)[0]
    assert first_sound(output.data) - frame_times(output.data)[0] == pytest.approx(lead, abs=0.025)
    assert len(frame_times(output.data)) == 60


def test_joining_between_keyframes_and_leaving_inside_a_packet(broadcast):
    data = ffmpeg("-i", broadcast, "-c copy -f mpegts -")
    output = Collector()
    result = map_video(Pipe(data[len(data) // 5 + 3 : -50]), output, live=True)
    assert 36 <= result.frames == len(frame_times(output.data)) <= 44
    assert any("ended part of the way" in note for note in result.notes)


def test_a_callers_session_is_used_and_left_open(clip):
    with Session(operator="democratic") as session:
        assert map_video(clip, Collector(), session=session).method == "democratic"
        map_video(clip, Collector(), session=session)
        assert session.frames == 24


def test_a_whole_mp4_is_not_a_live_stream(clip):
    with pytest.raises(UnsupportedError, match="not fragmented"):
        map_video(Pipe(clip.read_bytes()), Collector(), live=True)


def test_a_reader_closes_while_its_source_is_silent(broadcast):
    data = ffmpeg("-i", broadcast, "-c copy -f mpegts -")
    source = Stalling(data, first=len(data) // 2)
    with VideoReader(source, live=True) as reader:
        frame = next(iter(reader))
        assert (frame.format, frame.colour.transfer) == ("yuv420p10le", "pq")
    source.go_on.set()


def grey(code, width=64, height=36, time=None):
    data = bytes([code]) * (width * height) + b"\x80" * (width * height // 2)
    return Frame.from_buffer(data, format="yuv420p", width=width, height=height, time=time)


@pytest.mark.parametrize("container", ["fmp4", "mpegts"])
def test_a_live_writer_holds_back_at_most_a_frame(container):
    output = Collector()
    with VideoWriter(output, output=VideoOutput(container=container), fps=25, live=True) as writer:
        for index in range(6):
            writer.write(grey(40 + 20 * index, *((64, 36) if index < 3 else (128, 72))))
        assert len(frame_times(output.data)) >= 5
    with opened(output.data) as written:
        frames = list(written.decode(video=0))
    assert np.diff([frame.time for frame in frames]) == pytest.approx([0.04] * 5)
    codes = [frame.to_ndarray()[:36].mean() for frame in frames]
    assert codes == pytest.approx(list(range(40, 160, 20)), abs=2)


def test_a_writer_keeps_the_frames_own_times(tmp_path):
    with VideoWriter(tmp_path / "out.mp4") as writer:
        for time in (0, 0.05, 0.5):
            writer.write(grey(100, time=time))
        assert not (tmp_path / "out.mp4").exists()
    assert frame_times(tmp_path / "out.mp4") == pytest.approx([0, 0.05, 0.5])
    with pytest.raises(OutputError, match="closed"):
        writer.write(grey(100))


def test_a_writer_that_fails_or_is_empty_leaves_nothing(tmp_path):
    with pytest.raises(LookupError), VideoWriter(tmp_path / "out.mp4") as writer:
        writer.write(grey(100))
        raise LookupError
    with pytest.raises(OutputError, match="no frame"):
        VideoWriter(tmp_path / "out.mp4").close()
    assert not list(tmp_path.iterdir())
    empty = io.BytesIO()
    VideoWriter(empty, live=True).close()
    assert empty.getvalue() == b""
