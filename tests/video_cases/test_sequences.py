"""Numbered stills (V20): gaps, patterns, pixel shapes, DPX and trims."""

import numpy as np
import pytest
from PIL import Image

from tests.video.clips import display_shape, ffmpeg, frame_times, luma
from tests.video_cases.files import INPUTS
from tonewave import InputError, OptionError
from tonewave.media import VideoOutput, VideoReader, map_file, map_video, probe, read_still

GREY_STEP = 20


def write(folder, names):
    """Each file is a lighter grey than the last."""
    for index, name in enumerate(names):
        Image.new("L", (16, 16), GREY_STEP * (index + 1)).save(folder / f"{name}.png")


def files_shown(pattern):
    with VideoReader(pattern) as reader:
        shown = [int(frame.planes[0][0, 0]) // GREY_STEP - 1 for frame in reader]
        assert reader.total == len(shown)
        return shown, " ".join(reader.notes)


def test_a_gap_is_held(tmp_path):
    result = map_file(INPUTS / "seq" / "gap.####.exr", tmp_path / "out.mp4")
    assert frame_times(tmp_path / "out.mp4") == pytest.approx(np.arange(6) / 24)
    [note] = result.notes
    assert "'gap.1002.exr' to 'gap.1005.exr'" in note and "2 missing frames" in note


@pytest.mark.parametrize(
    ("numbers", "shown", "said"),
    [
        ([1, 2, 5, 6], [0, 1, 1, 1, 2, 3], "held"),
        ([10, 20, 30], [0, 1, 2], ""),
        ([10, 20, 40], [0, 1, 1, 2], "held"),
        ([1, 3, 6], [0, 0, 1, 1, 1, 2], "held"),
        ([7], [0], ""),
        ([1700000000000, 1700000000033, 1700000000067, 1700000000100], [0, 1, 2, 3], ""),
        ([1, 2, 4, 20240101], [0, 1, 1, 2, 3], "too far"),
        (["1_8", "1_9", "2_1", "2_5"], [0, 1, 2, 3], ""),
        (["01", "1", "5"], [0, 1, 2], ""),
    ],
)
def test_numbering(tmp_path, numbers, shown, said):
    write(tmp_path, [f"v2.{number}" for number in numbers])
    found, notes = files_shown(tmp_path / "v2.*.png")
    assert found == shown
    assert said in notes and bool(notes) == bool(said)


@pytest.mark.parametrize("number", ["####", "@@@@", "#", "%04d", "*"])
def test_patterns(tmp_path, number):
    write(tmp_path, ["take#2.9998", "take#2.9999", "take#2.10000", "take#3.0001"])
    assert files_shown(tmp_path / f"take#2.{number}.png") == ([0, 1, 2], "")


@pytest.mark.parametrize("number", ["####", "%04d", "*"])
def test_negative_numbers_come_first(tmp_path, number):
    write(tmp_path, ["e.-002", "e.-001", "e.0000", "e.0001"])
    assert files_shown(tmp_path / f"e.{number}.png") == ([0, 1, 2, 3], "")


def test_a_name_with_an_at_sign_is_no_pattern(tmp_path):
    write(tmp_path, ["icon12x"])
    with pytest.raises(InputError, match="No such file"):
        probe(tmp_path / "icon@2x.png")


@pytest.mark.parametrize("limit", [None, 20])
def test_wide_pixels_keep_their_shape(tmp_path, limit):
    frame = read_still(INPUTS / "seq" / "anamorphic.1001.exr").frame
    pattern, output = INPUTS / "seq" / "anamorphic.%04d.exr", {"max_width": limit}
    assert map_file(pattern, tmp_path / "out.mp4", output=output).notes == ()
    expected = 2 * frame.width / frame.height
    assert display_shape(tmp_path / "out.mp4") == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("extension", ["png", "jpg", "dpx", "exr", "tif"])
def test_each_format_s_pixel_aspect(tmp_path, extension):
    path = tmp_path / f"1.{extension}"
    if extension in ("tif", "png", "jpg"):
        Image.new("RGB", (16, 16)).save(path, dpi=(300, 400))
    else:
        ffmpeg("-f lavfi -i testsrc=s=16x16 -vf setsar=4/3 -frames:v 1 -update 1", path)
    assert probe(tmp_path / f"#.{extension}")["pixel_aspect"] == pytest.approx(4 / 3, abs=0.001)
    assert "1.33 times as wide" in read_still(path).notes[0]


def test_dpx(tmp_path):
    pattern = INPUTS / "seq" / "master.####.dpx"
    result = map_file(pattern, tmp_path / "out.mp4", transfer="pq")
    assert (result.frames, result.width, result.height, result.notes) == (2, 64, 36, ())
    assert "--transfer" in probe(pattern)["notes"][0]


@pytest.mark.parametrize(
    ("start", "duration", "kept"),
    [(0.1, 0.2, [1, 2]), (0.11, None, [2, 2, 3]), (0.3, 5, [2, 3]), (None, 0.1, [0])],
)
def test_a_trim_reads_only_its_own_files(tmp_path, start, duration, kept):
    names = ["0", "1", "2", "4"]
    write(tmp_path, names)
    for skipped in set(range(4)) - set(kept):
        (tmp_path / f"{names[skipped]}.png").write_bytes(b"not a picture")
    output, totals = VideoOutput(start=start, duration=duration), set()
    out = tmp_path / "out.mp4"
    map_video(
        tmp_path / "#.png", out, output=output, fps=10, progress=lambda at: totals.add(at.total)
    )
    assert totals == {len(kept)}
    assert frame_times(out) == pytest.approx(np.arange(len(kept)) / 10)
    full_range = (luma(out).mean(axis=(1, 2)) - 16) * 255 / 219
    assert list(np.rint(full_range / GREY_STEP) - 1) == kept


def test_a_start_past_the_end_gives_the_length(tmp_path):
    write(tmp_path, ["0", "1", "4"])
    with pytest.raises(OptionError, match=r"'start'.* 0\.5 seconds long"):
        map_video(tmp_path / "#.png", tmp_path / "out.mp4", output=VideoOutput(start=0.5), fps=10)
