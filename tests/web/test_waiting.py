"""A job that cannot start says why."""

import json

import pytest
from playwright.sync_api import expect
from websockets.sync.client import connect

from tests.support.server import Server
from tests.web.actions import pick


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """With room for a small job or for a large stream, but not for both."""
    with Server(tmp_path_factory.mktemp("server"), max_memory=160 * 2**20) as running:
        yield running


def test_a_job_that_waits_for_memory_says_so_and_then_runs(page, server, numbered):
    frames = {"format": "yuv420p10le", "width": 2560, "height": 1440, "fps": 1}
    with connect(server.stream_url, proxy=None) as socket:
        socket.send(json.dumps({"type": "start", "input": frames}))
        assert json.loads(socket.recv())["type"] == "ready"
        pick(page, numbered)
        expect(page.locator("#view")).to_contain_text("TONEWAVE_MAX_MEMORY")
    expect(page.locator(".wipe .before[width]")).to_be_visible()
