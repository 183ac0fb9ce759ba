"""Linear light with a white of its own is a finished picture, and is mapped as PQ would be."""

import numpy as np
import pytest

from tonewave import Frame, OptionError, Session
from tonewave.colour._transfers import pq_from_nits

# ITU-R BT.2087
BT709_FROM_BT2020 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)


def mapped(frame, **options):
    with Session(temporal="off", dither=False, **options) as session:
        (result,) = session.push(frame)
    return result.to_array().astype(int), result.report.method


@pytest.mark.parametrize("peak", [3, 150, 4000])
@pytest.mark.parametrize(
    "options",
    [{}, {"sdr_white": 100}, {"operator": "bt2390"}, {"operator": "bt2390", "as_published": True}],
)
def test_scrgb_gives_what_the_same_light_gives_as_pq(peak, options):
    colours = np.random.default_rng(1).uniform(0.05, 1, (48, 1, 3))
    nits = colours * np.geomspace(peak / 100, peak, 64)[:, None]
    scrgb = nits @ BT709_FROM_BT2020.T / 80
    assert scrgb.min() < 0
    expected, method = mapped(Frame.from_array(pq_from_nits(nits), transfer="pq"), **options)
    found = mapped(Frame.from_array(scrgb, linear_white=80), **options)
    assert found[1] == method
    assert np.abs(found[0] - expected).max() <= 1


@pytest.mark.parametrize("white", [0, -1, float("nan"), float("inf"), 1e6, "bright", True, [80]])
def test_a_white_that_is_no_level_is_refused(white):
    with pytest.raises(OptionError, match="linear_white"):
        Frame.from_array(np.ones((2, 2, 3)), linear_white=white)


def test_only_linear_light_has_a_white():
    with pytest.raises(OptionError, match="not for transfer pq"):
        Frame.from_array(np.ones((2, 2, 3)), transfer="pq", linear_white=80)
