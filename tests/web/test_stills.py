import itertools
import re

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.server import wait_until
from tests.web.actions import (
    choose_operator,
    decoded,
    download,
    drop,
    drop_still,
    enter,
    pixels,
    press,
    run_shown_command,
    select,
    shown_options,
)
from tonewave import Options, describe_operators
from tonewave.media import StillOutput, map_still, read_still

EVERYWHERE = {"exposure", "saturation", "backend", "dither"}


def posts(page):
    return [request for request in page.sent if request.method == "POST"]


def test_it_opens_on_a_result_and_needs_nothing_from_elsewhere(newcomer, server):
    page = newcomer
    clipped, result = pixels(page.locator(".before")), pixels(page.locator(".after"))
    assert clipped.shape == result.shape == (720, 1280, 3)
    assert (clipped.min(axis=2) > 250).mean() > 3 * (result.min(axis=2) > 250).mean()
    for mark in ("polygon.histogram", "polyline.trace"):
        assert len(page.locator(mark).get_attribute("points").split()) >= 64

    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("/v1/images").first).to_be_visible()
    local = (server.url, "blob:", "data:")
    assert [request.url for request in page.sent if not request.url.startswith(local)] == []


def test_the_wipe_follows_the_pointer_and_the_keyboard(newcomer):
    page = newcomer
    frame = page.locator(".wipe").bounding_box()

    def split():
        return (page.locator(".divider").bounding_box()["x"] - frame["x"]) / frame["width"]

    page.mouse.move(frame["x"] + frame["width"] / 2, frame["y"] + 50)
    page.mouse.down()
    page.mouse.move(frame["x"] + frame["width"] / 5, frame["y"] + 50)
    page.mouse.up()
    assert split() == pytest.approx(0.2, abs=0.015)
    mostly_result = decoded(page.locator(".wipe").screenshot())
    page.keyboard.press("End")
    assert split() == pytest.approx(1, abs=0.015)
    all_clipped = decoded(page.locator(".wipe").screenshot())
    assert (all_clipped > 250).mean() > 2 * (mostly_result > 250).mean()


def test_options_change_the_picture_without_another_upload(page, samples):
    page.set_input_files("#file", samples / "still.exr")
    expect(page.locator(".after")).to_have_attribute("width", "160")
    uploads, curve = len(posts(page)), page.locator("polyline.trace").get_attribute("points")
    choose_operator(page, "drago")
    enter(page, "exposure", "-2")

    options = Options(operator="drago", exposure=-2)
    wanted = decoded(map_still(read_still(samples / "still.exr"), options).data)
    wait_until(lambda: np.abs(pixels(page.locator(".after")) - wanted).mean() < 2.5)  # a JPEG
    expect(page.locator("polyline.trace")).not_to_have_attribute("points", curve)
    assert len(posts(page)) == uploads


def test_only_options_that_apply_are_shown_or_sent(page, samples):
    drop_still(page, samples)
    assert shown_options(page) == EVERYWHERE | {"detail"}
    properties = Options.model_json_schema()["properties"]
    for operator in describe_operators()[1:]:
        choose_operator(page, operator.name)
        own = {
            name for name in properties if operator.name in properties[name].get("operators", ())
        }
        assert shown_options(page) == EVERYWHERE | own

    command = page.locator(".export pre")
    choose_operator(page, "democratic")
    enter(page, "max_slope", "")
    expect(command).to_contain_text("max_slope=off")
    enter(page, "levels", "5000")
    expect(page.locator("[data-option=levels] .fault")).to_contain_text("1024")
    expect(command).not_to_contain_text("levels")
    choose_operator(page, "drago")
    expect(command).not_to_contain_text("max_slope")
    choose_operator(page, "democratic")
    press(page, "Reset")
    expect(command).to_contain_text("?operator=democratic&format=png")


def test_as_published_is_sent_for_the_operators_that_have_a_paper(page, samples):
    drop_still(page, samples)
    choose_operator(page, "cluster-gain")
    page.locator("#option-as_published").check()
    enter(page, "clusters", "15")
    expect(page.locator("#facts")).to_contain_text("cluster-gain, K = 15")
    expect(page.locator(".export pre")).to_contain_text("as_published=true")
    choose_operator(page, "auto")
    expect(page.locator("#facts")).to_contain_text("auto chose")


def test_the_server_accepts_both_ends_of_every_slider(page, samples):
    drop_still(page, samples)
    ends = page.evaluate("""() => [...document.querySelectorAll(".field [type=range]")].flatMap(
        slider => [0, slider.max].map(position => {
            slider.value = position;
            slider.dispatchEvent(new Event("input"));
            const field = slider.closest(".field");
            return [field.dataset.option, field.querySelector("[type=number]").value];
        }))""")
    assert len(ends) > 20
    for name, text in ends:
        model = StillOutput if name in StillOutput.model_fields else Options
        assert getattr(model.parse({name: text}), name) == float(text)


