"""Resampling gives the CPU's bytes, and keeps frames on the GPU."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tests.support.resampling import TURNS, canvas_in, noise, upright
from tonewave._arrays import is_on_gpu
from tonewave._formats import FORMATS
from tonewave._geometry import Orientation, Region
from tonewave.backends import open_engine
from tonewave.backends._cpu import CpuEngine, instruction_set
from tonewave.backends._resampler import Resampler


@pytest.fixture
def resampler(cuda):
    with closing(open_engine("cuda")) as engine:
        yield Resampler(engine)


def on_gpu(cupy, frame):
    return replace(frame, planes=tuple(map(cupy.asarray, frame.planes)))


def assert_same(found, expected, format):
    """Exactly, if the CPU has fused multiply-add."""
    layout = FORMATS[format]
    found, expected = (np.frombuffer(each, layout.dtype) for each in (found, expected))
    if instruction_set() != "portable":
        np.testing.assert_array_equal(found, expected)
    elif layout.depth:
        np.testing.assert_allclose(found, expected, rtol=0, atol=2**layout.padding)
    else:
        np.testing.assert_allclose(found, expected, rtol=8 * np.finfo(layout.dtype).eps)


def assert_as_the_cpu(resampler, frame, size, source=None, **geometry):
    found = resampler.resized(source or frame, size, **geometry)
    expected = Resampler(CpuEngine()).resized(frame, size, **geometry)
    assert is_on_gpu(found._packed)
    assert (found.format, found.colour) == (expected.format, expected.colour)
    assert_same(found.data, expected.data, found.format)


@pytest.mark.parametrize("format", FORMATS)
def test_every_format(resampler, format):
    frame = noise(format, 13, 7)
    assert_as_the_cpu(resampler, frame, (6, 3))
    assert_as_the_cpu(resampler, frame, (7, 13), turn=Orientation(True, True, False))


@pytest.mark.parametrize("turn", TURNS, ids=str)
def test_every_turn_of_a_crop_on_the_gpu(cuda, resampler, turn):
    frame, crop = noise("p010le", 40, 9), Region(3, 1, 36, 7)
    for size in (upright(crop[2:], turn), upright((33, 3), turn), (1, 1)):
        assert_as_the_cpu(resampler, frame, size, on_gpu(cuda, frame), crop=crop, turn=turn)


@pytest.mark.parametrize("format", ["grayf16le", "grayf32le"])
def test_floats_that_are_not_finite(resampler, format):
    frame = noise(format, 13, 7)
    frame.planes[0][3, 2:11:2] = np.nan, np.inf, -np.inf, -0.5, np.finfo(frame.planes[0].dtype).max
    assert_as_the_cpu(resampler, frame, (6, 3))


@pytest.mark.parametrize("format", ["yuv420p", "nv12"])
@pytest.mark.parametrize(
    ("region", "stretch"),
    [(Region(2, 2, 12, 6), False), (Region(4, 0, 6, 4), True), (Region(0, 0, 16, 10), True)],
)
def test_drawing(cuda, resampler, format, region, stretch):
    frame, expected = noise("yuv420p", 11, 5), np.full((16, 24), 7, np.uint8)
    surfaces = [cuda.asarray(expected) for _ in range(2)]
    Resampler(CpuEngine()).draw(frame, canvas_in(expected, format, 16, 10), region, stretch=stretch)
    for source, rows in zip((frame, on_gpu(cuda, frame)), surfaces, strict=True):
        resampler.draw(source, canvas_in(rows, format, 16, 10), region, stretch=stretch)
        assert_same(rows.get(), expected, format)


def test_launches_and_copies_in_a_frame(machine):
    frame = on_gpu(machine, noise("yuv420p", 12, 8))
    canvas = canvas_in(machine.empty((12, 16), np.uint8), "nv12", 12, 8)
    with closing(open_engine("cuda")) as engine:
        resampler = Resampler(engine)
        calls = [
            (2, lambda: resampler.resized(frame, (6, 4))),
            (1, lambda: resampler.resized(frame, (8, 12), turn=Orientation(True, True, False))),
            (1, lambda: resampler.resized(frame, (12, 8), turn=Orientation(flip_across=True))),
            (1, lambda: resampler.draw(frame, canvas, Region(0, 0, 12, 8), stretch=False)),
            (3, lambda: resampler.draw(frame, canvas, Region(2, 2, 6, 4), stretch=True)),
        ]
        for _, call in calls:
            call()
        machine.copies.clear()
        for launches, call in calls:
            machine.counts.clear()
            call()
            assert (machine.counts["launches"], machine.counts["arrays fetched"]) == (launches, 0)
        assert machine.copies == []


def test_frames_from_the_host_leave_no_memory_behind(machine):
    with closing(open_engine("cuda")) as engine:
        resampler, allocated = Resampler(engine), []
        for seed in range(4):
            resampler.resized(noise("p010le", 12, 8, seed), (6, 4))
            allocated.append(machine.allocated())
    assert len(set(allocated)) == 1


def test_a_result_is_on_the_gpu_of_its_frame(machine):
    with machine.select(1):
        frame = on_gpu(machine, noise("gray", 12, 8))
    with closing(open_engine("cuda")) as engine:
        assert Resampler(engine).resized(frame, (6, 4))._packed.device.id == 1
