"""Colour spaces by name: the Color Interop Forum's IDs, and what OpenColorIO's configs call them.

Both are made of the same few words, for a curve, a gamut and whether the light is a display's. A
name with any other word in it is unknown.
"""

import re
from dataclasses import dataclass

from tonewave.colour._primaries import Chromaticities

ADOBE_RGB = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, 0.3127, 0.3290)

# Patterns for a name's letters and digits. Where one begins another, the longer comes first.
_GAMUTS: dict[str, str | Chromaticities] = {
    "acescg|ap1": "aces-ap1",
    "aces20651|ap0": "aces-ap0",
    "(rec|bt)?709": "bt709",
    "(rec|bt)?(2020|2100)": "bt2020",
    "(dci)?p3d65|displayp3": "p3",
    "dcip3|p3dci": "dci-p3",
    "p3": "p3",
    "adobergb(1998)?": ADOBE_RGB,
    "(cie)?xyz(i?d65)?": "xyz",
    "sgamut3cine": "s-gamut3-cine",
    "sgamut3": "s-gamut3",
    "vgamut": "v-gamut",
    "awg3|(arri|alexa)widegamut3?": "arri-wide-gamut3",
    "dgamut": "d-gamut",
}
# A transfer's name, or a power.
_CURVES: dict[str, str | float] = {
    "lin(ear)?": "linear",
    "g(amma)?18": 1.8,
    "g(amma)?22": 2.2,
    "g(amma)?24|(rec|bt)?1886": 2.4,
    "g(amma)?26": 2.6,
    "pq|st2084": "pq",
    "hlg": "hlg",
    "acescct": "acescct",
    "slog3": "s-log3",
    "vlog": "v-log",
    "logc3(ei800)?": "logc3",
    "d(ji)?log": "d-log",
    "applelog": "apple-log",
}
# What a display's name implies when it gives only a gamut.
_DISPLAY_POWERS: dict[object, float] = {"bt709": 2.4, "bt2020": 2.4, ADOBE_RGB: 2.2}
_DISPLAY_POWERS |= {"p3": 2.6, "dci-p3": 2.6}
_SRGB, _DISPLAY = "srgb(e(?!ncoded))?", "display|output"  # sRGB names a curve, a gamut or both.
_FILLERS = "aces|utility|generic|scene|referred|texture|tx|encoded|dcdm|hdr|input|arri|sony"
_WORDS = [*_CURVES, *_GAMUTS, _SRGB, _DISPLAY, _FILLERS]
_WORD = re.compile("|".join(f"(?P<w{at}>{word})" for at, word in enumerate(_WORDS)))
_DATA = re.compile("(utility)?(data|raw)|noncolou?r(data)?")


@dataclass(frozen=True)
class Space:
    """`primaries` is None for data, and for a name such as "linear" that has no gamut in it."""

    curve: str | float = "linear"
    primaries: str | Chromaticities | None = None
    is_display: bool = False
    is_data: bool = False


def space_named(name: str) -> Space | None:
    """None if it is unknown. An ID's namespace, before a colon, is passed over."""
    letters = re.sub(r"[\W_]", "", name.rpartition(":")[2].lower())
    if _DATA.fullmatch(letters):
        return Space(is_data=True)
    matches = list(_WORD.finditer(letters))
    if sum(len(match[0]) for match in matches) != len(letters):
        return None
    words = {_WORDS[int(str(match.lastgroup)[1:])] for match in matches}
    curves = {_CURVES[word] for word in words & _CURVES.keys()}
    gamuts = {_GAMUTS[word] for word in words & _GAMUTS.keys()}
    if len(curves) > 1 or len(gamuts) > 1 or not (curves or gamuts or _SRGB in words):
        return None
    is_display = _DISPLAY in words or letters.startswith("displayp3")
    gamut = gamuts.pop() if gamuts else None
    if curves:
        curve = curves.pop()
    elif _SRGB in words or letters.startswith("displayp3"):
        curve = "srgb"
    elif is_display or gamut == ADOBE_RGB:
        curve = _DISPLAY_POWERS.get(gamut, "linear")
    else:
        curve = "linear"
    usual = "aces-ap1" if curve == "acescct" else "bt709" if _SRGB in words else None
    return Space(curve, gamut or usual, is_display)
