"""Describes a frame to the kernels."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tonewave._formats import FORMATS
from tonewave.backends._arguments import (
    SAMPLE_TYPES,
    Channel,
    Intensity,
    LogLaw,
    PowerLaw,
    Source,
    Transfer,
)
from tonewave.backends._engine import Resident
from tonewave.colour._camera_log import CAMERA_LOGS
from tonewave.colour._primaries import to_bt709, to_xyz
from tonewave.colour._reshaping import Matrices, sample_scale
from tonewave.colour._tags import CHROMA_OFFSETS, Colour, is_graded, is_scene_light
from tonewave.colour._transfers import HLG_PEAK_NITS, PQ_PEAK_NITS, nits_from_pq
from tonewave.colour._ycbcr import signal_transform
from tonewave.frames import Frame

BT709_LUMINANCE = (0.2126, 0.7152, 0.0722)
_DIMMEST = 1e-35  # linear light that can vote; floats end a little below it

# BT.1886 on a display of 1000:1 contrast is the sRGB curve to within a code or so, and browsers
# show the two alike. Reading and writing both with one curve lets SDR pass through unchanged.
_SRGB = PowerLaw(2.4, 0.055, 0.04045, 1 / 12.92)
_POWER_LAWS = {
    "srgb": _SRGB,
    "bt709": _SRGB,
    "gamma22": PowerLaw(2.2, 0, 0, 0),
    "gamma28": PowerLaw(2.8, 0, 0, 0),
}
_TRANSFERS = {"linear": Transfer.LINEAR, "pq": Transfer.PQ, "hlg": Transfer.HLG}
_TRANSFERS |= dict.fromkeys(CAMERA_LOGS, Transfer.LOG)
_LOG_LAWS = {
    name: LogLaw(*(getattr(curve, field[0]) for field in LogLaw._fields_))
    for name, curve in CAMERA_LOGS.items()
}
_PEAK_NITS = {"pq": PQ_PEAK_NITS, "hlg": HLG_PEAK_NITS}
# The plane, and the place within its pixels, of each channel.
_CHANNELS = {
    "yuv": ((0, 0), (1, 0), (2, 0)),
    "semi-planar": ((0, 0), (1, 0), (1, 1)),
    "gbr": ((2, 0), (0, 0), (1, 0)),
    "grey": ((0, 0), (0, 0), (0, 0)),
    "packed": ((0, 0), (0, 1), (0, 2)),
}


@dataclass(frozen=True)
class Metering:
    """How an operator wants a pixel's intensity worked out."""

    kind: Intensity = Intensity.MAX
    weights: tuple[float, float, float] = BT709_LUMINANCE
    pedestal: float = 0.0  # light taken off a weighted intensity; what is left of it votes


@dataclass(frozen=True)
class Reading:
    """How samples become light, where 1 is SDR white for graded and SDR input.

    For camera log it is a white that reflects all of the light.
    """

    metering: Metering
    sdr_white: float
    saturation: float = 1.0
    exposure: float = 0.0
    clips_plainly: bool = False  # measure colours as `Picture.render` shows them without limits


def vote_floor(colour: Colour, sdr_white: float) -> float:
    """The light of black bars and their coding noise: 1% of the signal, on PQ's scale if graded."""
    if is_graded(colour):
        return float(nits_from_pq(0.01)) / sdr_white
    return _DIMMEST if is_scene_light(colour) else 0.01 / 12.92


def describe(frame: Frame, resident: Resident, reading: Reading) -> Source:
    """All but the address of the frame's reshaping curves, if it has any."""
    matrices = frame._reshaping.matrices if frame._reshaping else None
    source = Source.from_buffer_copy(_template(frame.format, frame.colour, reading, matrices))
    source.width, source.height = frame.width, frame.height
    for index, (number, place) in enumerate(_CHANNELS[FORMATS[frame.format].layout]):
        plane = resident.planes[number]
        address = plane.address + place * plane.strides[-1]
        source.channels[index] = Channel(address, *plane.strides[:2])
    if resident.alpha:
        source.alpha = Channel(resident.alpha.address, *resident.alpha.strides)
    return source


@lru_cache(maxsize=256)
def _template(format: str, colour: Colour, reading: Reading, dolby: Matrices | None) -> bytes:
    layout = FORMATS[format]
    matrix, zero = dolby.signal_transform() if dolby else signal_transform(layout, colour)
    nits_of_one = colour.linear_white or _PEAK_NITS.get(colour.transfer, reading.sdr_white)
    scale = nits_of_one / reading.sdr_white
    greys = np.tile(BT709_LUMINANCE, (3, 1))
    saturate = greys + reading.saturation * (np.eye(3) - greys) if reading.saturation != 1 else 1
    gamut = np.eye(3) if layout.layout == "grey" else to_bt709(colour.primaries)
    if dolby:
        gamut = gamut @ dolby.to_bt2020()
    exposed, pedestal = 2**reading.exposure, reading.metering.pedestal
    offset_x, offset_y = CHROMA_OFFSETS[colour.chroma_location]
    source = Source(
        sample_scale=sample_scale(layout) if dolby else 1,
        sample_type=SAMPLE_TYPES[layout.dtype],
        shift_x=layout.shift_x,
        shift_y=layout.shift_y,
        offset_x=offset_x,
        offset_y=offset_y,
        to_signal=tuple(np.column_stack([matrix, -matrix @ zero]).flat),
        is_ycbcr=layout.is_yuv and colour.matrix != "ycgco" and not dolby,
        black_signal=-matrix[0, 0] * zero[0],
        neutral_chroma=zero[1],
        transfer=_TRANSFERS.get(colour.transfer, Transfer.POWER),
        power=_POWER_LAWS.get(colour.transfer, _SRGB),
        log=_LOG_LAWS.get(colour.transfer, LogLaw()),
        luminance=tuple(to_xyz(colour.primaries)[1]),
        to_light=tuple((np.dot(saturate, gamut) * scale * exposed).flat),
        clips_plainly=reading.clips_plainly,
        intensity=reading.metering.kind,
        weights=reading.metering.weights,
        vote_floor=max(vote_floor(colour, reading.sdr_white) - pedestal, _DIMMEST) * exposed,
        pedestal=pedestal * exposed,
    )
    return bytes(source)
