"""NVDEC and NVENC, each used only if a trial of it succeeds. A trial runs once in a process."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any, cast

import av
import numpy as np
from av.codec.hwaccel import HWAccel

from tonewave.media._video.encoders import NVENC, encoder_options

_TRIAL_SIZE = 256  # above the smallest picture of every NVDEC and NVENC generation


def hardware_codecs() -> dict[str, str | None]:
    """For NVDEC and each NVENC encoder: None if it works here, else why not."""
    return {name: trial_failure(name) for name in ("nvdec", *NVENC.values())}


def hardware_decoder() -> HWAccel | None:
    # FFmpeg itself falls back to software for a codec or profile that the card lacks.
    return None if trial_failure("nvdec") else HWAccel("cuda", allow_software_fallback=True)


def hardware_encoder(codec: str) -> str | None:
    name = NVENC.get(codec)
    return None if name is None or trial_failure(name) else name


@cache
def trial_failure(name: str) -> str | None:
    trial: Callable[[], object] = _try_decoding if name == "nvdec" else partial(_try_encoding, name)
    try:
        trial()
    except av.FFmpegError as error:
        return f"no usable NVIDIA driver or device ({error.strerror})"
    except (ValueError, RuntimeError) as error:
        return f"not available in this build of PyAV ({error})"
    return None


def _try_decoding() -> None:
    # Made first, because without a driver this fails at once and nothing need be encoded.
    strictly = HWAccel("cuda", allow_software_fallback=False)
    decoder = av.CodecContext.create("hevc", "r", strictly)
    packets = _try_encoding("libx265")
    frames = [frame for packet in [*packets, None] for frame in decoder.decode(packet)]
    if not decoder.is_hwaccel or len(frames) != 1:
        raise RuntimeError("the trial frame was not decoded on the GPU")


def _try_encoding(name: str) -> list["av.Packet[Any]"]:
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(name, "w"))
    encoder.width = encoder.height = _TRIAL_SIZE
    encoder.pix_fmt, encoder.time_base = "yuv420p", Fraction(1, 30)
    encoder.options = {**encoder_options(name, crf=None, preset=None, live=False)}
    grey = np.full((_TRIAL_SIZE * 3 // 2, _TRIAL_SIZE), 128, np.uint8)
    packets = encoder.encode(av.VideoFrame.from_ndarray(grey, "yuv420p")) + encoder.encode(None)
    if not packets:
        raise RuntimeError("the trial frame was not encoded")
    return packets
