"""A sequence that has a primary picture is a still or a video, as its output asks (case S16)."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.cli.conftest import pixels
from tests.cli.test_overrides import where as where
from tests.stills.files import chart, codes, heic
from tests.stills.heif_files import box, coded, heif

SHOTS = [chart(64, 64), chart(64, 64)[::-1]]


@pytest.fixture
def animation(run):
    first, second = (Image.fromarray(codes(shot, 8)) for shot in SHOTS)
    first.save("in.avif", save_all=True, append_images=[second], duration=500, quality=95, speed=10)


def error(name, shot):
    return np.abs(pixels(name) - 255 * SHOTS[shot]).mean()


def test_s16_a_burst_gives_its_primary_picture(run, where):
    items = [coded(heic(shot, 8)) for shot in SHOTS]
    Path("in.heic").write_bytes(heif(items, 2, brands=b"msf1hevcmif1heic", after=box(b"moov")))
    run("map", "in.heic", "primary.png", *where)
    run("map", "in.heic", "first.png", "--layer", 1, *where)
    assert error("primary.png", 1) < 2
    assert error("first.png", 0) < 2


@pytest.mark.usefixtures("animation")
def test_s16_an_animation_still_has_its_frames(run):
    run("map", "in.avif", "primary.png")
    run("map", "in.avif", "later.png", "--start", 0.5)
    run("map", "in.avif", "all.%d.png")
    assert error("primary.png", 0) < 2
    assert max(error("later.png", 1), error("all.2.png", 1)) < 2
