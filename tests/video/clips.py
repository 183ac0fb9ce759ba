"""Small clips made by FFmpeg's command, and ways to see what a file holds."""

import io
import subprocess

import av
import numpy as np

from tests.support.tools import FFMPEG
from tonewave.media import VideoOutput

PQ = "color_primaries=bt2020:color_trc=smpte2084:colorspace=bt2020nc:range=tv"
HLG = PQ.replace("smpte2084", "arib-std-b67")
UNTAGGED = "color_primaries=unknown:color_trc=unknown:colorspace=unknown:range=tv"
LOSSLESS = VideoOutput(codec="ffv1")
ENCODERS = {
    "hevc": "libx265 -preset ultrafast -x265-params log-level=none",
    "h264": "libx264 -preset veryfast",
    "av1": "libaom-av1 -cpu-used 8 -usage realtime",
    "vp9": "libvpx-vp9 -deadline realtime -cpu-used 8",
    "prores": "prores_ks",
    "ffv1": "ffv1",
}
TONE = "-f lavfi -i sine=r=48000:d=0.4"
HDR10 = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L({peak},1)"


def ffmpeg(*arguments, data=None):
    """Text is split at spaces; paths and lists are passed as they are."""
    command = [FFMPEG, "-v", "error", "-y"]
    for argument in arguments:
        if isinstance(argument, str):
            command += argument.split()
        else:
            command += argument if isinstance(argument, list) else [str(argument)]
    done = subprocess.run(command, input=data or b"", capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def make_clip(
    path,
    *options,
    codec="hevc",
    size="128x72",
    frames=12,
    rate="30",
    tags=PQ,
    format="yuv420p10le",
    filters="null",
    inputs=(),
):
    """A moving test card. `inputs` are further FFmpeg inputs, and `options` are for the output."""
    card = f"testsrc=s={size}:r={rate},trim=end_frame={frames},format={format},{filters}"
    ffmpeg(
        "-f lavfi -i",
        [f"{card},setparams={tags}"],
        *inputs,
        f"-c:v {ENCODERS[codec]} -fps_mode passthrough",
        *options,
        path,
    )
    return path


def luma(path, *input_options):
    """Each frame's 8-bit luma, as FFmpeg's command decodes and turns it."""
    y4m = ffmpeg(
        *input_options, "-i", path, "-map 0:v:0 -fps_mode passthrough -pix_fmt yuv420p -f nut",
        "-c:v rawvideo -",
    )  # fmt: skip
    with av.open(io.BytesIO(y4m)) as container:
        return np.array([_first_plane(frame) for frame in container.decode(video=0)], float)


def _first_plane(frame):
    plane = frame.planes[0]
    return np.frombuffer(plane, np.uint8).reshape(frame.height, -1)[:, : frame.width].copy()


def complaints(path):
    """What FFmpeg's command says is wrong with a file. It exits with success from much damage."""
    command = [FFMPEG, "-v", "error", "-i", path, "-map", "0:v", "-map", "0:a?", "-f", "null", "-"]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stderr


def opened(file):
    return av.open(io.BytesIO(file) if isinstance(file, bytes) else str(file))


def frame_times(file):
    with opened(file) as container:
        return [frame.time for frame in container.decode(video=0)]


def tracks(file):
    with opened(file) as container:
        return [
            stream.codec_context.codec.canonical_name if stream.codec_context else stream.type
            for stream in container.streams
        ]


def display_shape(file):
    with opened(file) as container:
        stream = container.streams.video[0]
        frame = next(container.decode(stream))
        return frame.width * float(stream.sample_aspect_ratio or 1) / frame.height


def first_sound(file):
    """The time of the first loud sample."""
    with opened(file) as container:
        for frame in container.decode(audio=0):
            samples = frame.to_ndarray()[0]
            scale = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
            if (loud := np.flatnonzero(abs(samples / scale) > 0.03)).size:
                return frame.time + loud[0] / frame.sample_rate
    raise AssertionError("the audio is silent")


class Pipe:
    """Bytes that arrive a few at a time, with no seeking."""

    def __init__(self, data, chunk=1000):
        self._data, self._chunk = io.BytesIO(data), chunk

    def read(self, size):
        return self._data.read(min(size, self._chunk))


class Collector:
    """An output that can only be written to."""

    def __init__(self):
        self.data = b""

    def write(self, data):
        self.data += data
