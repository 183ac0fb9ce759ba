import subprocess

import numpy as np
import pytest

import tonewave
from tests.core.pictures import frame_of, landscape, show
from tests.oracle import signals
from tests.support.tools import FFMPEG


@pytest.mark.parametrize("signal", ["pq", "hlg"])
@pytest.mark.parametrize("name", ["auto", "democratic", "photographic", "drago", "bt2390"])
def test_ffmpeg_reproduces_the_picture_from_the_lut(tmp_path, name, signal):
    nits = landscape() @ signals.gamut_matrix("bt709", "bt2020").T
    samples = np.rint(65535 * signals.to_signal(nits, signal).clip(0, 1)).astype("<u2")
    frame = tonewave.Frame.from_array(samples, transfer=signal)
    (tmp_path / "look.cube").write_text(tonewave.cube_lut([frame], operator=name))
    command = "-f rawvideo -pix_fmt rgb48le -s 96x64 -i - -vf lut3d=look.cube -f rawvideo -"
    result = subprocess.run(
        [FFMPEG, *command.split()],
        input=samples.tobytes(),
        cwd=tmp_path,
        capture_output=True,
        check=True,
    )
    through_lut = np.frombuffer(result.stdout, "<u2").reshape(64, 96, 3) / 257
    errors = np.abs(through_lut - show(frame, operator=name, dither=False))
    assert errors.mean() < 0.6
    assert np.percentile(errors, 99) < 3


@pytest.mark.parametrize(
    ("frames", "name", "cause"),
    [
        ([frame_of(landscape())], "superpixel", "varies across the picture"),
        ([frame_of(landscape(), "linear")], "drago", "linear light"),
        ([frame_of(landscape()), frame_of(landscape(), "hlg")], "auto", "tags differ"),
        ([], "auto", "nothing but black"),
    ],
)
def test_what_cannot_be_a_lut_is_named(frames, name, cause):
    with pytest.raises(tonewave.TonewaveError, match=cause):
        tonewave.cube_lut(frames, operator=name)
