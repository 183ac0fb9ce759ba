"""Stored files with awkward tags and layers give what their clean forms give (S14, S16, S17)."""

from pathlib import Path

import numpy as np
import pytest

from tests.stills.files import shown
from tonewave.media import read_still

INPUTS = Path(__file__).parent / "inputs"


@pytest.mark.parametrize(
    ("name", "clean", "note"),
    [
        ("camera_adobe_rgb.jpg", "ref_sdr.png", None),
        ("range_mismatch.hif", "ref_sdr.png", "disagree on the range"),
        ("bad_exif.avif", "ref_sdr.png", "Exif data is damaged"),
        ("interop_pq.exr", "ref_sdr.png", None),
        ("acescg_arnold.exr", "ref_hdr.exr", None),
        ("acescg_interop_and_stale_chromaticities.exr", "ref_hdr.exr", "not chromaticities"),
        ("blender_composite.exr", "ref_hdr.exr", "'Composite.Combined'"),
    ],
)
def test_the_clean_form(name, clean, note):
    assert np.abs(shown(INPUTS / name) - shown(INPUTS / clean)).mean() < 1
    assert [note in each for each in read_still(INPUTS / name).notes] == ([True] if note else [])
