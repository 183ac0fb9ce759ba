"""The quality that the defaults promise, on real pictures."""

import runpy

import numpy as np
import pytest

import tonewave
from benchmarks.footage import clips, frames_of, stills
from benchmarks.highlights import highlights
from benchmarks.tmqi import tmqi
from tests.core.pictures import landscape, play


def test_auto_reaches_its_quality_on_real_stills(shared_media):
    scores = []
    for frame in stills(shared_media).values():
        light = np.nan_to_num(frame.to_array().astype(np.float32)).clip(0)
        picture = play([frame])[0].to_array()
        scores.append([*tmqi(light, picture), *highlights(light, picture)])
    quality, structure, _, colour_kept, clipped = np.mean(scores, axis=0)
    assert quality >= 0.91
    assert structure >= 0.89
    assert colour_kept >= 0.92
    assert clipped <= 0.20


@pytest.mark.parametrize("name", ["auto", "drago"])
def test_the_quality_index_agrees_with_another_implementation(shared_media, name):
    other = runpy.run_path(str(shared_media.parent / "tools" / "tmqi.py"))["tmqi"]
    light = landscape(301, 203)
    picture = tonewave.tonemap(light, operator=name)
    assert tmqi(light, picture) == pytest.approx(other(light, picture), abs=1e-4)


@pytest.mark.parametrize("name", ["auto", "drago"])
def test_the_highlight_measure_agrees_with_another_implementation(shared_media, monkeypatch, name):
    monkeypatch.syspath_prepend(shared_media.parent / "tools")
    other = runpy.run_path(str(shared_media.parent / "tools" / "highlights.py"))["highlights"]
    light = landscape(301, 203, colourful=1)
    picture = tonewave.tonemap(light, operator=name)
    assert highlights(light, picture) == pytest.approx(other(light, picture), abs=1e-3)


def test_sampling_the_votes_of_real_frames_costs_at_most_a_code(shared_media, monkeypatch):
    frames = [frames_of(clip, 1)[0] for clip in clips(shared_media / "video", method="graded")]
    sampled = [play([frame], dither=False)[0].to_array().astype(int) for frame in frames]
    monkeypatch.setattr("tonewave.backends._picture._row_step", lambda *_: 1)
    whole = [play([frame], dither=False)[0].to_array() for frame in frames]
    assert max(np.abs(a - b).max() for a, b in zip(sampled, whole, strict=True)) <= 1
