"""The papers' smoothing against tests/oracle/papers.py, and their stored state."""

import json

import numpy as np
import pytest

from tests.core.pictures import OPERATORS, codes, frame_of, landscape, play, show
from tests.core.test_state import state_after
from tests.oracle import papers

PUBLISHED = [name for name in OPERATORS if name != "auto"]
ALPHA = 0.2
ADAPTATION_TIME = -1 / 30 / np.log(1 - ALPHA)  # at 30 frames a second


def flickering_pan(count, width=48, height=32):
    """No two frames have the same statistics, and none is far enough from the last to be a cut."""
    wide, random = landscape(width + count, height, seed=5), np.random.default_rng(0)
    gains = np.exp2(0.12 * np.arange(count) + random.uniform(-0.2, 0.2, count))
    return [wide[:, n:][:, :width] * gain for n, gain in enumerate(gains)]


def published(lights, operator, **options):
    frames = [frame_of(light, "linear") for light in lights]
    return play(frames, operator=operator, as_published=True, dither=False, **options)


def errors(outputs, expected):
    """By frame, and then by sample."""
    differences = np.abs([codes(out) for out in outputs] - 255 * np.array(expected))
    return differences.reshape(len(outputs), -1)


@pytest.mark.parametrize(("radius", "n"), [(None, 1), (0, 0), (3, 3)])
def test_algorithm_3(radius, n):
    lights = flickering_pan(13)
    options = {"levels": 8, "keyframe_interval": 6, "pool_radius": radius}
    outputs = published(lights, "democratic", temporal="keyframes", **options)
    assert [out.report.index for out in outputs if out.report.keyframe] == [0, 6, 12]
    expected = papers.oskarsson_video(lights, 8, 6, n)
    assert (errors(outputs, expected) > 1).mean(axis=1).max() < 0.02  # those at a step


def test_algorithm_3_interpolates_across_a_cut():
    lights = [landscape(48, 32)] * 3 + [landscape(48, 32, seed=1, mean=900)] * 4
    outputs = published(lights, "democratic", temporal="keyframes", levels=8, keyframe_interval=6)
    assert (errors(outputs, papers.oskarsson_video(lights, 8, 6)) > 1).mean(axis=1).max() < 0.02


def test_kisers_integrators_map_the_next_frame(temporal):
    lights = [light + 50 for light in flickering_pan(8)]
    lights[5] = lights[5] * 8  # the paper knows no cuts
    options = {"temporal": temporal, "adaptation_time": ADAPTATION_TIME, "clip_percent": 1}
    outputs = published(lights, "photographic", **options)
    assert errors(outputs, papers.kiser_video(lights, ALPHA, 0.99)).mean(axis=1).max() < 0.5


def test_taherians_integrator_on_centroids(temporal):
    lights = flickering_pan(8, 96, 64)  # fewer pixels have several optima of almost equal energy
    options = {"temporal": temporal, "adaptation_time": ADAPTATION_TIME, "clusters": 8}
    outputs = published(lights, "cluster-gain", **options)
    expected = papers.taherian_video(lights, 8, 0.01, alpha=ALPHA, steps=3)
    assert (errors(outputs, expected) > 1).mean(axis=1).max() < 0.02


def test_taherian_starts_each_scene_afresh():
    lights = [landscape(48, 32)] * 3 + [landscape(48, 32, seed=1, mean=900)]
    last = published(lights, "cluster-gain", clusters=8)[-1]
    assert last.report.cut
    assert (errors([last], [papers.taherian(lights[-1], 8, 0.01)]) > 1).mean() < 0.02


@pytest.mark.parametrize("name", ["drago", "superpixel", "bt2390"])
def test_the_others_map_each_frame_alone(name, temporal):
    lights = flickering_pan(3)
    last, [alone] = published(lights, name, temporal=temporal)[-1], published(lights[-1:], name)
    assert np.array_equal(codes(last), codes(alone))


@pytest.mark.parametrize("name", PUBLISHED)
def test_state_resumes_exactly(name, temporal):
    frames = [frame_of(light, "linear") for light in flickering_pan(16)]
    options = {"operator": name, "as_published": True, "temporal": temporal}
    options |= {"keyframe_interval": 3, "clusters": 8, "regions": 6}
    state, done = state_after(frames[:13], **options)
    resumed, unbroken = play(frames[done:], state=state, **options), play(frames, **options)[done:]
    assert done > 3
    assert all(np.array_equal(codes(a), codes(b)) for a, b in zip(resumed, unbroken, strict=True))


@pytest.mark.parametrize("as_published", [False, True])
@pytest.mark.parametrize("name", PUBLISHED)
def test_state_from_the_other_setting_starts_afresh(name, as_published):
    before, after = (frame_of(light, "linear") for light in flickering_pan(4)[::3])
    options = {"operator": name, "clusters": 8, "as_published": as_published}
    state, _ = state_after([before], **options | {"as_published": not as_published})
    assert np.array_equal(show(after, state=state, **options), show(after, **options))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [-160, 0, 160])
@pytest.mark.parametrize("name", ["photographic", "cluster-gain"])
def test_no_number_in_a_state_does_harm(name, value):
    frame = frame_of(landscape(16, 8), "linear")
    options = {"operator": name, "as_published": True, "clusters": 8}
    state, _ = state_after([frame], **options)
    for field in json.loads(state)["scene"]["shot"]["target"]["numbers"]:
        record = json.loads(state)
        for estimate in ("start", "target"):
            record["scene"]["shot"][estimate]["numbers"][field] = value
        [out] = play([frame], state=json.dumps(record).encode(), **options)
        assert np.isfinite(out.report.curve()).all()