def test_operators_side_by_side(page, samples):
    drop_still(page, samples)
    press(page, "All operators")
    tiles = page.locator(".gallery button")
    expect(tiles).to_have_text([operator.name for operator in describe_operators()])
    expect(tiles.last.locator("canvas")).to_have_attribute("width", "160")
    pictures = [pixels(tile.locator("canvas")) for tile in tiles.all()]
    assert all(np.abs(a - b).mean() > 0.5 for a, b in itertools.combinations(pictures, 2))
    press(page, "photographic")
    expect(page.get_by_role("radio", name="photographic")).to_be_checked()


def test_the_command_gives_the_download_whatever_the_file_is_called(page, samples, tmp_path):
    choose_operator(page, "democratic")
    enter(page, "saturation", "1.3")
    names = ["it's $(touch ran) `touch ran`; [1] #1 é.exr", "<img src=x id=injected>.exr", "-"]
    for name in names:
        (tmp_path / name).write_bytes((samples / "still.exr").read_bytes())
        drop_still(page, samples, name)
        assert page.locator("#title").text_content() == name
        assert page.locator("#injected").count() == 0
        press(page, "Output")
        select(page, "format", "webp")
        _, data = download(page)
        assert data[8:12] == b"WEBP"
        assert run_shown_command(page, tmp_path) == {f"{name.removesuffix('.exr')}-sdr.webp": data}


def test_the_sample_s_command_runs_in_an_empty_folder_and_can_be_copied(newcomer, tmp_path):
    page = newcomer
    name, data = download(page)
    assert run_shown_command(page, tmp_path)[name] == data
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.evaluate("() => { window.setTimeout = () => {} }")  # or "Copied" might go unseen
    press(page, "Copy curl")
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied == page.locator(".export pre").text_content()


def test_a_bad_file_is_explained_and_the_next_one_works(page, samples):
    problem = page.locator("#problem")
    drop(page, "notes.exr", b"just some text")
    expect(problem).to_contain_text("not a known still format")
    drop(page, "cut-short.mp4", (samples / "clip.mp4").read_bytes()[:200])
    expect(page.locator("#title")).to_have_text("cut-short.mp4")
    expect(problem).to_be_visible()
    expect(page.get_by_role("progressbar")).to_have_count(0)
    drop_still(page, samples)
    expect(problem).to_be_hidden()


def test_an_expired_upload_is_sent_again_and_a_replaced_one_deleted(page, server, samples):
    def upload_url():
        found = (re.match(r".*/uploads/\w+(?=/)", request.url) for request in reversed(page.sent))
        return next(filter(None, found))[0]

    with server.client() as api:
        drop_still(page, samples, "first.exr")
        replaced = upload_url()
        drop_still(page, samples)
        wait_until(lambda: api.get(f"{replaced}/analysis").status_code == 404)
        api.delete(upload_url()).raise_for_status()
    uploads, before = len(posts(page)), pixels(page.locator(".after")).mean()
    enter(page, "exposure", "2")
    wait_until(lambda: pixels(page.locator(".after")).mean() > before + 20)
    assert len(posts(page)) == uploads + 1
    expect(page.locator("#problem")).to_be_hidden()


def test_the_keyboard_reaches_every_control(page, samples):
    drop_still(page, samples)
    controls = "a, button, select, input:not([type=radio]), input:checked"
    unvisited = page.locator(controls).filter(visible=True)
    count = unvisited.evaluate_all("all => (window.unvisited = new Set(all)).size")
    for _ in range(count):
        page.keyboard.press("Tab")
        page.evaluate("unvisited.delete(document.activeElement)")
    assert page.evaluate("[...unvisited].map(control => control.outerHTML)") == []

    page.get_by_role("radio", name="auto").press("ArrowRight")
    expect(page.locator("#facts")).to_contain_text("democratic")
    page.get_by_label("Exposure slider").press("ArrowRight")
    expect(page.locator(".export pre")).to_contain_text("exposure=0.1&")


def test_it_is_accessible_and_fits_a_narrow_screen(page, samples):
    drop_still(page, samples, "a-long-name-" * 12 + ".exr")
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()
    page.set_viewport_size({"width": 320, "height": 640})
    for layout in ("All operators", "Before and after"):
        press(page, layout)
        wait_until(lambda: page.evaluate("document.documentElement.scrollWidth") == 320)
