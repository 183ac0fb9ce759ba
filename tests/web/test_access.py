"""The page against a server that has keys and limits, and that goes away."""

import re

import pytest
from playwright.sync_api import expect
from websockets.sync.client import connect

from tests.support.server import Server, wait_until
from tests.web.actions import download, drop_still, enter, pixels, press, run_shown_command

KEY = "k3y/with+odd=characters???>>>"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), api_keys=KEY, max_streams=1) as running:
        yield running


def give_key(page, key):
    expect(page.locator("dialog input")).to_be_focused()
    page.keyboard.type(key)
    page.keyboard.press("Enter")


@pytest.fixture
def page(tab, server):
    tab.route("**/v1/samples/still.exr", lambda route: route.abort(), times=1)
    tab.goto(server.url)
    give_key(tab, KEY)
    expect(tab.locator("#problem")).to_be_visible()
    return tab


def test_it_asks_until_the_key_is_right_and_then_remembers(tab, server):
    tab.goto(server.url)
    give_key(tab, "wrong")
    expect(tab.locator("dialog")).to_contain_text("That key was refused")
    tab.keyboard.press("Escape")
    expect(tab.locator("#problem")).to_contain_text("needs a key")
    press(tab, "Try again")
    give_key(tab, KEY)
    expect(tab.locator(".wipe")).to_be_visible()
    tab.reload()
    expect(tab.locator(".wipe")).to_be_visible()


def test_the_key_is_in_no_command_or_url(page, samples, tmp_path):
    (tmp_path / "small.exr").write_bytes((samples / "still.exr").read_bytes())
    drop_still(page, samples)
    name, data = download(page)
    assert run_shown_command(page, tmp_path, TONEWAVE_API_KEY=KEY) == {name: data}
    assert "k3y" not in page.content()
    assert not any("k3y" in request.url for request in page.sent)


def test_the_live_view_explains_a_refusal_and_uses_the_key(page, server):
    headers = {"Authorization": f"Bearer {KEY}"}
    with connect(server.stream_url, additional_headers=headers, proxy=None):
        wait_until(lambda: server.metric("tonewave_streams") == 1)
        press(page, "Live stream")
        expect(page.locator("#problem")).to_contain_text("TONEWAVE_MAX_STREAMS")
    wait_until(lambda: server.metric("tonewave_streams") == 0)
    press(page, "Try again")
    expect(page.locator("#frame-rate")).to_have_text(re.compile(r"\d+ fps"))


def test_it_carries_on_when_the_server_comes_back(page, server, samples):
    drop_still(page, samples)
    before = pixels(page.locator(".after")).mean()
    server.kill()
    try:
        enter(page, "exposure", "2")
        expect(page.locator("#problem")).to_contain_text("did not answer")
    finally:
        server.start()
    press(page, "Try again")
    wait_until(lambda: pixels(page.locator(".after")).mean() > before + 20)
    expect(page.locator("#problem")).to_be_hidden()
