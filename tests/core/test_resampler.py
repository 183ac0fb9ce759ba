"""Cropping, turning and scaling on the CPU."""

import ctypes
import mmap
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.oracle import resampling as oracle
from tests.support.resampling import TURNS, canvas_in, noise, upright
from tests.support.zone_plate import luma_by_swscale, response, zone_plate
from tonewave import Frame, _native
from tonewave._formats import FORMATS
from tonewave._geometry import Orientation, Region
from tonewave.backends._cpu import CpuEngine
from tonewave.backends._resampler import Resampler
from tonewave.colour._tags import CHROMA_OFFSETS

UPRIGHT, CLOCKWISE = Orientation(), Orientation(True, True, False)
MIRROR = Orientation(flip_across=True)
FLOAT_FORMATS = [name for name, layout in FORMATS.items() if not layout.depth]


@pytest.fixture
def resampler(instructions):
    return Resampler(CpuEngine())


def assert_as_the_oracle(resampler, frame, size, crop=None, turn=UPRIGHT):
    found, layout = resampler.resized(frame, size, crop=crop, turn=turn), FORMATS[frame.format]
    assert (found.width, found.height) == size
    expected = oracle.resized(frame, found, crop or (0, 0, frame.width, frame.height), turn)
    for ours, exact in zip(found.planes, expected, strict=True):
        if layout.depth:
            assert not (ours % 2**layout.padding).any()
            codes = (exact / 2**layout.padding).clip(0, 2**layout.depth - 1)
            float_error = 2.0 ** (layout.depth - 20)
            assert np.abs((ours >> layout.padding) - codes).max() <= 0.5 + float_error
        elif layout.dtype == "<f2":
            np.testing.assert_allclose(ours, exact, rtol=2**-11 + 1e-5, atol=2**-25)
        else:
            np.testing.assert_allclose(ours, exact, rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_and_turn(resampler, format):
    frame, crop = noise(format, 150, 71), Region(3, 1, 141, 68)
    for turn in TURNS:
        assert_as_the_oracle(resampler, frame, upright((67, 40), turn), turn=turn)
        assert_as_the_oracle(resampler, frame, upright(crop[2:], turn), crop, turn)


@st.composite
def spans(draw):
    """A side of a frame, the start and length of its crop, and the length of that when scaled."""
    whole = draw(st.integers(1, 5) | st.integers(1, 90))
    start = draw(st.integers(0, whole - 1))
    length = draw(st.just(whole - start) | st.integers(1, whole - start))
    return whole, start, length, draw(st.just(length) | st.integers(1, 70))


def test_any_geometry(resampler):
    @settings(max_examples=400)
    @given(spans(), spans(), *map(st.sampled_from, (TURNS, [*FORMATS], [*CHROMA_OFFSETS])))
    def check(across, down, turn, format, location):
        whole, corner, part, size = zip(across, down, strict=True)
        frame = noise(format, *whole, chroma_location=location)
        assert_as_the_oracle(resampler, frame, upright(size, turn), Region(*corner, *part), turn)

    check()


@pytest.mark.parametrize("format", ["yuv420p10le", "nv12", "rgb48le", "grayf32le"])
@pytest.mark.parametrize("width", [1, 7, 19, 33, 50, 130, 1111, 2600])
def test_rows_and_filters_wider_than_the_window(resampler, format, width):
    for turn in (UPRIGHT, MIRROR):
        assert_as_the_oracle(resampler, noise(format, 2301, 5), (width, 3), turn=turn)


@pytest.mark.parametrize("size", [(700, 1100), (500, 900)])
def test_work_split_into_tasks(resampler, size):
    assert_as_the_oracle(resampler, noise("yuv420p", 1100, 700), size, turn=CLOCKWISE)


@pytest.mark.parametrize("format", ["yuv420p", "p010le", "rgb24", "rgbf32le"])
@pytest.mark.parametrize(
    "scatter",
    [
        np.asfortranarray,
        lambda plane: np.flip(np.flip(plane).copy()),
        lambda plane: plane.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
        lambda plane: np.frombuffer(b"." + plane.tobytes(), plane.dtype, -1, 1).reshape(
            plane.shape
        ),
    ],
    ids=["columns", "backwards", "gaps", "unaligned"],
)
def test_strides_change_nothing(resampler, format, scatter):
    frame = noise(format, 70, 38)
    scattered = replace(frame, planes=tuple(map(scatter, frame.planes)))
    for turn in TURNS:
        for size in (upright((70, 38), turn), (33, 21)):
            found = resampler.resized(scattered, size, turn=turn)
            assert found.tobytes() == resampler.resized(frame, size, turn=turn).tobytes()


@pytest.mark.parametrize("format", ["yuv420p10le", "p010le", "nv12", "gbrp", "rgb48le", "rgbf16le"])
@pytest.mark.parametrize("turn", TURNS, ids=str)
def test_a_turn_only_moves_samples(resampler, format, turn):
    data = np.random.default_rng(0).bytes(Frame.byte_size(format, 150, 74))
    frame = Frame.from_buffer(data, format=format, width=150, height=74, chroma_location="center")
    found = resampler.resized(frame, upright((150, 74), turn), turn=turn)
    assert found.tobytes() == b"".join(oracle.turned(p, turn).tobytes() for p in frame.planes)
    assert found.colour == frame.colour


@pytest.mark.parametrize(
    ("turn", "quarters", "location"),
    [(CLOCKWISE, -1, "top"), (Orientation(True, False, True), 1, "bottom")],
)
def test_a_phone_clip_is_turned_exactly(resampler, turn, quarters, location):
    frame = noise("yuv420p10le", 64, 36, time=1.5)
    found = resampler.resized(frame, (36, 64), turn=turn)
    assert found._packed.tobytes() == b"".join(
        np.rot90(p, quarters).tobytes() for p in frame.planes
    )
    assert (found.time, found.colour) == (1.5, replace(frame.colour, chroma_location=location))


@pytest.mark.parametrize(
    ("format", "transposed"),
    [("yuv422p", "yuv444p"), ("yuv422p12le", "yuv444p12le"), ("p210le", "p410le")],
)
def test_transposed_422_becomes_444(resampler, format, transposed):
    frame = noise(format, 8, 6)
    assert resampler.resized(frame, (6, 8), turn=CLOCKWISE).format == transposed
    assert resampler.resized(frame, (8, 6), turn=MIRROR).format == format


def slopes(x, y):
    """Half a pixel is 200 codes."""
    return np.broadcast_arrays(1000 + 400 * x[None, :], 1000 + 400 * y[:, None])


@pytest.mark.parametrize("format", ["yuv420p16le", "yuv422p16le"])
@pytest.mark.parametrize("location", CHROMA_OFFSETS)
@pytest.mark.parametrize("turn", TURNS, ids=str)
def test_chroma_is_where_the_result_says(format, location, turn):
    """Cb and Cr hold their own coordinates in the stored picture."""
    resampler, frame = Resampler(CpuEngine()), noise(format, 96, 80, chroma_location=location)
    (x, _), (y, _) = oracle.sites(frame, 1)
    frame.planes[1][:], frame.planes[2][:] = slopes(x, y)
    for crop in (Region(0, 0, 96, 80), Region(0, 0, 95, 79), Region(3, 5, 90, 72)):
        for size in (crop[2:], (48, 40), (59, 33)):
            found = resampler.resized(frame, upright(size, turn), crop=crop, turn=turn)
            (x, _), (y, _) = oracle.sites(found, 1)
            x, y = x / found.width, y / found.height
            x, y = 1 - x if turn.flip_across else x, 1 - y if turn.flip_down else y
            x, y = upright((x, y), turn)
            expected = slopes(crop.left + x * crop.width, crop.top + y * crop.height)
            for ours, exact in zip(found.planes[1:], expected, strict=True):
                error = (ours - (exact.T if turn.transpose else exact))[4:-4, 4:-4]
                assert np.abs(error).max() < 400 / 16


@pytest.mark.parametrize("format", FORMATS)
def test_a_flat_field_stays_flat(resampler, format):
    layout, frame = FORMATS[format], noise(format, 1500, 23)
    top = 2**layout.depth - 1
    for level in [code << layout.padding for code in (1, top - 1, top)] if top else (0.7, 6e4):
        for plane in frame.planes:
            plane[:] = level
        for size in ((1, 1), (7, 9), (701, 13), (1600, 30)):
            for plane in resampler.resized(frame, size).planes:
                assert (plane == frame.planes[0].flat[0]).all()


@pytest.mark.parametrize("side", [320, 240, 160, 134])
def test_as_sharp_and_as_free_of_aliasing_as_swscale(side):
    """The filter is the same, so they differ only by swscale's coarser arithmetic."""
    plate = zone_plate(480)
    ours = response(480, Resampler(CpuEngine()).resized(plate, (side, side)).planes[0])
    theirs = response(480, luma_by_swscale(plate, side))
    assert 1 > ours.sharpness > theirs.sharpness - 0.001
    assert ours.aliasing < theirs.aliasing + 0.001


def fenced(size, *, at_end):
    """Bytes that touch a page which cannot be read or written."""
    page = mmap.PAGESIZE
    whole = np.frombuffer(mmap.mmap(-1, (size // page + 3) * page), np.uint8)
    for fence in (whole[:page], whole[-page:]):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(fence.ctypes.data), page, 0) == 0
    return whole[-page - size : -page] if at_end else whole[page : page + size]


@pytest.mark.parametrize("format", ["gray", "yuv420p10le", "nv12", "p210le", "rgb24", "grayf32le"])
@pytest.mark.parametrize("at_end", [False, True])
def test_nothing_beyond_a_frame_is_touched(instructions, monkeypatch, format, at_end):
    engine = CpuEngine()
    monkeypatch.setattr(engine, "new_array", lambda size: fenced(size, at_end=at_end))
    for width, height in ((1, 1), (15, 17), (64, 16), (131, 35), (1030, 18)):
        data = fenced(Frame.byte_size(format, width, height), at_end=at_end)
        frame = Frame.from_buffer(data, format=format, width=width, height=height)
        for turn in TURNS:
            for size in (upright((width, height), turn), (47, 17), (32, 16), (1, 1)):
                assert not Resampler(engine).resized(frame, size, turn=turn)._packed.any()


def test_padding_changes_no_value(resampler):
    planar = noise("yuv420p10le", 131, 75)
    luma, *chroma = (plane << 6 for plane in planar.planes)
    padded = Frame.from_planes([luma, np.stack(chroma, axis=-1)], format="p010le", transfer="pq")
    luma, *chroma = (plane << 6 for plane in resampler.resized(planar, (64, 50)).planes)
    found = resampler.resized(padded, (64, 50))
    np.testing.assert_array_equal(found.planes[0], luma)
    np.testing.assert_array_equal(found.planes[1], np.stack(chroma, axis=-1))


@pytest.mark.parametrize("format", FLOAT_FORMATS)
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_counts_as_zero(resampler, format, value):
    frame, results = noise(format, 70, 30), []
    for each in (value, 0):
        frame.planes[0][11, 20] = frame.planes[0][0, 69] = each
        results.append(resampler.resized(frame, (31, 17)).tobytes())
    assert results[0] == results[1]


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
@pytest.mark.parametrize("transfer", ["linear", "pq"])
def test_the_brightest_light_stays_finite_and_near(resampler, dtype, transfer):
    light = np.full((40, 70), 0.01, dtype)
    light[16:24, 30:40] = np.finfo(dtype).max
    found = resampler.resized(Frame.from_array(light, transfer=transfer), (31, 17)).to_array()
    assert np.isfinite(found).all()
    assert transfer != "linear" or found.min() == light.min()
    found[4:13, 11:20] = light.min()
    assert (found == light.min()).all()


@pytest.mark.parametrize("format", ["yuv420p16le", "p010le", "rgb24"])
def test_instruction_sets_agree(monkeypatch, format):
    frame, results = noise(format, 333, 95), []
    for name in _native.instruction_sets():
        monkeypatch.setenv("TONEWAVE_CPU", name)
        results.append(Resampler(CpuEngine()).resized(frame, (140, 41))._packed)
    layout = FORMATS[format]
    assert np.ptp(np.array(results).view(layout.dtype) >> layout.padding, axis=0).max() <= 1


def test_geometries_may_come_back_after_many_others(resampler):
    frame, widths = noise("yuv420p", 60, 20), [*range(10, 30), 25, 10, 29, 11, 22, 23]
    for width in widths:
        assert_as_the_oracle(resampler, frame, (width, 10))


@pytest.mark.parametrize("crop", [(-1, 0, 4, 4), (0, 0, 9, 4), (0, 3, 4, 4), (0, 0, 0, 4)])
def test_a_crop_must_be_within_the_frame(crop):
    with pytest.raises(AssertionError):
        Resampler(CpuEngine()).resized(noise("gray", 8, 6), (2, 2), crop=Region(*crop))


@pytest.mark.parametrize("format", ["yuv420p", "nv12"])
@pytest.mark.parametrize(
    ("size", "region", "stretch"),
    [
        ((100, 140), Region(0, 0, 100, 140), False),
        ((99, 139), Region(0, 0, 100, 140), False),
        ((41, 70), Region(6, 62, 42, 70), False),
        ((40, 70), Region(6, 2, 41, 71), False),
        ((1, 1), Region(98, 138, 2, 2), False),
        ((33, 21), Region(0, 0, 100, 140), True),
        ((33, 21), Region(0, 38, 100, 64), True),
        ((201, 333), Region(12, 0, 75, 139), True),
        ((40, 70), Region(6, 2, 40, 70), True),
    ],
)
def test_drawing(resampler, format, size, region, stretch):
    frame, rows = noise("yuv420p", *size, transfer="bt709"), np.full((212, 128), 7, np.uint8)
    resampler.draw(frame, canvas_in(rows, format, 100, 140), region, stretch=stretch)

    planes, expected = [], np.full_like(rows, 7)
    picture = resampler.resized(frame, region[2:]) if stretch else frame
    for part, black, step in zip(picture.planes, (16, 128, 128), (1, 2, 2), strict=True):
        left, top, width, height = (-(-each // step) for each in region)
        part = np.pad(part, [(0, height - part.shape[0]), (0, width - part.shape[1])], "edge")
        planes.append(np.full((140 // step, 100 // step), black))
        planes[-1][top : top + height, left : left + width] = part
    planes[1:] = [np.stack(planes[1:], axis=-1)] if format == "nv12" else planes[1:]
    for whole, plane in zip(canvas_in(expected, format, 100, 140).planes, planes, strict=True):
        whole[:] = plane
    np.testing.assert_array_equal(rows, expected)


def test_turns_have_names():
    assert len(set(map(str, TURNS))) == 8
    assert str(CLOCKWISE) == "turn 90 degrees clockwise"
