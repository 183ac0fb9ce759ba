"""How sharp a scaler is, and how much it aliases, from rings that get finer with their radius."""

from typing import NamedTuple

import numpy as np
from av import VideoFrame

from tonewave import Frame

_MIDDLE, _AMPLITUDE = 512, 300  # 10-bit codes, with room for overshoot


class Response(NamedTuple):
    """Shares of the rings' contrast. Frequencies are counted in the result's Nyquist limit."""

    sharpness: float  # what is kept from 0.4 to 0.8; 1 is ideal
    aliasing: float  # what is left beyond 1.2; 0 is ideal


def _rings(side, count):
    """At `count` samples a side: the wave, and its frequency in the source's Nyquist limit."""
    places = (np.arange(count) + 0.5) / count
    x, y = places[None, :], places[:, None]
    return np.cos(np.pi * side * (x * x + y * y) / 2), np.maximum(x, y)


def zone_plate(side):
    luma = np.rint(_MIDDLE + _AMPLITUDE * _rings(side, side)[0]).astype(np.uint16)
    chroma = np.full((side // 2, side // 2), _MIDDLE, np.uint16)
    return Frame.from_planes([luma, chroma, chroma], format="yuv420p10le", transfer="pq")


def response(side, luma):
    wave, frequency = _rings(side, len(luma))
    found, frequency = (luma.astype(float) - _MIDDLE) / _AMPLITUDE, frequency * side / len(luma)
    kept = (frequency > 0.4) & (frequency < 0.8)
    sharpness = (found * wave)[kept].sum() / (wave * wave)[kept].sum()
    return Response(sharpness, np.sqrt(2 * np.mean(found[frequency > 1.2] ** 2)))


def as_av(frame):
    copy = VideoFrame(frame.width, frame.height, frame.format)
    for plane, samples in zip(copy.planes, frame.planes, strict=True):
        rows = np.frombuffer(plane, samples.dtype).reshape(len(samples), -1)
        rows[:, : samples[0].size] = samples.reshape(len(samples), -1)
    return copy


def luma_by_swscale(frame, side):
    plane = as_av(frame).reformat(side, side, interpolation="BICUBIC").planes[0]
    return np.frombuffer(plane, np.uint16).reshape(side, -1)[:, :side]
