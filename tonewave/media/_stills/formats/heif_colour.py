"""A HEIF picture's colour is stated twice, by the container and by the coded picture itself."""

import struct
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tonewave.media._stills.formats.boxes import Items
from tonewave.media._stills.picture import Samples, full_scale

_UNSPECIFIED, _GRADED = 2, (16, 18)
_NCLX = struct.Struct(">4sHHHB")
_FULL_RANGE = 0x80
# Code points that mean the same, or that Tonewave shows alike.
_SAME = {
    "primaries": {7: 6},
    "transfer": dict.fromkeys([6, 13, 14, 15], 1),
    "matrix": {6: 5},
}
_LUMA_WEIGHTS = {0: (0, 1, 0), 1: (0.2126, 0.7152, 0.0722), 9: (0.2627, 0.678, 0.0593)}
_BT601_WEIGHTS = (0.299, 0.587, 0.114)
# Limited range, with room for coding noise; and the share of pixels that ring beyond even that.
_LIMITED_LUMA, _RINGING_SHARE = (12 / 255, 240 / 255), 0.005
_SAMPLED_SIDE = 512  # pixels, which is plenty for a share


class CodePoints(NamedTuple):
    """As in ITU-T H.273."""

    primaries: int
    transfer: int
    matrix: int
    is_full_range: bool

    @property
    def is_graded(self) -> bool:
        return self.transfer in _GRADED

    def as_box(self) -> bytes:
        return _NCLX.pack(b"nclx", *self[:3], _FULL_RANGE * self.is_full_range)


def in_container(items: Items) -> CodePoints | None:
    for body in items.properties(b"colr"):
        if body.startswith(b"nclx") and len(body) >= _NCLX.size:
            _, primaries, transfer, matrix, flags = _NCLX.unpack_from(body)
            return CodePoints(primaries, transfer, matrix, bool(flags & _FULL_RANGE))
    return None


def in_bitstream(items: Items) -> CodePoints | None:
    """From the coded picture's own header, which FFmpeg's decoders parse as they open."""
    import av  # Slow to load, and other stills do not need it.

    hevc = items.properties(b"hvcC")
    with suppress(av.FFmpegError):
        decoder = av.CodecContext.create("hevc" if hevc else "libdav1d", "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.extradata = hevc[0] if hevc else items.data(items.first_tile)
        decoder.thread_count = 1
        decoder.open()
        codes = int(decoder.color_primaries), int(decoder.color_trc), int(decoder.colorspace)
        is_full = decoder.color_range == av.video.reformatter.ColorRange.JPEG
        # HEVC need not say anything, and FFmpeg reports that as limited range.
        is_silent = hevc and not is_full and set(codes) == {_UNSPECIFIED}
        if decoder.color_range and not is_silent:
            return CodePoints(*codes, is_full)
    return None


def reconciled(stated: CodePoints, coded: CodePoints, notes: list[str]) -> CodePoints:
    """The container's, as the standard asks, unless the coded picture alone knows of HDR.

    The range is left to the caller, who has the pixels.
    """
    is_coded_first = coded.is_graded and not stated.is_graded
    first, second = (coded, stated) if is_coded_first else (stated, coded)
    codes, differing = [], []
    for (name, same), code, other in zip(_SAME.items(), first, second, strict=False):
        codes.append(other if code == _UNSPECIFIED else code)
        if _UNSPECIFIED not in (code, other) and same.get(code, code) != same.get(other, other):
            differing.append(name)
    if differing:
        notes.append(disagreement(" and ".join(differing), coded_wins=is_coded_first))
    return CodePoints(codes[0], codes[1], codes[2], stated.is_full_range)


def disagreement(subject: str, *, coded_wins: bool) -> str:
    winner = "coded picture" if coded_wins else "container"
    return (
        f"the container and the coded picture disagree on the {subject}; the {winner} is believed"
    )


def exceeds_limited_range(colour: Samples, matrix: int) -> bool:
    """Whether a picture that was decoded as full range has luma that limited range lacks."""
    down, across = (max(1, side // _SAMPLED_SIDE) for side in colour.shape[:2])
    luma = colour[::down, ::across] / full_scale(colour)
    if luma.ndim == 3:
        luma = luma @ _LUMA_WEIGHTS.get(matrix, _BT601_WEIGHTS)
    return bool(np.mean((luma < _LIMITED_LUMA[0]) | (luma > _LIMITED_LUMA[1])) > _RINGING_SHARE)
