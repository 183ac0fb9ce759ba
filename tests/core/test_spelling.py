"""Options are taken as people type them, and kept under their own names."""

import pytest

from tonewave import OptionError, Options
from tonewave.media import Selection, StillOutput, VideoOutput


@pytest.mark.parametrize(
    ("model", "typed", "meant"),
    [
        (Options, {"Operator": " Democratic\u00a0"}, {"operator": "democratic"}),
        (Options, {"operator": "cluster_gain"}, {"operator": "cluster-gain"}),
        (Options, {"operator": "\ufeffBT.2390"}, {"operator": "bt2390"}),
        (Options, {"BACKEND": "CPU", "temporal": "Off"}, {"backend": "cpu", "temporal": "off"}),
        (Options, {"color_mix": "70%"}, {"colour_mix": 0.7}),
        (Options, {"colorExponent": " 1.5 "}, {"colour_exponent": 1.5}),
        (Options, {"clip-percent": "0.5 %"}, {"clip_percent": 0.5}),
        (Options, {"exposure": "\u22121.5"}, {"exposure": -1.5}),
        (Options, {"dither": " FALSE", "Max Slope": "Off"}, {"dither": False, "max_slope": None}),
        (StillOutput, {"format": ".JPG", "quality": "90%"}, {"format": "jpeg", "quality": 90}),
        (VideoOutput, {"codec": "H.264", "max-width": "64"}, {"codec": "h264", "max_width": 64}),
        (
            VideoOutput,
            {"codec": "h265", "container": "TS"},
            {"codec": "hevc", "container": "mpegts"},
        ),
        (VideoOutput, {"preset": "Very Fast"}, {"preset": "veryfast"}),
        (Selection, {"Audio-Track": "None"}, {"audio_track": "none"}),
    ],
)
def test_the_proper_spelling_is_what_is_kept(model, typed, meant):
    assert model(**typed).model_dump(exclude_unset=True) == meant
    assert model._pick(typed | {"other": 1}).model_dump(exclude_unset=True) == meant


@pytest.mark.parametrize(
    ("model", "typed", "said"),
    [
        (Options, {"exposre": 1}, "unknown option 'exposre'; did you mean exposure"),
        (Options, {"operator": "democrat"}, "did you mean democratic"),
        (VideoOutput, {"preset": "medum"}, "did you mean medium"),
        (Options, {"color_mix": 0, "colour_mix": 0}, "twice, as 'color_mix' and 'colour_mix'"),
        (Options, {"exposure": "1,5"}, "decimal comma"),
        (Options, {"source_peak": "1,000"}, "decimal comma"),
        (Options, {"saturation": "1,5%"}, "decimal comma"),
        (VideoOutput, {"bitrate": "1,5M"}, "decimal comma"),
        (Options, {"exposure": "5%"}, "not a percentage"),
        (Options, {"saturation": "nan%"}, "saturation"),
        (Options, {"saturation": "1e9999999999%"}, "saturation"),
        (StillOutput, {"quality": "90.5%"}, "quality"),
        (VideoOutput, {"bit_depth": "1.0"}, "bit_depth"),
        (Options, {"exposure": " "}, "give it a value"),
    ],
)
def test_a_slip_is_named_and_never_guessed(model, typed, said):
    with pytest.raises(OptionError, match=said):
        model.parse(typed)


def test_nothing_is_suggested_for_what_is_like_nothing():
    with pytest.raises(OptionError, match=r"^unknown option 'zebra'$"):
        Options(zebra=1)


def test_a_change_replaces_an_option_that_was_spelt_otherwise():
    assert Options(colour_mix=0.1).replace(color_mix=0.2).colour_mix == 0.2
    assert VideoOutput(max_width=8).replace(MaxWidth=16).max_width == 16
