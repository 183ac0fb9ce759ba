"""LUTs for linear light that has a white."""

import colour
import numpy as np
import pytest

from tests.stills.files import chart
from tonewave import Frame, OptionError, cube_lut, tonemap

LIGHT = (chart() ** 4).astype(np.float32)


@pytest.mark.parametrize(
    ("gain", "tags"),
    [(12, {"linear_white": 80}), (900, {"linear_white": 1}), (1, {"ends_at_white": True})],
)
def test_a_shaper_and_a_cube_give_what_mapping_does(gain, tags, tmp_path):
    frame = Frame.from_planes([gain * LIGHT], format="rgbf32le", **tags)
    (path := tmp_path / "look.cube").write_text(cube_lut(frame, size=33))
    looked_up = colour.io.read_LUT_ResolveCube(path).apply(gain * LIGHT)
    assert np.abs(255 * looked_up - tonemap(frame, dither=False)).mean() < 1


def test_a_scenes_light_is_refused_with_the_remedy():
    with pytest.raises(OptionError, match="--linear-white"):
        cube_lut(LIGHT)
