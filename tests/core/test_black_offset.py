"""`photographic` takes a sensor's black offset back to zero, but not a dark wall."""

import numpy as np
import pytest

import tonewave
from tests.core.pictures import codes, frame_of, grey, landscape, play
from tests.oracle.papers import KISER_WEIGHTS
from tonewave._histogram import Histogram, bin_of
from tonewave._measurement import Measurement
from tonewave.media import read_still


def mapped(light, **options):
    picture = tonewave.tonemap(np.float32(light), operator="photographic", dither=False, **options)
    return picture.astype(int)


def with_offset(light, share):
    return light + share * np.quantile(light @ KISER_WEIGHTS, 0.999)


def darkest(light, picture):
    luminance = light @ KISER_WEIGHTS
    return np.median(picture[luminance <= np.quantile(luminance, 0.005)])


def room_with_a_window():
    room = landscape(192, 128, stops=1.2, mean=1)
    room[20:60, 120:170] = landscape(50, 40, stops=0.5, mean=2000)
    return room


def subject_on_black():
    ground = np.zeros((128, 192, 3))
    ground[32:96, 48:144] = landscape()
    return ground


SCENES = {
    "dull": landscape(192, 128, stops=1),
    "harsh": landscape(192, 128, stops=3.5, mean=5),
    "room": room_with_a_window(),
    "subject": subject_on_black(),
}


@pytest.mark.parametrize("share", [0.01, 0.1])
@pytest.mark.parametrize("name", SCENES)
def test_c12_a_black_offset_is_removed(name, share):
    assert darkest(SCENES[name], mapped(with_offset(SCENES[name], share))) <= 35


def test_c12_on_real_stills(shared_media):
    for path in sorted((shared_media / "stills").iterdir()):
        light = np.nan_to_num(read_still(path).frame.to_array()[::4, ::4].astype(float)).clip(0)
        for share in (0.01, 0.1):
            assert darkest(light, mapped(with_offset(light, share))) <= 35, (path.name, share)


@pytest.mark.usefixtures("instructions")
@pytest.mark.parametrize("name", ["harsh", "room"])
def test_the_picture_on_an_offset_keeps_its_tones_and_colours(name):
    light = SCENES[name]
    clean, less, more = (mapped(light + times * np.median(light)) for times in (0, 10, 20))
    assert np.abs(more - less).mean() < 1.5
    assert np.abs(more - clean).mean() < 20
    assert np.ptp(more, axis=2).mean() > 0.9 * np.ptp(clean, axis=2).mean()
    assert np.unique(more[..., 1]).size > 0.9 * np.unique(clean[..., 1]).size


@pytest.mark.parametrize("reading", ["set to 200", "200 added"])
def test_kisers_figure_1(reading):
    """A ramp with "an offset of 200 counts for the first 200 columns", and a hot pixel."""
    ramp = np.tile(np.arange(2049.0), (16, 1))
    ramp[:, :200] = 200 + (ramp[:, :200] if reading == "200 added" else 0)
    ramp[8, 1500] = 1e6
    row = mapped(grey(ramp))[0, :, 1]
    assert row[0] == row[200] == 0
    assert row[-1] == 255
    assert (np.diff(row[200:]) >= 0).all()
    assert np.unique(row).size > 240


@pytest.mark.parametrize("noise", ["normal", "uniform"])
def test_a_noisy_wall_with_a_lamp_is_neither_black_nor_grainy(noise):
    wall = 20 * (1 + 0.02 * getattr(np.random.default_rng(0), noise)(size=(128, 128)))
    wall[:12, :12] *= 200
    shown = mapped(grey(wall))[32:]
    assert shown.mean() > 50
    assert shown.std() < 3


@pytest.mark.parametrize("stops", [-1, 1])
def test_exposure_neither_uncovers_an_offset_nor_sinks_the_picture_in_it(stops):
    light = SCENES["harsh"]
    usual, exposed = (mapped(with_offset(light, 0.1), exposure=each) for each in (0, stops))
    assert darkest(light, exposed) <= 35
    assert 15 < stops * (exposed.mean() - usual.mean()) < 40


def test_frames_magnified_from_different_pedestals_pool_as_light():
    def votes_at(light):
        return Histogram(bin_of(np.log2(light)), np.ones(1, np.int64), 1)

    parts = [Measurement(votes_at(p + 1), magnified=votes_at(1), pedestal=p) for p in (103, 100)]
    pooled = Measurement.pooled(parts)
    light = pooled.pedestal + np.exp2(pooled.magnified.extremes(0))
    assert light == pytest.approx([101, 104], abs=0.02)


def test_an_offset_that_drifts_is_removed_from_video(temporal):
    light = SCENES["dull"]
    frames = [frame_of(with_offset(light, 0.5 + n / 2000), "linear") for n in range(8)]
    outputs = play(frames, operator="photographic", temporal=temporal, keyframe_interval=3)
    assert max(darkest(light, codes(out)) for out in outputs) <= 35
    assert np.ptp([codes(out).mean() for out in outputs]) < 3


def test_a_dull_scene_under_an_offset_that_its_lamps_set(shared_media):
    light = read_still(shared_media / "stills" / "GoldenGate.exr").frame.to_array().astype("f4")
    corner = light[: light.shape[0] // 2, : light.shape[1] // 2]
    for part in (light[::2, ::2], corner, light[light.shape[0] // 2 :, light.shape[1] // 2 :]):
        shown = tonewave.tonemap(
            part + np.quantile(part.max(2), 0.999) / 10, operator="photographic"
        )
        assert np.quantile(shown @ KISER_WEIGHTS, 0.005) <= 35
