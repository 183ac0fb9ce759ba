"""A clip's before and after, and its output choices."""

import io
import zipfile

import av
import pytest
from playwright.sync_api import expect

from tests.support.server import wait_until
from tests.web.actions import (
    command,
    download,
    enter,
    frames_of,
    pick,
    pixels,
    press,
    run_shown_command,
    seek,
    select,
    shown_options,
)
from tests.web.numbered import FPS, FRAMES, numbers, watch_numbers, write_numbered
from tonewave.media import Selection, VideoOutput


def jittery(number):
    """As a phone's frames are, and a third of a second after the sound begins."""
    return 1 / 3 + (number + 0.3 * (number % 3)) / FPS


def shows(page, number):
    wait_until(lambda: numbers(page) == [number, number], what=f"frame {number} on both sides")


def open_paused(page, path):
    pick(page, path)
    press(page, "Pause")


def test_both_sides_show_the_same_frame_while_playing(page, numbered):
    seen = watch_numbers(page)
    pick(page, numbered)
    wait_until(lambda: any(after > FRAMES // 2 for _, after in seen()))
    assert all(before == after for before, after in seen())
    assert sum("/frames?" in request.url for request in page.sent) > 1

    press(page, "Pause")
    clipped, mapped = (pixels(page.locator(side))[:24].mean() for side in (".before", ".after"))
    assert clipped > 253 > mapped


@pytest.mark.parametrize(
    ("name", "codec", "timing"),
    [
        ("prores.mov", "prores", {}),
        ("camera.mxf", "h264", {}),
        ("phone.mkv", "hevc", {"seconds_of": jittery, "sound_from": 0}),
    ],
)
def test_both_sides_show_the_frame_that_is_sought(page, tmp_path, name, codec, timing):
    seen = watch_numbers(page)
    open_paused(page, write_numbered(tmp_path / name, codec, **timing))
    seconds_of = timing.get("seconds_of", lambda number: number / FPS)
    for number in (90, 41, 99, 3):
        seek(page, (seconds_of(number) + seconds_of(number + 1)) / 2 - 0.005)
        shows(page, number)
    assert all(before == after for before, after in seen())


def test_a_part_at_another_rate_stays_in_step(page, numbered):
    open_paused(page, numbered)
    press(page, "Source")
    enter(page, "start", "0:01.2")
    press(page, "Output")
    enter(page, "frame_rate", "10")
    expect(command(page)).to_contain_text("frame_rate=10")
    seen = watch_numbers(page)
    for tenths, number in [(20, 80), (0, 30), (4, 40)]:
        seek(page, (tenths + 0.5) / 10)
        shows(page, number)
    press(page, "Play")
    wait_until(lambda: any(45 < after < 80 for _, after in seen()))
    assert all(before == after for before, after in seen())


def test_the_result_plays_alone_until_the_original_can_be_fetched(page, numbered):
    page.route("**/frames?*", lambda route: route.abort(), times=1)
    pick(page, numbered)
    expect(page.locator("#title")).to_have_text(numbered.name)
    expect(page.locator("#problem")).to_contain_text("did not answer")
    wait_until(lambda: numbers(page)[1])
    expect(page.locator(".divider")).to_be_hidden()
    press(page, "Try again")
    expect(page.locator(".divider")).to_be_visible()
    assert len(set(numbers(page))) == 1


def test_a_result_that_cannot_be_played_has_a_preview_and_a_download(page, numbered, tmp_path):
    (tmp_path / numbered.name).write_bytes(numbered.read_bytes())
    open_paused(page, numbered)
    press(page, "Output")
    encoding = VideoOutput.model_fields.keys() - Selection.model_fields.keys()
    assert shown_options(page) == encoding | {"frame_rate", "format"}
    select(page, "container", "mkv")
    select(page, "codec", "ffv1")
    select(page, "bit_depth", "10")
    enter(page, "max_width", "128")
    expect(command(page)).to_contain_text("max_width=128")
    expect(page.locator("#notes")).to_contain_text("the preview is a copy")
    seek(page, 50.5 / FPS)
    shows(page, 50)

    name, data = download(page)
    codec, frames = frames_of(data)
    assert (name, codec, len(frames)) == ("numbered-sdr.mkv", "ffv1", FRAMES)
    with av.open(io.BytesIO(data)) as file:
        stream = file.streams.video[0]
        assert (stream.width, stream.format.name) == (128, "yuv420p10le")
    _, scripted = frames_of(run_shown_command(page, tmp_path)[name])
    assert all((a == b).all() for a, b in zip(frames, scripted, strict=True))


def test_a_clip_can_be_saved_as_pictures(page, numbered):
    open_paused(page, numbered)
    press(page, "Output")
    enter(page, "crf", "30")
    select(page, "format", "jpeg")
    assert not {"crf", "codec"} & shown_options(page)
    page.locator("#option-every_frame").check()
    expect(command(page)).to_contain_text("every_frame=true")
    name, data = download(page)
    assert name == "numbered-sdr.zip"
    assert len(zipfile.ZipFile(io.BytesIO(data)).namelist()) == FRAMES
    expect(page.locator(".wipe")).to_be_visible()
