"""Colour tags as people type them."""

import colour
import numpy as np
import pytest

from tonewave import Frame, OptionError, Session, select_backend
from tonewave.media._video.reading.colour.tags import Overrides


def tags(**told):
    return Frame.from_buffer(bytes(6), format="nv12", width=2, height=2, **told).colour


@pytest.mark.parametrize(
    ("tag", "name", "spellings"),
    [
        ("transfer", "pq", ["PQ", "ST 2084", "SMPTE ST 2084", "smpte2084", "Rec.2100 PQ"]),
        ("transfer", "hlg", ["Hybrid Log-Gamma", "ARIB STD-B67", "arib_std_b67"]),
        ("transfer", "bt709", ["Rec. 709", "BT.1886", "ITU-R BT.709", "bt2020-10", "Gamma 2.4"]),
        ("transfer", "gamma22", ["Gamma 2.2", "bt470m"]),
        ("transfer", "s-log3", ["S-Log3", "slog3", "S_LOG_3"]),
        ("transfer", "logc3", ["log-c3", "ARRI LogC3"]),
        ("primaries", "bt2020", ["rec2020", "BT.2020", "Rec. 2020", "Rec. ITU-R BT.2020", "2020"]),
        ("primaries", "p3", ["Display P3", "P3-D65", "p3d65"]),
        ("primaries", "dci-p3", ["DCI P3"]),
        ("primaries", "aces-ap1", ["ACEScg", "AP1"]),
        ("primaries", "s-gamut3-cine", ["S-Gamut3.Cine"]),
        ("matrix", "bt2020", ["BT.2020 NCL", "Rec2020", "bt2020nc"]),
        ("range", "full", [" PC ", "Full"]),
        ("chroma_location", "topleft", ["Top Left", "top_left"]),
    ],
)
def test_spellings(tag, name, spellings):
    assert {getattr(tags(**{tag: each}), tag) for each in spellings} == {name}


@pytest.mark.parametrize("name", ["Adobe RGB (1998)", "ProPhoto RGB"])
def test_photographers_gamuts(name):
    space = colour.RGB_COLOURSPACES[name]
    expected = [*space.primaries.flat, *space.whitepoint]
    assert np.allclose(tags(primaries=name).primaries, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("told", "hint"),
    [
        ({"transfer": "liner"}, "mean .?linear"),
        ({"primaries": "Rec. 2002"}, "mean .?bt2020"),
        ({"range": "limitted"}, "mean .?limited"),
        ({"transfer": "gamma 2,2"}, "comma"),
        ({"linear_white": "2,5"}, "comma"),
        ({"primaries": "0,64,0,33,0,3,0,6,0,15,0,06,0,3127,0,329"}, "comma"),
        ({"primaries": "0,64; 0,33; 0,3; 0,6; 0,15; 0,06; 0,3127; 0,329"}, "comma"),
        ({"primaries": "0.64,0.33,0.3"}, "white$"),
    ],
)
def test_a_slip_is_explained(told, hint):
    with pytest.raises(OptionError, match=hint):
        tags(**told)


def test_a_videos_rules_see_our_names():
    told = Overrides("ST 2084", "Rec. 601 625", "BT.2020", "TV")
    assert told == Overrides("pq", "bt601-625", "bt2020", "limited")


def test_backends_and_output_formats():
    assert select_backend("CPU") == "cpu"
    assert Session(output_format="NV12").push(np.ones((2, 2)))[0].format == "nv12"
