"""Colour tags as people, FFmpeg and other programs write them."""

import re
from collections.abc import Collection
from functools import lru_cache

from tonewave._errors import OptionError
from tonewave._spelling import did_you_mean, folded
from tonewave.colour._primaries import PRIMARIES, Chromaticities

# Case, spaces and punctuation do not count, and "Rec." or "ITU-R" is as good as "BT".
_OTHER_NAMES = {
    "transfer": {
        "linear": "lin, scene-linear",
        "pq": "smpte2084, st2084, smpte-st2084, 2084, bt2100-pq, bt2020-pq, hdr10, "
        "perceptual-quantizer, perceptual-quantiser",
        "hlg": "arib-std-b67, b67, bt2100-hlg, bt2020-hlg, hybrid-log-gamma",
        "srgb": "iec61966-2-1",
        "bt709": "sdr, 709, bt1886, gamma24, bt601, smpte170m, bt2020-10, bt2020-12",
        "gamma22": "bt470m",
        "gamma28": "bt470bg",
        "logc3": "arri-logc3",
    },
    "primaries": {
        "bt709": "srgb, scrgb, 709",
        "bt2020": "2020, bt2100",
        "p3": "smpte432, display-p3, p3-d65, d65-p3",
        "dci-p3": "smpte431, p3-dci",
        "bt601-625": "bt470bg, pal",
        "bt601-525": "smpte170m, smpte240m, smpte-c",
        "aces-ap0": "ap0, aces2065-1",
        "aces-ap1": "ap1, acescg",
        "xyz": "smpte428, cie-xyz",
        "arri-wide-gamut3": "awg3",
    },
    "matrix": {
        "bt709": "709",
        "bt2020": "2020, bt2020nc, bt2020-ncl",
        "bt601": "601, bt470bg, smpte170m",
        "ycgco": "ycocg",
        "chroma-derived": "chroma-derived-nc",
    },
    "range": {"limited": "tv, mpeg, narrow, legal", "full": "pc, jpeg"},
    "chroma_location": {"center": "centre"},
}
_ADOBE_RGB = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, *PRIMARIES["bt709"][6:])
_PROPHOTO = (0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 0.0001, 0.3457, 0.3585)
# Photographers' gamuts, which no video has, so that results give them as numbers.
_OTHER_GAMUTS = dict.fromkeys(["adobergb", "adobergb1998"], _ADOBE_RGB) | dict.fromkeys(
    ["prophoto", "prophotorgb", "rommrgb"], _PROPHOTO
)
# A comma between whole numbers; between decimals it only separates them.
_DECIMAL_COMMA = re.compile(r"(?<![\d.])\d+,\d+(?![\d.])")


def known_name(tag: str, value: object, names: Collection[str]) -> str:
    """Our name for a tag's value, or an error that suggests one."""
    if isinstance(value, str) and value in names:
        return value
    spellings, key = _spellings(tag, tuple(names)), _key(str(value))
    if key in spellings:
        return spellings[key]
    hint = comma_hint(value) or did_you_mean(key, names)
    raise OptionError(f"unknown {tag} {repr(value)[:40]}; use one of {', '.join(names)}{hint}")


def other_gamut(name: str) -> Chromaticities | None:
    return _OTHER_GAMUTS.get(_key(name))


def comma_hint(value: object) -> str:
    """The end of an error, if a decimal comma is the likely cause."""
    is_likely = isinstance(value, str) and _DECIMAL_COMMA.search(value[:400])
    return "; write decimals with a point, not a comma" if is_likely else ""


def _key(text: str) -> str:
    return re.sub(r"^(itur|rec|bt)+(?=\d)", "bt", folded(re.sub(r"[()]", "", text[:80])))


@lru_cache
def _spellings(tag: str, names: tuple[str, ...]) -> dict[str, str]:
    others = _OTHER_NAMES[tag].items()
    pairs = [(other, name) for name, listed in others for other in listed.split(",")]
    return {_key(other): name for other, name in [*pairs, *zip(names, names, strict=True)]}
