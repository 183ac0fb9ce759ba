"""Whatever a note or an error advises can be done in the page."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

import tonewave
from tests.support.server import wait_until
from tests.video_cases.files import INPUTS
from tests.web.actions import (
    command,
    decoded,
    download,
    drop,
    drop_still,
    enter,
    frames_of,
    pick,
    pixels,
    press,
    run_shown_command,
    select,
    shown_options,
)
from tonewave.media import map_still, read_still

LIBRARY = Path(tonewave.__file__).parent


def follow(page, flag, option):
    page.locator(f'.remedy[title*="{flag}"]').first.click()
    expect(page.locator(f"#option-{option}")).to_be_focused()
    expect(page.locator(f"#option-{option}")).to_be_in_viewport()


def offers_no_retry(page):
    expect(page.locator("#problem")).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("Try again|Map with|Cancel"))).to_have_count(
        0
    )


def flags_in_messages():
    for path in [*LIBRARY.glob("media/**/*.py"), *LIBRARY.glob("_light/*.py")]:
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and node not in docstrings:
                yield from re.findall(r"(?<![\w-])--([a-z][a-z-]+)", str(node.value))


def test_every_flag_that_the_library_advises_has_a_control(page, samples, numbered):
    controls = set()
    for path in (samples / "still.exr", numbered):
        pick(page, path)
        expect(command(page)).to_contain_text(path.name)
        for tab in ("Look", "Source", "Output"):
            press(page, tab)
            controls |= shown_options(page)
    advised = {flag.replace("-", "_") for flag in flags_in_messages()}
    assert {"transfer", "salvage", "fps", "keep_location", "linear_white", "layer"} <= advised
    assert advised - controls <= {"max_pixels"}  # which is the server's to set


def test_a_still_is_read_again_without_being_sent_again(page, samples, tmp_path):
    (tmp_path / "small.exr").write_bytes((samples / "still.exr").read_bytes())
    drop_still(page, samples)
    page.sent.clear()
    press(page, "Source")
    select(page, "primaries", "bt2020")
    plain = decoded(map_still(read_still(samples / "still.exr")).data)
    wanted = map_still(read_still(samples / "still.exr", primaries="bt2020")).data

    def distance(picture):
        return np.abs(pixels(page.locator(".after")) - picture).mean()

    wait_until(lambda: distance(decoded(wanted)) < distance(plain))
    name, data = download(page)
    assert (decoded(data) == decoded(wanted)).all()
    assert run_shown_command(page, tmp_path) == {name: data}
    assert not any(re.search(r"/uploads\?", request.url) for request in page.sent)

    drop_still(page, samples, "another.exr")
    expect(command(page)).to_contain_text("another.exr")
    expect(command(page)).not_to_contain_text("primaries")


def test_a_page_of_a_stack_and_its_white_can_be_chosen(page, tmp_path):
    ramp = np.broadcast_to(np.linspace(0, 1, 64, dtype="f4")[:, None], (32, 64, 3))
    pages = np.stack([ramp * [1, 0.1, 0.1], ramp * [0.1, 0.1, 1]]).astype("f4")
    tifffile.imwrite(tmp_path / "pages.tif", pages, photometric="rgb", metadata=None)
    pick(page, tmp_path / "pages.tif")
    follow(page, "--layer", "layer")
    enter(page, "layer", "?")
    expect(page.locator("#problem")).to_contain_text("2")
    offers_no_retry(page)
    enter(page, "layer", "2")
    enter(page, "linear_white", "50.75")  # a quarter of SDR white, which is code 137
    expect(command(page)).to_contain_text("linear_white=50.75&layer=2")
    wait_until(lambda: abs(pixels(page.locator(".after"))[:, -1, 2].mean() - 137) < 5)
    name, data = download(page)
    assert run_shown_command(page, tmp_path) == {name: data}


def test_a_note_about_the_transfer_leads_to_its_control(page, tmp_path):
    (tmp_path / "slog3.mp4").write_bytes((INPUTS / "slog3.mp4").read_bytes())
    pick(page, INPUTS / "slog3.mp4")
    follow(page, "--transfer", "transfer")
    guessed = frames_of(download(page)[1])[1][0]
    select(page, "transfer", "s-log3")
    expect(command(page)).to_contain_text("transfer=s-log3")
    expect(page.locator("#notes")).not_to_contain_text("assumed")
    name, data = download(page)
    told = frames_of(data)[1][0]
    assert np.abs(told / 1 - guessed).mean() > 5
    assert (frames_of(run_shown_command(page, tmp_path)[name])[1][0] == told).all()


def test_a_damaged_clip_is_not_tried_again_but_can_be_rescued(page):
    pick(page, INPUTS / "crashed_recording.mkv")
    follow(page, "--salvage", "salvage")
    offers_no_retry(page)
    page.keyboard.press("Space")
    expect(command(page)).to_contain_text("salvage=true")
    expect(page.locator(".wipe .before[width]")).to_be_visible()
    expect(page.locator("#problem")).to_be_hidden()


def test_tracks_are_chosen_from_those_that_the_file_has(page):
    pick(page, INPUTS / "two_services.ts")
    follow(page, "--video-track", "video_track")
    main = frames_of(download(page)[1])[1][0]
    other = re.search(r"Left out: \D*(\d+)", page.locator("#notes").text_content())[1]
    select(page, "video_track", other)
    select(page, "audio_track", "none")
    expect(command(page)).to_contain_text(f"video_track={other}&audio_track=none")
    assert not np.array_equal(frames_of(download(page)[1])[1][0], main)


def test_choices_that_clash_are_explained_and_can_be_mended(page, numbered):
    pick(page, numbered)
    expect(page.locator(".wipe")).to_be_visible()
    press(page, "Output")
    select(page, "container", "webm")
    select(page, "codec", "h264")
    press(page, "Look")
    follow(page, "'codec'", "codec")
    offers_no_retry(page)
    expect(page.get_by_role("button", name="Download")).to_be_disabled()
    press(page, "Reset")
    expect(page.get_by_role("button", name="Download")).to_be_enabled()
    expect(page.locator("#problem")).to_be_hidden()

    enter(page, "bitrate", "<b id=injected>")
    expect(page.locator("#problem")).to_contain_text("<b id=injected>")
    assert page.locator("#injected").count() == 0
    enter(page, "bitrate", "codec")
    expect(page.locator("#problem")).to_contain_text("(got 'codec')")


@pytest.mark.parametrize("data", [b"", b"just some text"])
def test_what_is_not_media_is_not_tried_again(page, data):
    drop(page, "notes.txt", data)
    expect(page.locator("#problem")).to_contain_text(re.compile("empty|not a known"))
    offers_no_retry(page)
