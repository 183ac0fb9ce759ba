"""Besides the histogram, all else that measuring yields is the same on both backends."""

import numpy as np
import pytest

from tests.core.measuring import EVERY_PIXEL, measure
from tests.core.saturated import sweeps, video_of
from tests.cuda.harness import assert_backends_agree, frame_of, planes_of
from tonewave import Frame
from tonewave._gamut import limits_for

pytestmark = pytest.mark.usefixtures("cuda")


def assert_equal_on_both(frame, samples=EVERY_PIXEL):
    found, expected = (measure(frame, samples, backend) for backend in ("cuda", "cpu"))
    np.testing.assert_array_equal(found.grid.levels, expected.grid.levels)
    np.testing.assert_array_equal(found.grid.coverage, expected.grid.coverage)
    np.testing.assert_array_equal(found.gamut.counts, expected.gamut.counts)
    return found


@pytest.mark.parametrize("size", [(1, 1), (31, 5), (67, 19), (333, 40), (1100, 20)])
@pytest.mark.parametrize("format", ["p010le", "rgbf16le"])
def test_small_frames(format, size):
    assert_equal_on_both(frame_of(format, *size))


@pytest.mark.parametrize("samples", [20_000, EVERY_PIXEL])
def test_when_only_some_rows_are_tallied(samples):
    assert_equal_on_both(frame_of("yuv420p10le", 1500, 433), samples)


def test_pixels_that_do_not_vote():
    [rgb] = planes_of("rgbf32le", 200, 30)
    rgb[:9, :70] = np.nan
    alpha = np.random.default_rng(0).integers(0, 3, (30, 200), np.uint8)
    found = assert_equal_on_both(Frame.from_array(rgb, alpha=alpha))
    assert found.grid.coverage.min() == 0 < found.grid.coverage.mean() < 1
    assert not assert_equal_on_both(Frame.from_array(np.zeros_like(rgb))).grid.coverage.any()


@pytest.mark.parametrize("size", [(3, 3), (261, 21), (131, 300)])
def test_gamut_counts(size):
    width, height = size
    random = np.random.default_rng(0)
    nits = sweeps(width, 38)[:height] * random.uniform(0.9, 1.1, (height, width, 3))
    assert assert_equal_on_both(video_of(nits)).gamut.counts.any()


@pytest.mark.parametrize("operator", ["auto", "democratic", "photographic"])
def test_compressed_colours(operator):
    frame = video_of(sweeps(128, 8))
    assert min(limits_for(measure(frame).gamut)) > 0.9
    options = {"levels": 24} if operator == "democratic" else {}
    assert_backends_agree([frame], operator=operator, **options)
