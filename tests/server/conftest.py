import pytest

from tests.support.server import Server
from tonewave.media import write_sample


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A server with the default settings."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running
        assert "traceback" not in running.log().lower()


@pytest.fixture
def api(server):
    with server.client() as client:
        yield client


def _sample(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("samples") / name
    write_sample(path, width=128, height=72)
    return path.read_bytes()


@pytest.fixture(scope="session")
def still(tmp_path_factory):
    return _sample(tmp_path_factory, "still.exr")


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """90 frames with audio, and a cut at frame 45."""
    return _sample(tmp_path_factory, "clip.mp4")


@pytest.fixture(scope="session")
def transport_stream(tmp_path_factory):
    return _sample(tmp_path_factory, "clip.ts")
