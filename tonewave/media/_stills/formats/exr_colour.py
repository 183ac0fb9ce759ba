"""What an OpenEXR file's attributes say of its colour, and which to believe when they differ."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tonewave._light.curves import ACESCCT, CINEMA, display_curve
from tonewave._light.picture import Curve
from tonewave.colour._primaries import is_usable
from tonewave.colour._tags import primaries_value
from tonewave.media._stills.colour_names import Space, space_named
from tonewave.media._stills.formats.layer_names import quoted
from tonewave.media._stills.picture import SDR_WHITE, Picture, Tags

# Such as arnold/color_space and oiio:ColorSpace; not that of a program's input, or of its viewer.
_NAMING_ATTRIBUTE = re.compile(
    r"(?!.*(input|source|texture|display|view))(.*[/:._ ])?"
    r"((render(ing)?|working|output)?[_ ]?colou?r[_ ]?space|(rendering|working)[_ ]?space)",
    re.IGNORECASE,
)
_PLAUSIBLE_WHITES = (1.0, 10_000.0)  # nits
_SDR_TRANSFERS: dict[str | float, str] = {"srgb": "srgb", 2.2: "gamma22"}


class _Claim(NamedTuple):
    source: str  # in notes
    space: Space


def colour_space(header: dict[str, Any], texts: dict[str, str], notes: list[str]) -> Space:
    """The ACES flag, then the ID, as the Color Interop Forum advises; then the other attributes.

    Among those, BT.709 gives way, since it is what programs write when they were not told.
    """
    unknown: list[str] = []
    firm = list(_named(texts, re.compile("colorInteropID"), unknown))
    if header.get("acesImageContainerFlag") == 1:
        firm.insert(0, _Claim("acesImageContainerFlag", Space(primaries="aces-ap0")))
    others = [*_chromaticities(header, notes), *_named(texts, _NAMING_ATTRIBUTE, unknown)]
    others.sort(key=lambda claim: claim.space.primaries in ("bt709", None))
    claims = firm + others
    gamut = next((claim for claim in claims if claim.space.primaries), None)
    # Chromaticities say nothing of the curve, so a name that agrees with them may.
    named = (claim for claim in claims if claim.source != "chromaticities")
    primaries = gamut.space.primaries if gamut else None
    curve = next((claim for claim in named if claim.space.primaries in (primaries, None)), None)
    space = replace(curve.space if curve else Space(), primaries=primaries)
    believed = gamut or curve
    if believed and (overruled := [claim.source for claim in claims if _contradicts(claim, space)]):
        notes.append(
            f"the colour attributes disagree: {believed.source} is believed, and not "
            f"{' or '.join(overruled[:3])}; --primaries and --transfer override them"
        )
    if unknown:
        instead = f"{believed.source} is used" if believed else "linear BT.709 is assumed"
        notes.append(
            f"{unknown[0]} is not a known colour space, so {instead}; "
            "--primaries and --transfer override that"
        )
    return space


def tag(picture: Picture, space: Space, header: dict[str, Any]) -> None:
    """The values stay as they are stored, so that an override acts on those."""
    curve, is_grey = space.curve, picture.colour.ndim == 2
    usual = "bt709" if curve == "linear" else None  # Other transfers have defaults of their own.
    primaries = None if is_grey else space.primaries or usual
    if curve == "linear":
        white = _white(header) if space.is_display else None
        picture.tags = Tags("linear", primaries, linear_white=white)
    elif isinstance(curve, str) and curve not in ("srgb", "acescct"):
        picture.tags = Tags(curve, primaries)
    elif curve in _SDR_TRANSFERS:
        picture.tags = Tags(_SDR_TRANSFERS[curve], primaries)
    else:
        picture.tags, picture.curve = Tags(None, primaries), _unnamed_curve(space)
    picture.is_for_display = space.is_display


def _unnamed_curve(space: Space) -> Curve:
    if isinstance(space.curve, str):
        return ACESCCT
    return CINEMA if (space.curve, space.primaries) == (2.6, "xyz") else display_curve(space.curve)


def _white(header: dict[str, Any]) -> float:
    stated, (lowest, highest) = header.get("whiteLuminance"), _PLAUSIBLE_WHITES
    return stated if isinstance(stated, float) and lowest <= stated <= highest else SDR_WHITE


def _chromaticities(header: dict[str, Any], notes: list[str]) -> Iterator[_Claim]:
    stated = header.get("chromaticities")
    if isinstance(stated, tuple) and is_usable(stated):
        yield _Claim("chromaticities", Space(primaries=primaries_value(stated)))
    elif stated is not None:
        notes.append("the chromaticities are unusable, so they are ignored")


def _named(texts: dict[str, str], pattern: re.Pattern[str], unknown: list[str]) -> Iterator[_Claim]:
    for attribute, text in texts.items():
        if attribute.isprintable() and pattern.fullmatch(attribute) and text.strip("\0 "):
            source = f"{attribute[:40]} {quoted(text)}"
            if space := space_named(text):
                yield _Claim(source, space)
            else:
                unknown.append(source)


def _contradicts(claim: _Claim, space: Space) -> bool:
    if claim.source != "chromaticities" and claim.space.curve != space.curve:
        return True
    stated, believed = claim.space.primaries, space.primaries
    if isinstance(stated, tuple) and isinstance(believed, tuple):
        return not np.allclose(stated, believed, atol=1e-3)
    return stated not in (None, believed)
