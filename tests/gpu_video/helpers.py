"""Mapping on the stand-in, and comparing the pictures with the CPU backend's.

The stand-in's NVENC is lossless, so its output holds exactly the pixels that it was given.
"""

import numpy as np

from tests.cuda.standin.programs import run
from tests.video.clips import Collector, opened
from tonewave import Options, TonewaveError
from tonewave.media import VideoOutput, map_video

SIZE = "202x114"  # NVENC needs a pitch that is a multiple of 4, and this width is not
ON_THE_GPU = {"decoder": "nvdec", "backend": "cuda", "encoder": "h264_nvenc"}
IN_SOFTWARE = {"decoder": "software", "backend": "cpu", "encoder": "libx264"}
FRAME_BUDGET = 64 << 10  # bytes between host and GPU, both ways together


def _map(source, destination, options, output, arguments):
    try:
        return map_video(source, destination, Options(**options), output=output, **arguments)
    except TonewaveError as error:
        return error


def map_on(standin, source, destination, output=None, arguments=None, **options):
    """The result, or the error. x264 is made lossless, in case it takes over."""
    output = VideoOutput(**{"crf": 0} | (output or {}))
    return run(standin, _map, source, destination, options, output, arguments or {})


def on_the_cpu(source, output=None, live=False, **options):
    result, output = Collector(), VideoOutput(crf=0, container="mkv", **output or {})
    map_video(source, result, Options(**options | {"backend": "cpu"}), output=output, live=live)
    return result.data


def pictures(file):
    with opened(file) as container:
        return np.array([frame.to_ndarray() for frame in container.decode(video=0)], np.int16)


def assert_within_one_code(found, expected):
    found, expected = pictures(found), pictures(expected)
    assert found.shape == expected.shape
    assert np.ptp(expected) > 100  # a real picture
    assert np.abs(found - expected).max() <= 1


def steps_of(route):
    return {step: getattr(route, step) for step in ON_THE_GPU}


def crossed(process):
    return process.host_to_device + process.device_to_host


def assert_stayed_on_the_gpu(process, frames, besides=0):
    """`besides` is what the process moved before its video."""
    assert (len(process.primary_contexts), process.created_contexts) == (1, ())
    assert process.frames_decoded >= process.frames_encoded == frames
    assert 0 < crossed(process) - besides <= frames * FRAME_BUDGET
