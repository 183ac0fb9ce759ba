"""What a user may say of an input, in place of what it says of itself.

The command's flags and the server's parameters are made from this list.
"""

from dataclasses import dataclass
from numbers import Integral

from tonewave._errors import OptionError


@dataclass(frozen=True)
class Override:
    description: str
    value_type: type[str | float | int] = str
    metavar: str = "NAME"
    is_for_stills: bool = True


OVERRIDES = {
    "transfer": Override(
        "The transfer function, in place of the file's: linear, pq, hlg, srgb, bt709, gamma22, "
        "gamma28, apple-log, s-log3, v-log, logc3 or d-log."
    ),
    "primaries": Override(
        "The primaries, in place of the file's: bt709, bt2020, p3 and others, or eight "
        "comma-separated chromaticities."
    ),
    "matrix": Override(
        "For YUV video, the matrix: bt709, bt2020, bt601, ycgco or chroma-derived.",
        is_for_stills=False,
    ),
    "range": Override("For video, HEIC and AVIF, the range: limited or full."),
    "linear_white": Override(
        "Take linear light for a finished picture in which 1.0 is this many nits, and do not "
        "expose it afresh. 203 makes 1.0 SDR white.",
        float,
        "NITS",
    ),
    "layer": Override("The layer or page to map, in a still that has several."),
    "max_pixels": Override(
        "Refuse a picture with more pixels than this. A server's own limit can only be lowered.",
        int,
        "N",
    ),
}
STILL_OVERRIDES = [name for name, each in OVERRIDES.items() if each.is_for_stills]


def pixel_limit(given: object, usual: int) -> int:
    """`max_pixels`, checked. It may come as text."""
    if given is None:
        return usual
    try:
        is_number = isinstance(given, Integral | float | str) and not isinstance(given, bool)
        limit = float(given) if is_number else 0.0  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        limit = 0.0
    if limit < 1 or not limit.is_integer():
        raise OptionError(
            f"option 'max_pixels' should be a whole number from 1 up (got {repr(given)[:40]})"
        )
    return int(limit)


def layer_name(given: object) -> str | None:
    """`layer`, checked. A page may be given by its number."""
    if given is None:
        return None
    if not isinstance(given, str | Integral):
        raise OptionError(f"option 'layer' should be a name (got {repr(given)[:40]})")
    return str(given)
