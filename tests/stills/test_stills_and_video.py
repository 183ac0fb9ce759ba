"""Where stills meet video: animations, sequences, and a still that is sent as a clip."""

import io

import numpy as np
import pytest
from PIL import Image

from tests.stills.files import png
from tonewave import OptionError, UnsupportedError
from tonewave.media import VideoReader, map_video, read_still

GREYS = [np.full((8, 8, 3), level, np.uint8) for level in (50, 100, 150)]


@pytest.mark.parametrize("format", ["png", "webp", "gif"])
@pytest.mark.parametrize("count", [1, 3])
def test_frames_that_are_left_out_are_noted(format, count):
    first, *rest = map(Image.fromarray, GREYS[:count])
    first.save(file := io.BytesIO(), format, save_all=True, append_images=rest)
    assert ("first frame" in " ".join(read_still(file.getvalue()).notes)) == (count > 1)


@pytest.mark.parametrize(
    ("head", "name"),
    [(b"DDS \x7c\0\0\0", "DDS"), (b"8BPS\0\x01", "PSD"), (png(GREYS[0]), r"a still \(PNG")],
    ids=["dds", "psd", "png"],
)
def test_the_video_path_names_what_it_was_given(head, name, tmp_path):
    with pytest.raises(UnsupportedError, match=name):
        map_video(io.BytesIO(head + bytes(200)), tmp_path / "out.mp4")


def test_a_sequence_may_start_inside_its_last_frame(tmp_path):
    for number, grey in enumerate(GREYS):
        (tmp_path / f"{number}.png").write_bytes(png(grey))
    with VideoReader(tmp_path / "%d.png", fps=10, start=0.29) as reader:
        assert np.array_equal([frame.to_array() for frame in reader], GREYS[2:])
    with pytest.raises(OptionError, match="past the last frame"):
        VideoReader(tmp_path / "%d.png", fps=10, start=0.3)
