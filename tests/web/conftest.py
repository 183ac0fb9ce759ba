import pytest
from playwright.sync_api import expect

from tests.support.server import Server
from tests.web.browser import chromium
from tests.web.numbered import write_numbered
from tonewave.media import write_sample

PATIENCE_MS = 90_000


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: while Playwright runs, its thread cannot use asyncio."""
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def tab(browser):
    """A blank tab, whose `sent` lists its requests. A script error or a blocked load fails."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    context.set_default_timeout(PATIENCE_MS)
    page, faults = context.new_page(), []
    page.sent = []
    page.on("request", lambda request: page.sent.append(request))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    yield page
    context.close()
    assert not faults


@pytest.fixture
def newcomer(tab, server):
    """As a newcomer finds it, once the sample is showing."""
    tab.goto(server.url)
    expect(tab.locator(".wipe")).to_be_visible()
    expect(tab.locator("#facts")).to_contain_text("auto chose")
    return tab


@pytest.fixture
def page(tab, server):
    """The page without its sample, which is slow to map and of no use to most tests."""
    tab.route("**/v1/samples/still.exr", lambda route: route.abort(), times=1)
    tab.goto(server.url)
    expect(tab.locator("#problem")).to_be_visible()
    return tab


@pytest.fixture(scope="session")
def numbered(tmp_path_factory):
    """HEVC, which Chromium cannot decode without a GPU, in an MP4 with its index at the end."""
    path = write_numbered(tmp_path_factory.mktemp("numbered") / "numbered.mp4", "hevc")
    assert path.read_bytes().index(b"mdat") < path.read_bytes().index(b"moov")
    return path


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """A small still.exr, and a clip.mp4 of 90 frames with a cut at 1.5 s."""
    folder = tmp_path_factory.mktemp("samples")
    for name in ("still.exr", "clip.mp4"):
        write_sample(folder / name, width=160, height=90)
    return folder
