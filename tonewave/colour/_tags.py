"""What a frame's numbers mean, with defaults for the tags that are missing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tonewave._errors import OptionError
from tonewave._formats import PixelFormat
from tonewave.colour._camera_log import CAMERA_LOGS
from tonewave.colour._names import comma_hint, known_name, other_gamut
from tonewave.colour._primaries import PRIMARIES, Chromaticities, is_usable
from tonewave.colour._transfers import PQ_PEAK_NITS

TRANSFERS = ("linear", "pq", "hlg", "srgb", "bt709", "gamma22", "gamma28", *CAMERA_LOGS)
MATRICES = ("bt709", "bt2020", "bt601", "ycgco", "chroma-derived")
# Dolby Vision 5 and 10.0. It is no choice for a user: each frame's metadata has the numbers.
DOLBY_MATRIX = "ipt-c2"
RANGES = ("limited", "full")
LINEAR_WHITES = (0.001, PQ_PEAK_NITS)  # the least and most nits that 1.0 may stand for
# Where a chroma sample sits, in luma samples from the first that it covers: across and down.
CHROMA_OFFSETS = {
    "left": (0.0, 0.5),
    "center": (0.5, 0.5),
    "topleft": (0.0, 0.0),
    "top": (0.5, 0.0),
    "bottomleft": (0.0, 1.0),
    "bottom": (0.5, 1.0),
    # No file is tagged with these, but a mirrored picture has them.
    "right": (1.0, 0.5),
    "topright": (1.0, 0.0),
    "bottomright": (1.0, 1.0),
}


@dataclass(frozen=True)
class Colour:
    """A frame's colour tags. `matrix` and `chroma_location` matter for YUV alone.

    Linear light with a `linear_white`, the nits of 1.0, is a finished picture, as PQ is. If it
    `ends_at_white` it is SDR. Otherwise it is a scene's light, which has no scale.
    """

    transfer: str
    primaries: str | Chromaticities
    matrix: str
    range: str
    chroma_location: str
    linear_white: float | None = None
    ends_at_white: bool = False


def is_graded(colour: Colour) -> bool:
    return colour.transfer in {"pq", "hlg"} or colour.linear_white is not None


def is_scene_light(colour: Colour) -> bool:
    return colour.transfer == "linear" and not (colour.linear_white or colour.ends_at_white)


def is_camera_log(colour: Colour) -> bool:
    return colour.transfer in CAMERA_LOGS


def is_sdr(colour: Colour) -> bool:
    return not (is_graded(colour) or is_camera_log(colour) or is_scene_light(colour))


def resolve_tags(
    layout: PixelFormat,
    transfer: str | None,
    primaries: str | Sequence[float] | None,
    matrix: str | None,
    range: str | None,
    chroma_location: str | None,
    *,
    linear_white: float | None = None,
    ends_at_white: bool = False,
) -> Colour:
    """Checked tags. Floats are linear, deep integers PQ and 8-bit ones SDR, unless told."""
    usual = {0: "linear", 8: "bt709" if layout.is_yuv else "srgb"}.get(layout.depth, "pq")
    transfer = transfer_name(transfer or (usual if linear_white is None else "linear"))
    graded, log = transfer in {"pq", "hlg"}, CAMERA_LOGS.get(transfer)
    if primaries is None:
        primaries = log.primaries if log else "bt2020" if graded else "bt709"
    gamut = primaries_value(primaries)
    wide = gamut == "bt2020" or (graded and gamut != "bt709")
    matrix = matrix or ("bt2020" if wide else log.matrix if log else "bt709")
    usual_range = "limited" if layout.is_yuv and not (log and log.is_full_range) else "full"
    return Colour(
        transfer,
        gamut,
        matrix if matrix == DOLBY_MATRIX else known_name("matrix", matrix, MATRICES),
        known_name("range", range or usual_range, RANGES),
        known_name("chroma_location", chroma_location or "left", CHROMA_OFFSETS),
        linear_white_value(linear_white, transfer),
        bool(ends_at_white) and transfer == "linear" and linear_white is None,
    )


def linear_white_value(nits: float | str | None, transfer: str | None) -> float | None:
    """Checked, and against the transfer if that is known."""
    if nits is None:
        return None
    try:
        value = math.nan if isinstance(nits, bool) else float(nits)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    least, most = LINEAR_WHITES
    if not least <= value <= most:
        raise OptionError(
            f"option 'linear_white' should be from {least} to {most:.0f} nits "
            f"(got {repr(nits)[:40]}){comma_hint(nits)}"
        )
    if transfer not in (None, "linear"):
        raise OptionError(f"option 'linear_white' is for linear light, not for transfer {transfer}")
    return value


def transfer_name(transfer: str) -> str:
    return known_name("transfer", transfer, TRANSFERS)


def primaries_value(primaries: str | Sequence[float]) -> str | Chromaticities:
    """A known name, or eight chromaticities, which may come as comma-separated text."""
    if isinstance(primaries, str) and "," not in primaries:
        return other_gamut(primaries) or known_name("primaries", primaries, PRIMARIES)
    try:
        numbers = tuple(
            map(float, primaries.split(",") if isinstance(primaries, str) else primaries)
        )
    except (TypeError, ValueError):
        numbers = ()
    if not is_usable(numbers):
        raise OptionError(
            f"primaries should be the x and y of red, green, blue and white{comma_hint(primaries)}"
        )
    for name, known in PRIMARIES.items():
        if all(abs(a - b) < 2e-4 for a, b in zip(numbers, known, strict=True)):
            return name
    return numbers
