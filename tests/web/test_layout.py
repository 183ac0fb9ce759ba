"""Every control, as a newcomer reads it and as it stands on a phone."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.video_cases.files import INPUTS
from tests.web.actions import command, drop, drop_still, press

PHONES = [(390, 844), (844, 390), (320, 568), (667, 375)]
JARGON = re.compile(r"\b(unset|temporal|backend|keyframes?|crf|gop|sigma|epsilon)\b|_|`", re.I)

# Focuses each control from both directions, and names those with which something is hidden.
_OBSCURED = """async () => {
    const isOnTop = (element, x, y) => element.contains(document.elementFromPoint(x, y));
    const isWhole = element => {
        const { left, right, top, bottom } = element.getBoundingClientRect();
        const [x, y] = [(left + right) / 2, (top + bottom) / 2];
        const edges = [[x, top + 2], [x, bottom - 2], [left + 2, y], [right - 2, y]];
        return edges.every(point => isOnTop(element, ...point));
    };
    const picture = document.querySelector(".wipe");
    const download = document.querySelector("#deliver .primary");
    const controls = [...document.querySelectorAll(".fields :is(input, select), .operators input")]
        .filter(control => control.offsetParent);
    const faults = controls.length ? [] : ["there are no controls"];
    for (const control of [...controls, ...controls.toReversed()]) {
        control.scrollIntoView({ block: "nearest" });
        for (const [name, element] of Object.entries({ picture, download, control })) {
            if (!isWhole(element)) faults.push(`${name}, at ${control.id || control.value}`);
        }
    }
    if (picture.offsetHeight < innerHeight / 5) faults.push("the picture is tiny");
    if (document.documentElement.scrollWidth > innerWidth) faults.push("it overflows");
    return faults;
}"""


@pytest.fixture(params=["still", "clip"])
def page(page, samples, request):
    name = "<img src=x id=injected>" + "-a-long-name" * 8
    if request.param == "still":
        drop_still(page, samples, name)
    else:
        drop(page, name, (INPUTS / "slog3.mp4").read_bytes())  # which has a long note
        press(page, "Pause")
    expect(command(page)).to_contain_text(name)
    assert page.locator("#injected").count() == 0
    return page


def test_on_a_phone_the_picture_and_download_stay_in_view(page):
    for width, height in PHONES:
        page.set_viewport_size({"width": width, "height": height})
        for tab in ("Output", "Source", "Look"):
            press(page, tab)
            assert page.evaluate(_OBSCURED) == [], (width, height, tab)


def test_the_controls_are_accessible_and_in_plain_words(page):
    page.set_viewport_size({"width": 390, "height": 844})
    for tab in ("Output", "Source", "Look"):
        press(page, tab)
        results = Axe().run(page)
        assert results.violations_count == 0, results.generate_report()
    # Hidden ones too, which belong to other operators.
    texts = page.locator(".field :is(label, option, .about)").all_text_contents()
    assert len(texts) > 60
    assert [text for text in texts if JARGON.search(text)] == []
