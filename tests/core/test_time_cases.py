"""What makes other tone mappers flicker or pump: every operator, live and by keyframes."""

import numpy as np
import pytest

from tests.core.pictures import codes, cuts, frame_of, grey, landscape, means, play, show
from tonewave import Frame


@pytest.mark.parametrize(
    "scene", [landscape(), grey(np.full((64, 96), 50.0))], ids=["hills", "flat"]
)
def test_t1_noise_and_hot_pixels(operator, temporal, transfer, scene):
    random = np.random.default_rng(1)
    frames = []
    for _ in range(45):
        nits = scene * (1 + 0.02 * random.standard_normal((64, 96, 1)))
        if random.random() < 0.4:
            nits[random.integers(64), random.integers(96)] = 10_000
        frames.append(frame_of(nits, transfer))
    outputs = play(frames, operator=operator, temporal=temporal)
    assert np.abs(np.diff(means(outputs))).max() <= 0.25
    assert not cuts(outputs)


@pytest.mark.parametrize(
    "patch",
    [[20] * 8 + [*np.geomspace(20, 10_000, 10)] + [10_000] * 25, [500, 4000] * 20],
    ids=["fades", "alternates"],
)
@pytest.mark.parametrize(
    "scene", [landscape(stops=1, mean=20), grey(np.full((64, 96), 20.0))], ids=["hills", "flat"]
)
def test_t2_a_small_bright_patch(operator, temporal, transfer, scene, patch):
    frames = []
    for nits in patch:
        picture = scene.copy()
        picture[4:12, 4:12] = nits
        frames.append(frame_of(picture, transfer))
    outputs = play(frames, operator=operator, temporal=temporal)
    assert not cuts(outputs)
    assert np.abs(np.diff(means(outputs, np.s_[16:]))).max() <= 1


def test_t3_hard_cuts(operator, temporal, transfer):
    dark, bright = (frame_of(landscape(seed=s, mean=m), transfer) for s, m in [(1, 2), (2, 300)])
    outputs = play([dark] * 13 + [bright] * 9 + [dark] * 5, operator=operator, temporal=temporal)
    assert cuts(outputs) == [13, 22]
    for index, frame in [(0, dark), (12, dark), (13, bright), (21, bright), (22, dark)]:
        assert np.abs(codes(outputs[index]) - show(frame, operator=operator)).mean() <= 1


@pytest.mark.parametrize("signal", ["pq", "hlg"])
@pytest.mark.parametrize("noisy", [False, True])
def test_t4_black_bars(operator, temporal, signal, noisy):
    plain = frame_of(landscape(192, 96).clip(None, 1000), signal)
    luma = np.random.default_rng(4).integers(64, 67 if noisy else 65, (128, 192), np.uint16)
    luma[16:112] = plain.planes[0]
    chroma = [np.pad(plane, ((8, 8), (0, 0)), constant_values=512) for plane in plain.planes[1:]]
    barred = Frame.from_planes([luma, *chroma], format="yuv420p10le", transfer=signal)
    options = {"operator": operator, "temporal": temporal, "dither": False}
    with_bars, without = (codes(play([frame] * 3, **options)[-1]) for frame in (barred, plain))
    assert np.abs(with_bars[16:112] - without).mean() <= 1
    assert with_bars[:15].max() == with_bars[113:].max() == 0


def test_t4_bars_beside_a_tinted_ramp(operator):
    plain = frame_of(np.tile(np.linspace(5, 100, 320)[:, None] * [1, 0.7, 0.4], (96, 1, 1)))
    bars = zip(plain.planes, (16, 8, 8), (64, 512, 512), strict=True)
    planes = [np.pad(plane, ((n, n), (0, 0)), constant_values=black) for plane, n, black in bars]
    barred = show(Frame.from_planes(planes, format="yuv420p10le"), operator=operator)
    assert np.abs(barred[16:-16] - show(plain, operator=operator)).mean() <= 1


@pytest.mark.parametrize("signal", ["pq", "hlg"])
@pytest.mark.parametrize("length", [8, 15, 45])
@pytest.mark.parametrize("mean", [80, 300])
@pytest.mark.parametrize("gamma", [1, 2.4])
def test_t5_a_fade_to_black_and_back(temporal, signal, length, gamma, mean):
    scene = landscape(mean=mean).clip(
        None, 550 if signal == "hlg" else None
    )  # HLG blue tops out there
    down = [1.0] * 15 + [*np.linspace(1, 0, length) ** gamma] + [0.0] * 3
    levels = means(
        play([frame_of(scene * g, signal) for g in down + down[::-1]], temporal=temporal)
    )
    falling, rising = levels[: len(down)], levels[len(down) :]
    assert np.diff(falling).max() <= 0.01
    assert np.diff(rising).min() >= -0.01
    assert falling[-1] == 0
    assert falling[15 + length // 2] < falling[0] - 15  # the fade shows, and is not adapted away
    assert rising[-1] == pytest.approx(falling[0], abs=0.5)


@pytest.mark.parametrize("kind", ["credits", "stars"])
def test_t6_little_on_black(operator, temporal, transfer, kind):
    random, frames = np.random.default_rng(6), []
    for index in range(50):
        nits = np.zeros((64, 96))
        nits[2:6, 2:6] = 100  # the one thing that never changes
        if kind == "credits":
            for line, brightness in enumerate([203, 50, 400, 203]):
                top = 64 - 2 * index + 22 * line
                nits[max(top, 10) : max(top + 4, 10), 10 : 40 + 15 * line : 2] = brightness
        else:
            count = random.integers(0, 30)
            where = random.integers(10, 64, count), random.integers(96, size=count)
            nits[where] = np.exp2(random.uniform(2, 12, count))
        frames.append(frame_of(grey(nits), transfer))
    outputs = play(frames, operator=operator, temporal=temporal)
    steady = means(outputs, np.s_[3:5, 3:5])
    assert not cuts(outputs)
    assert np.abs(np.diff(steady)).max() <= 1
    assert np.ptp(steady) <= 3
    assert all(codes(out)[7:9].max() == 0 for out in outputs)


def test_t7_broken_pixels(operator, temporal):
    clean = (landscape(192, 128) / 203).astype(np.float32)
    broken, hurt = clean.copy(), np.zeros((128, 192), bool)
    for index, value in enumerate([np.nan, np.inf, -np.inf, -5.0]):
        broken[20 + 20 * index, 30], broken[20 + 20 * index, 90, 1] = value, value
        hurt[20 + 20 * index, [30, 90]] = True
    options = {"operator": operator, "temporal": temporal}
    usual = play(map(Frame.from_array, [clean] * 8), **options)
    harmed = play(map(Frame.from_array, [clean, broken, *[clean] * 6]), **options)
    assert not cuts(harmed)
    errors = np.abs(np.array([*map(codes, harmed)]) - [*map(codes, usual)])
    assert errors[1][~hurt].mean() < 0.1
    assert errors[2:].mean() < 0.1
    assert codes(harmed[1])[[20, 60, 80], 30].max() == 0
    assert codes(harmed[1])[40, 30].min() == 255


def test_t8_size_and_tags_change(operator, temporal):
    shots = [
        frame_of(landscape()),
        frame_of(landscape(40, 30, 1)),
        frame_of(landscape(40, 30, 1), "hlg"),
    ]
    outputs = play(
        [frame for frame in shots for _ in range(4)], operator=operator, temporal=temporal
    )
    assert [out.report.index for out in outputs] == list(range(12))
    for frame, first in zip(shots, outputs[::4], strict=True):
        assert np.abs(codes(first) - show(frame, operator=operator)).max() <= 1
