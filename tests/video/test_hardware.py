"""The choice between NVIDIA's codecs and software. With a GPU, the same tests run on it."""

import av
import pytest

from tests.video.clips import Collector, frame_times, opened, tracks
from tonewave import Colour, Options
from tonewave.media import VideoOutput, map_video
from tonewave.media._video import encoders, encoding, hardware
from tonewave.media._video.hardware import hardware_codecs
from tonewave.media._video.pixels import Importer, Orientation


@pytest.fixture
def software_codecs():
    """Here the real trials run."""


def encoder_used(clip, options=None):
    output = Collector()
    result = map_video(clip, output, options, output=VideoOutput(codec="h264"))
    assert (tracks(output.data)[0], len(frame_times(output.data))) == ("h264", 12)
    return result.encoder


def test_each_trial_runs_once_and_gives_a_reason(clip, capfd):
    results = hardware_codecs()
    assert list(results) == ["nvdec", "h264_nvenc", "hevc_nvenc", "av1_nvenc"]
    assert all(reason is None or len(reason) > 20 for reason in results.values())
    trials = hardware.trial_failure.cache_info().misses
    assert encoder_used(clip) == "libx264" or results["h264_nvenc"] is None
    assert hardware.trial_failure.cache_info().misses == trials
    assert capfd.readouterr().err == ""


@pytest.fixture
def pretend_gpu(monkeypatch):
    """Every trial passes, and x264 under another of its names stands in for NVENC."""
    monkeypatch.setattr(hardware, "trial_failure", lambda name: name == "nvdec" and "absent")
    monkeypatch.setitem(encoders.NVENC, "h264", "h264")
    monkeypatch.setattr(encoding, "encoder_options", lambda name, **_: {})


def test_an_encoder_that_passed_its_trial_is_preferred(clip, pretend_gpu):
    assert encoder_used(clip) == "h264"
    assert encoder_used(clip, Options(backend="cpu")) == "libx264"


def test_software_takes_over_when_that_encoder_refuses_the_stream(clip, pretend_gpu, monkeypatch):
    monkeypatch.setitem(encoders.NVENC, "h264", "libx264rgb")  # It does not open for yuv420p.
    assert encoder_used(clip) == "libx264"


def test_nvdec_is_offered_only_after_its_trial(monkeypatch):
    monkeypatch.setattr(hardware, "trial_failure", lambda name: "absent")
    assert hardware.hardware_decoder() is None
    monkeypatch.setattr(hardware, "trial_failure", lambda name: None)
    if "cuda" not in av.codec.hwaccel.hwdevices_available():
        pytest.skip("this build of PyAV has no CUDA")
    assert hardware.hardware_decoder().allow_software_fallback


def test_the_decoding_trial_is_not_satisfied_by_software(monkeypatch):
    monkeypatch.setattr(hardware, "HWAccel", lambda *_, **__: None)
    assert "not decoded on the GPU" in hardware.trial_failure.__wrapped__("nvdec")


@pytest.mark.parametrize("max_width", [None, 36])
def test_frames_in_nvdec_layout_are_turned_and_scaled(clip, max_width):
    with opened(clip) as container:
        planar = next(container.decode(video=0))
    turn = Orientation(transpose=True, flip_across=True)
    colour = Colour("pq", "bt2020", "bt2020", "limited", "left")
    expected, frame = (
        Importer(max_width, None).frame(decoded, decoded.format.name, colour, turn, 0)
        for decoded in (planar, planar.reformat(format="p010le"))
    )
    luma, chroma = frame.planes
    for ours, theirs in zip((luma, chroma[..., 0], chroma[..., 1]), expected.planes, strict=True):
        assert abs((ours >> 6).astype(int) - theirs).max() <= 1


@pytest.mark.parametrize("name", encoders.NVENC.values())
def test_nvenc_knows_every_option_that_it_is_given(name):
    if name not in av.codecs_available:
        pytest.skip("this build of PyAV has no NVENC")
    supported = av.CodecContext.create(name, "w").supported_options
    known = {option.name: option for option in supported.generic + supported.private}
    for option, value in encoders.encoder_options(name, crf=0, preset="slow", live=True).items():
        if value.isdigit():
            assert known[option].min <= int(value) <= known[option].max
        else:
            assert value in {choice.name for choice in known[option].choices}
