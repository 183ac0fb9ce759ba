import subprocess

import av
import numpy as np
import pytest
from PIL import Image

from tests.support.server import Server
from tests.support.tools import FFMPEG
from tonewave.media import write_sample
from tonewave_cli import main


@pytest.fixture(scope="session")
def still(tmp_path_factory):
    path = tmp_path_factory.mktemp("still") / "scene.exr"
    write_sample(path, width=96, height=54)
    return path


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """An ordinary MP4 with sound, and its index at the end."""
    folder = tmp_path_factory.mktemp("clip")
    write_sample(folder / "silent.mp4", width=128, height=72)
    sound = ["-f", "lavfi", "-i", "sine", "-map", "0:v", "-map", "1:a", "-shortest"]
    ffmpeg("-i", folder / "silent.mp4", *sound, "-c:v", "copy", folder / "clip.mp4")
    return folder / "clip.mp4"


@pytest.fixture(scope="session")
def long_clip(clip):
    """Longer than any test waits for."""
    ffmpeg("-stream_loop", 300, "-i", clip, "-an", "-c", "copy", clip.with_name("long.mp4"))
    return clip.with_name("long.mp4")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), api_keys="sesame") as server:
        yield server


@pytest.fixture
def run(capfd, monkeypatch, tmp_path):
    """The command in this process, which spares each case the start-up: (stdout, stderr lines)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TONEWAVE_API_KEY", "sesame")

    def run(*arguments, status=0):
        capfd.readouterr()
        actual = main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        assert actual == status, err
        assert "internal error" not in err
        return out, err.splitlines()

    return run


@pytest.fixture
def put(tmp_path, still):
    def put(name, source=still):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(source if isinstance(source, bytes) else source.read_bytes())
        return path

    return put


def ffmpeg(*arguments, stdin=b""):
    command = [FFMPEG, "-v", "error", *map(str, arguments)]
    return subprocess.run(command, input=stdin, stdout=subprocess.PIPE, check=True).stdout


def pixels(file):
    with Image.open(file) as image:
        return np.asarray(image.convert("RGB")).astype(int)


def frames(file):
    with av.open(file) as container:
        return np.array([frame.to_ndarray() for frame in container.decode(video=0)]).astype(int)


def tracks(file):
    with av.open(file) as container:
        return [stream.codec_context.codec.canonical_name for stream in container.streams]


def listing(folder):
    """Every file, hidden ones included."""
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
