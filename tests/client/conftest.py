import pytest

from tests.client.relay import Relay
from tests.support.server import Server
from tonewave.media import write_sample
from tonewave_client import Client

KEY = "sesame"


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    limits = {"max_image_pixels": 100_000, "max_streams": 3}
    with Server(tmp_path_factory.mktemp("server"), api_keys=KEY, **limits) as server:
        yield server


@pytest.fixture
def client(server):
    with Client(server.url, key=KEY) as client:
        yield client


@pytest.fixture
def relay(server):
    with Relay(server.port) as relay:
        yield relay


@pytest.fixture(scope="package")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name in ("still.exr", "clip.mp4", "clip.ts"):
        write_sample(folder / name, width=96, height=54)
    return folder
