import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.server import wait_until
from tests.web.actions import (
    choose_operator,
    download,
    drop,
    enter,
    frames_of,
    pixels,
    press,
    run_shown_command,
    seek,
    shown_options,
)


def luma(data):
    return [frame.mean() for frame in frames_of(data)[1]]


def test_a_clip_shows_progress_then_plays_with_its_cut_marked(page, samples, tmp_path):
    name = "my [1] clip's.bin"  # it is a clip by its content alone
    (tmp_path / name).write_bytes((samples / "clip.mp4").read_bytes())
    page.evaluate("""() => {
        const view = document.querySelector("#view");
        const seen = (window.seen = new Set());
        new MutationObserver(() => view.querySelector("progress") && seen.add(view.textContent))
            .observe(view, { subtree: true, childList: true });
    }""")
    page.set_input_files("#file", tmp_path / name)
    video = page.locator("video")
    wait_until(lambda: video.evaluate("v => v.currentTime > 0 && v.videoWidth == 160"))
    assert any(re.match("Mapping|Waiting", text) for text in page.evaluate("[...seen]"))
    assert {"temporal", "cut_threshold", "source_peak"} <= shown_options(page)
    assert not {"adaptation_time", "detail"} & shown_options(page)

    plot = page.locator(".plot svg")
    expect(plot).to_have_attribute("aria-label", re.compile("Frames: 90, .* cuts: 1"))
    trace, cut, keyframes = plot.evaluate("""svg => [
        [...svg.querySelector(".trace").points].map(point => point.x),
        svg.querySelector(".cut").x1.baseVal.value,
        svg.querySelectorAll(".keyframe").length]""")
    assert cut == pytest.approx(trace[45], abs=0.1)
    assert keyframes >= 90 / 20

    first = luma(download(page)[1])
    press(page, "Pause")
    seek(page, 1)
    page.sent.clear()
    enter(page, "exposure", "-2")
    expect(page.locator(".export pre")).to_contain_text("exposure=-2")
    posted = [request.url for request in page.sent if request.method == "POST"]
    assert [url.rpartition("/")[2] for url in posted] == ["job?exposure=-2"]
    wait_until(lambda: video.evaluate("v => v.readyState > 1"))
    assert video.evaluate("v => [v.paused, v.currentTime]") == [True, 1]
    saved_as, data = download(page)
    darker = luma(data)
    assert len(darker) == 90
    assert darker[0] < first[0] - 20
    assert luma(run_shown_command(page, tmp_path)[saved_as]) == pytest.approx(darker, abs=0.1)


@pytest.mark.parametrize("how", ["cancelled", "overtaken"])
def test_a_job_that_is_no_longer_wanted_is_deleted(page, server, samples, how):
    held = []
    page.route("**/v1/videos/*", lambda route: held.append(route), times=1)
    drop(page, "clip.mp4", (samples / "clip.mp4").read_bytes())
    wait_until(lambda: page.evaluate("1") and held)  # events arrive only during a call
    with server.client() as api:
        assert api.get(held[0].request.url).status_code == 200
        if how == "cancelled":
            press(page, "Cancel")
            expect(page.locator("#view")).to_have_text("Cancelled.")
            press(page, "Map with these options")
        else:
            enter(page, "exposure", "1")
        wait_until(lambda: page.evaluate("1") and api.get(held[0].request.url).status_code == 404)
    expect(page.locator("video")).to_be_visible()
    assert ("exposure=1" in page.locator(".export pre").text_content()) == (how == "overtaken")
    assert sum(request.url.endswith("kind=video") for request in page.sent) == 1


def test_the_sample_clip(page):
    press(page, "Sample clip")
    expect(page.locator("#facts")).to_contain_text("90 frames")
    expect(page.locator("video")).to_be_visible()


def test_the_live_view_runs_follows_options_and_stops(page, server):
    starts = []

    def note(message):
        if isinstance(message, str):
            starts.append(json.loads(message))

    press(page, "Live stream")
    expect(page.locator("#frame-rate")).to_have_text(re.compile(r"^[1-9]\d* fps$"))
    expect(page.locator("#latency")).to_have_text(re.compile(r"^\d+ ms$"))
    first = pixels(page.locator(".after"))
    assert first.std() > 10
    wait_until(lambda: (pixels(page.locator(".after")) != first).any())
    assert "adaptation_time" in shown_options(page)

    press(page, "Pause")
    wait_until(lambda: server.metric("tonewave_streams") == 0)
    press(page, "Resume")
    page.on("websocket", lambda socket: socket.on("framesent", note))
    page.locator("#option-temporal").select_option("keyframes")  # which holds frames back
    choose_operator(page, "drago")
    expect(page.locator("#facts")).to_contain_text("drago")
    press(page, "Sample still")
    assert starts[-1]["options"] == {"operator": "drago", "temporal": "keyframes"}
    wait_until(lambda: server.metric("tonewave_streams") == 0)
