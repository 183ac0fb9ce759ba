"""The live view with the user's own clip."""

import json
import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from tests.support.server import wait_until
from tests.video_cases.files import INPUTS
from tests.web.actions import choose_operator, pick, pixels, press, select
from tests.web.numbered import FRAMES, watch_numbers


@pytest.fixture
def page(page):
    """Its `starts` are the streams' first messages."""
    page.starts = []

    def note(message):
        if isinstance(message, str):
            page.starts.append(json.loads(message))

    page.on("websocket", lambda socket: socket.on("framesent", note))
    return page


def is_running(page):
    expect(page.locator("#frame-rate")).to_have_text(re.compile(r"^[1-9]\d* fps$"))


def test_an_mp4_with_its_index_at_the_end_is_streamed_round_and_round(page, server, numbered):
    press(page, "Live stream")
    with page.expect_file_chooser() as chooser:
        press(page, "Use your own clip…")
    chooser.value.set_files(numbered)
    expect(page.locator("#facts")).to_contain_text("256 \N{MULTIPLICATION SIGN} 128")
    seen = watch_numbers(page)
    wait_until(lambda: any(later < earlier for (_, earlier), (_, later) in pairwise(seen())))
    assert all(before == after < FRAMES for before, after in seen())
    is_running(page)

    choose_operator(page, "drago")
    expect(page.locator("#facts")).to_contain_text("drago")
    press(page, "Source")
    select(page, "transfer", "hlg")
    expect(page.locator("#facts")).to_contain_text("HLG")
    assert page.starts[-1]["options"] == {"operator": "drago"}

    press(page, "Whole clip")
    expect(page.locator(".export pre")).to_contain_text("transfer=hlg")
    wait_until(lambda: server.metric("tonewave_streams") == 0)


def test_a_clip_that_is_open_can_be_watched_live(page):
    pick(page, INPUTS / "xavc_hlg.mxf")
    press(page, "Live")
    is_running(page)
    assert page.starts[-1]["input"]["transfer"] == "hlg"
    assert pixels(page.locator(".after")).std() > 10
