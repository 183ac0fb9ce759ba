"""--linear-white, --layer and --max-pixels, here and on a server."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.cli.conftest import ffmpeg, frames, pixels
from tests.stills.files import chart, codes, tiff
from tests.stills.test_light import INPUTS
from tonewave._overrides import OVERRIDES
from tonewave.colour._tags import MATRICES, RANGES, TRANSFERS

NIGHT, FINISHED = INPUTS / "night_linear_float.tif", INPUTS / "night_pq.png"
PAGES = np.stack([codes(chart(), 8), codes(chart(), 8)[::-1]])


@pytest.fixture(params=["here", "there"])
def where(request):
    return ["--server", request.getfixturevalue("server").url] if request.param == "there" else []


def test_linear_white_in_a_folder(run, where):
    Path("in").mkdir()
    shutil.copy(NIGHT, "in")
    shutil.copy(FINISHED, "in")
    run("map", "in", "out", "--linear-white", 203, "--no-dither", *where)
    assert np.abs(pixels("out/night_linear_float.png") - pixels("out/night_pq.png")).max() <= 1


def test_layer_and_max_pixels(run, where):
    Path("pages.tif").write_bytes(tiff(PAGES))
    run("map", "pages.tif", "out.png", "--layer", 2, "--max-pixels", 48 * 32, *where)
    assert np.array_equal(pixels("out.png"), PAGES[1])
    _, lines = run("map", "pages.tif", "out.png", "--max-pixels", 1000, *where, status=1)
    assert "limit of 1,000 pixels" in lines[0] and "TONEWAVE_" not in lines[0]


def test_a_sequence_and_a_video_of_floats(run):
    for number in (1, 2):
        shutil.copy(NIGHT, f"night.{number}.tif")
        shutil.copy(FINISHED, f"night.{number}.png")
        Path(f"pages.{number}.tif").write_bytes(tiff(PAGES))
    flags = ["--codec=ffv1", "--no-dither"]
    run("map", "night.%d.png", "pq.mkv", *flags)
    run("map", "night.%d.tif", "linear.mkv", "--linear-white=203", *flags)
    assert np.abs(frames("linear.mkv") - frames("pq.mkv")).max() <= 1
    run("map", "pages.%d.tif", "page.png", "--layer=2")
    assert np.array_equal(pixels("page.png"), PAGES[1])

    grey = np.full((16, 16, 3), 0.05, np.float32)
    raw = ["-f", "rawvideo", "-pix_fmt", "gbrpf32le", "-s", "16x16", "-i", "-"]
    ffmpeg(*raw, "-c:v", "exr", "floats.mov", stdin=grey.tobytes())
    run("map", "floats.mov", "frame.png", "--linear-white=203", "--no-dither")
    assert (pixels("frame.png") == 63).all()  # 5% of white, in sRGB


def test_probe_and_luts(run, clip):
    assert "1.0 is 80 nits" in run("probe", NIGHT, "--linear-white=80")[0]
    assert "--linear-white had no effect" in run("probe", clip, "--linear-white=80")[0]
    assert "no layers" in run("probe", clip, "--layer=2", status=2)[1][0]
    for source in (FINISHED, clip):
        assert "limit of 9 pixels" in run("map", source, "a.cube", "--max-pixels=9", status=1)[1][0]


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--linear-white=0", "linear_white"),
        ("--linear-white=2,5", "comma"),
        ("--max-pixels=0", "max_pixels"),
        ("--max-pixels=lots", "max_pixels"),
        ("--layer=", "layer"),
    ],
)
def test_a_wrong_value_is_one_line(run, flag, cause):
    (line,) = run("map", NIGHT, "out.png", flag, status=2)[1]
    assert cause in line


def test_the_help_lists_every_name():
    for tag, names in [("transfer", TRANSFERS), ("matrix", MATRICES), ("range", RANGES)]:
        assert [name for name in names if name not in OVERRIDES[tag].description] == []
