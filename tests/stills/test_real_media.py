"""Real files, when they are beside the checkout."""

import numpy as np
import pytest

from tests.stills.files import shown
from tonewave import UnsupportedError
from tonewave.media import StillOutput, map_still, read_still


@pytest.mark.parametrize(
    "folder",
    [
        "stills",
        *(f"formats/{kind}" for kind in ["exr", "radiance", "gainmap", "pq_hlg", "sdr_10bit"]),
    ],
)
def test_every_still_converts(shared_media, folder):
    paths = sorted((shared_media / folder).iterdir())
    assert paths
    for path in paths:
        if "deep" in path.name:
            with pytest.raises(UnsupportedError, match="deep"):
                read_still(path)
            continue
        still = read_still(path)
        mapped = map_still(still, output=StillOutput(format="jpeg"))
        assert (mapped.width, mapped.height) == (still.frame.width, still.frame.height)
        assert 5 < mapped.report.brightness() < 250, path.name
        assert any("gain-map" in note for note in mapped.notes) == ("gainmap" in folder), path.name


def test_one_picture_in_three_colour_encodings(shared_media):
    rec709, *others = (
        shown(shared_media / f"formats/exr/{name}.exr") for name in ["Rec709", "Rec709_YC", "XYZ"]
    )
    for other in others:
        assert np.abs(other - rec709).mean() < 3
