import subprocess

import numpy as np
import pytest

import tonewave
from tests.core.pictures import codes, frame_of, grey, landscape, play, show
from tests.oracle import signals
from tests.support.tools import FFMPEG


def frame_from(nits, signal="pq"):
    """From BT.709 light, as 16-bit R'G'B'."""
    stored = signals.to_signal(nits @ signals.gamut_matrix("bt709", "bt2020").T, signal)
    samples = np.rint(65535 * stored.clip(0, 1)).astype("<u2")
    return tonewave.Frame.from_array(samples, transfer=signal)


def through_ffmpeg(folder, cube, frame):
    (folder / "look.cube").write_text(cube)
    source = f"-f rawvideo -pix_fmt rgb48le -s {frame.width}x{frame.height} -i -"
    command = [FFMPEG, *f"{source} -vf lut3d=look.cube -f rawvideo -".split()]
    result = subprocess.run(
        command, input=frame.tobytes(), cwd=folder, capture_output=True, check=True
    )
    return np.frombuffer(result.stdout, "<u2").reshape(frame.height, frame.width, 3) / 257


@pytest.mark.parametrize("signal", ["pq", "hlg"])
@pytest.mark.parametrize("name", ["auto", "democratic", "photographic", "drago", "bt2390"])
def test_ffmpeg_reproduces_the_picture_from_the_lut(tmp_path, name, signal):
    frame = frame_from(landscape(), signal)
    through_lut = through_ffmpeg(tmp_path, tonewave.cube_lut([frame], operator=name), frame)
    errors = np.abs(through_lut - show(frame, operator=name, dither=False))
    assert errors.mean() < 0.6
    assert np.percentile(errors, 99) < 3


@pytest.mark.parametrize("peak", [250, 500, 1000, 4000])
@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.05, 0.05)], ids=["white", "red"])
def test_c13_the_lut_of_a_steady_shot_agrees_with_mapping_it(tmp_path, peak, tint):
    random, frames = np.random.default_rng(13), []
    for _ in range(6):
        nits = grey(np.tile(np.linspace(1, 200, 96), (64, 1)) * random.normal(1, 0.005, (64, 96)))
        nits[:8, :16] = peak * np.array(tint)
        frames.append(frame_from(nits))
    through_lut = through_ffmpeg(tmp_path, tonewave.cube_lut(frames, size=49), frames[-1])
    mapped = codes(play(frames, temporal="keyframes", dither=False)[-1])
    assert np.abs(through_lut - mapped).mean() <= 1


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
