"""The CUDA backend gives the CPU's histograms and pictures."""

import dataclasses
import itertools

import numpy as np
import pytest

from tests.cuda.harness import assert_alike, assert_backends_agree, frame_of, planes_of, play
from tonewave import INPUT_FORMATS, OUTPUT_FORMATS, Frame, Session, describe_operators
from tonewave.colour._tags import CHROMA_OFFSETS
from tonewave.media import read_still

pytestmark = pytest.mark.usefixtures("cuda")
OPERATORS = [operator.name for operator in describe_operators()]


def fewer_levels(operator):
    """The solver takes most of the shim's time, and test_solver.py has the full size."""
    return {"operator": operator} | ({"levels": 24} if operator == "democratic" else {})


@pytest.mark.parametrize("output_format", OUTPUT_FORMATS)
@pytest.mark.parametrize("format", INPUT_FORMATS)
def test_every_format(format, output_format):
    frames = [frame_of(format), frame_of(format, 64, 8)]
    assert_backends_agree(frames, operator="photographic", output_format=output_format)


@pytest.mark.parametrize("format", ["yuv420p10le", "p010le", "rgbf32le"])
@pytest.mark.parametrize("operator", OPERATORS)
def test_every_operator(operator, format):
    assert_backends_agree([frame_of(format, 130, 45)], operator=operator)


@pytest.mark.parametrize("operator", [each.name for each in describe_operators() if each.local])
def test_local_operators_with_cells_of_many_pixels(operator):
    assert_backends_agree([frame_of("gbrpf32le", 1901, 37)], operator=operator, exposure=0.5)


@pytest.mark.parametrize("temporal", ["live", "keyframes"])
@pytest.mark.parametrize("operator", OPERATORS)
def test_a_clip_with_a_cut(operator, temporal):
    frames = [frame_of("rgbf16le", 24, 10, n, 1 + n / 200 - 0.8 * (n > 8)) for n in range(13)]
    found = assert_backends_agree(
        frames, temporal=temporal, keyframe_interval=3, **fewer_levels(operator)
    )
    assert [out.report.index for out in found if out.report.cut] == [9]


@pytest.mark.parametrize("transfer", ["hlg", "srgb", "bt709", "gamma22", "linear"])
def test_other_transfers(transfer):
    assert_backends_agree([frame_of("yuv422p10le", transfer=transfer, range="full")])


@pytest.mark.parametrize("location", CHROMA_OFFSETS)
def test_chroma_locations(location):
    assert_backends_agree([frame_of("yuv420p10le", chroma_location=location)], dither=False)


@pytest.mark.parametrize("detail", [0, 1])
def test_a_scene_with_noisy_shadows(detail):
    light = np.exp2(np.linspace(-10, 0, 150))[:, None] * [1, 0.7, 0.4]
    light = light + np.random.default_rng(0).normal(0, 2e-3, (70, 150, 3))
    assert_backends_agree([Frame.from_array(light.astype(np.float32))], detail=detail)


def test_colour_options():
    options = {"intensity": "luminance", "colour_exponent": 0.7, "saturation": 1.3}
    assert_backends_agree([frame_of("rgb48le")], **options, **fewer_levels("democratic"))


@pytest.mark.parametrize("size", [(1, 1), (2, 1), (1, 9), (61, 2), (62, 3), (63, 9), (125, 17)])
def test_sizes_at_the_edges_of_warps(size):
    assert_backends_agree([frame_of("yuv420p10le", *size)])


def test_a_frame_so_large_that_only_some_rows_vote():
    [found] = assert_backends_agree([frame_of("p010le", 1280, 721)])
    assert found.report._votes.votes < 1280 * 721 / 2


@pytest.mark.parametrize("operator", OPERATORS)
def test_black_flat_transparent_and_non_finite_pixels(operator):
    [rgb] = planes_of("rgbf32le", 24, 10)
    rgb[3, :6, 1] = np.nan, np.inf, -np.inf, -1, 1e-42, 3e38
    alpha = np.random.default_rng(0).integers(0, 3, (10, 24), np.uint8)
    frames = [Frame.from_array(np.full_like(rgb, value)) for value in (0, 0.5)]
    frames.append(Frame.from_array(rgb, alpha=alpha))
    assert_backends_agree(frames, temporal="off", **fewer_levels(operator))


def test_votes_far_outside_the_shared_window():
    stops = np.random.default_rng(0).uniform(-100, 100, (40, 150))
    assert_backends_agree([Frame.from_array(np.exp2(stops))], operator="drago")


def test_counts_too_large_for_16_bits():
    levels = np.repeat(np.float32([0.01, 0.5, 0.7, 30]), [1, 128, 129, 2])
    [found] = assert_backends_agree([Frame.from_array(np.tile(levels, (512, 1)))], operator="drago")
    counts = found.report._votes.counts
    assert counts[counts > 0].tolist() == [512, 1 << 16, 129 * 512, 1024]


def test_any_strides():
    [rgb] = planes_of("rgbf32le")
    views = [rgb[::-1, ::2, ::-1], rgb.transpose(1, 0, 2), np.broadcast_to(rgb[:1], rgb.shape)]
    assert_backends_agree([Frame.from_array(view) for view in views], operator="drago")


@pytest.mark.parametrize("operator", OPERATORS)
def test_state_moves_from_the_gpu_to_the_cpu(operator):
    frames = [frame_of("rgbf32le", 24, 10, seed, 1 + seed / 50) for seed in range(4)]
    with Session(backend="cuda", **fewer_levels(operator)) as session:
        for frame in frames[:2]:
            session.push(frame)
        state = session.state()
        expected = [session.push(frame)[0] for frame in frames[2:]]
    assert_alike(play(frames[2:], backend="cpu", state=state, **fewer_levels(operator)), expected)


def test_real_stills(shared_media):
    """Every fourth pixel each way, to spare the shim."""
    paths = sorted((shared_media / "stills").iterdir())
    for path, operator in zip(paths[::3], itertools.cycle(OPERATORS)):
        frame = read_still(path).frame
        planes = [plane[::4, ::4] for plane in frame.planes]
        small = dataclasses.replace(frame, planes=tuple(planes), alpha=None, _packed=None)
        assert_backends_agree([small], **fewer_levels(operator))


def test_a_black_offset():
    stops = np.random.default_rng(0).normal(0, 2, (19, 67, 1)) + np.array([0.5, 0, -1])
    frame = Frame.from_array(np.float32(np.exp2(stops) + 50))
    [found] = assert_backends_agree([frame], operator="photographic")
    assert found.to_array().min() == 0


@pytest.mark.parametrize(
    "options",
    [fewer_levels(name) for name in OPERATORS if name != "auto"]
    + [
        {"operator": "superpixel", "region_sigma": 0},
        {"operator": "cluster-gain", "gain_sigma": 12},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_as_published(options):
    assert_backends_agree([frame_of("p010le")], as_published=True, regions=20, **options)
