import fcntl
import io
import os
import pty
import shutil
import signal
import struct
import termios
from contextlib import suppress

import numpy as np
import pytest

from tests.cli.conftest import ffmpeg, frames, listing, pixels, tracks
from tests.support.command import finish, start, tonewave
from tests.support.server import wait_until
from tonewave import Options
from tonewave.media import map_still, read_still, write_sample


def test_flags_reach_the_library(run, still):
    flags = "--operator democratic --exposure -1 --no-dither --max-slope off --primaries p3"
    assert run("map", still, "out.png", *flags.split()) == ("", [])
    options = Options(operator="democratic", exposure=-1, dither=False, max_slope=None)
    expected = map_still(read_still(still, primaries="p3"), options).data
    assert np.array_equal(pixels("out.png"), pixels(io.BytesIO(expected)))


def test_a_still_is_scaled_and_takes_its_format_from_the_extension(run, still, tmp_path):
    run("map", still, "out.JPG", "--max-width", 48)
    assert (tmp_path / "out.JPG").read_bytes()[:3] == b"\xff\xd8\xff"
    assert pixels("out.JPG").shape == (27, 48, 3)


def test_one_file_into_a_folder_keeps_its_name(run, still, tmp_path):
    run("map", still, "new/")
    run("map", still, "new", "--format", "webp")
    assert listing(tmp_path) == ["new/scene.png", "new/scene.webp"]


def test_a_clip_keeps_its_frames_and_sound(run, clip):
    run("map", clip, "out.mkv", "--codec", "ffv1", "--max-height", 36)
    assert tracks("out.mkv") == ["ffv1", "aac"]
    assert frames("out.mkv").shape[1:] == (54, 64)
    count = len(ffmpeg("-i", clip, "-f", "rawvideo", "-pix_fmt", "gray", "-")) // (128 * 72)
    assert len(frames("out.mkv")) == count


def test_a_sequence_becomes_a_clip(run, still, tmp_path):
    for number in range(8, 12):
        shutil.copy(still, tmp_path / f"shot.{number:04}.exr")
    run("map", "shot.%04d.exr", "out.mp4", "--fps", "25/2")
    assert "4 frames, 12.5 fps" in run("probe", "out.mp4")[0]


def test_pipes_carry_only_the_media(still, clip):
    picture = tonewave("map", "-", "-", "--format", "webp", stdin=still.read_bytes()).stdout
    assert pixels(io.BytesIO(picture)).shape == (54, 96, 3)
    video = tonewave("map", "-", "-", stdin=clip.read_bytes()).stdout
    assert tracks(io.BytesIO(video)) == ["h264", "aac"]


def test_ffmpeg_reproduces_the_result_from_the_lut(run):
    write_sample("pq.png", width=96, height=54)
    run("map", "pq.png", "out.png", "--operator", "bt2390", "--no-dither")
    run("map", "pq.png", "out.cube", "--operator", "bt2390")
    ffmpeg("-i", "pq.png", "-vf", "lut3d=out.cube", "-pix_fmt", "rgb24", "lut.png")
    assert np.abs(pixels("lut.png") - pixels("out.png")).mean() < 1


def test_a_clip_gives_one_lut_of_the_size_asked_for(run, clip, tmp_path):
    run("map", clip, "out.cube", "--operator", "democratic", "--lut-size", 9)
    lines = (tmp_path / "out.cube").read_text().splitlines()
    assert "LUT_3D_SIZE 9" in lines
    assert sum(line[:1].isdigit() for line in lines) == 9**3


def test_notes_go_to_stderr_unless_quiet(run):
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=64x36:d=0.1", "-pix_fmt", "yuv420p10le", "bare.mkv")
    out, lines = run("map", "bare.mkv", "out.mp4")
    assert not out
    assert any("--transfer" in line for line in lines)
    assert run("map", "bare.mkv", "out.mp4", "--quiet") == ("", [])


@pytest.mark.parametrize("content", [None, b"", b"not a picture", b"#?RADIANCE\n"])
def test_a_refused_input_is_one_line_and_spares_the_old_output(run, tmp_path, content):
    if content is not None:
        (tmp_path / "in.hdr").write_bytes(content)
    (tmp_path / "out.png").write_bytes(b"old")
    before = listing(tmp_path)
    _, lines = run("map", "in.hdr", "out.png", status=1)
    assert len(lines) == 1
    assert listing(tmp_path) == before
    assert (tmp_path / "out.png").read_bytes() == b"old"


def test_an_input_is_never_overwritten(run, clip, tmp_path):
    shutil.copy(clip, "a.mp4")
    for link in ("b.mp4", "b.cube"):
        (tmp_path / link).symlink_to("a.mp4")
        assert "overwrite" in run("map", "a.mp4", link, status=1)[1][0]
    assert (tmp_path / "a.mp4").read_bytes() == clip.read_bytes()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_nothing(long_clip, tmp_path, stop):
    process = start("map", long_clip, tmp_path / "out.mp4")
    try:
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.iterdir()))
    finally:
        process.send_signal(stop)
        result = finish(process)
    assert (result.returncode, result.stderr) == (128 + stop, ["tonewave: interrupted"])
    assert listing(tmp_path) == []


@pytest.mark.parametrize("command", ["map", "probe"])
def test_a_broken_pipe_is_one_line(clip, command):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [clip, "-"] if command == "map" else [clip]
    (line,) = tonewave(command, *arguments, stdout=writer, status=1).stderr
    os.close(writer)
    assert "Broken pipe" in line


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    process = start(*arguments, stdout=theirs, stderr=theirs)
    os.close(theirs)
    shown = b""
    with suppress(OSError):  # Linux ends a terminal's output with an error.
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    return finish(process).returncode, shown.decode()


def test_a_terminal_gets_a_progress_bar_and_never_media(clip, tmp_path):
    status, shown = on_a_terminal("map", clip, tmp_path / "out.mp4")
    assert status == 0
    assert "clip.mp4:" in shown
    assert "frame/s" in shown
    status, shown = on_a_terminal("map", clip, "-")
    assert status == 2
    assert "is a terminal" in shown
