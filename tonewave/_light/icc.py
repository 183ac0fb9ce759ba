"""ICC profiles: name their transfer and primaries where we can, else convert through Little CMS.

A profile is measured rather than parsed: probe colours go through the CMS, so curves given as
formulas, tables or lookup grids are all recognised alike.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import imagecodecs
import numpy as np

from tonewave._arrays import Values
from tonewave._light.cicp import tags_from_cicp
from tonewave._light.picture import Samples, Tags, strips
from tonewave.colour._primaries import PRIMARIES, Chromaticities, is_usable, to_xyz
from tonewave.colour._transfers import light_from_srgb, nits_from_pq, srgb_from_light

_SPACES = {b"RGB ": "rgb", b"GRAY": "gray", b"CMYK": "cmyk"}
_RELATIVE_COLORIMETRIC = 1
_RAMP = np.linspace(0, 1, 41)
_MIXTURES = np.array([[0.8, 0.5, 0.2], [0.2, 0.7, 0.4], [0.4, 0.2, 0.9], [0.3, 0.3, 0.1]])
_ONE_CODE = 1 / 255
# The connection space's D50 to D65, by Bradford: the inverse of what profile makers apply.
_TO_D65 = np.array(
    [
        [0.9554734, -0.0230985, 0.0632592],
        [-0.0283697, 1.0099954, 0.0210414],
        [0.0123140, -0.0205076, 1.3303659],
    ]
)


def _hlg_scene_light(signal: Values) -> Values:
    upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, upper)


# Each curve is compared up to SDR white only, and up to a scale: above that, profiles clip or
# tone-map as their makers please. HLG profiles come with and without the system gamma.
_GRADED: list[tuple[str, Callable[[Values], Values], float]] = [
    ("pq", nits_from_pq, 0.55),
    ("hlg", _hlg_scene_light, 0.75),
    ("hlg", lambda signal: _hlg_scene_light(signal) ** 1.2, 0.75),
]
_PLAIN: dict[str, Callable[[Values], Values]] = {
    "srgb": light_from_srgb,
    "linear": lambda signal: signal,
    "gamma22": lambda signal: signal**2.2,
}


def describe(profile: bytes, *, is_grey: bool) -> Tags | None:
    """The profile as tags, with no transfer if it needs `convert_to_srgb`; None if unusable."""
    entries = _entries(profile)
    cicp = entries.get(b"cicp", b"")
    coded = tags_from_cicp(cicp[8], cicp[9], full_range=bool(cicp[11])) if cicp[11:] else Tags()
    if coded.transfer and coded.primaries:
        return coded
    if _SPACES.get(profile[16:20]) not in ("rgb", "gray" if is_grey else "rgb"):
        return None
    try:
        with np.errstate(all="ignore"):
            measured = _measure(profile, entries.get(b"desc", b""))
    except (imagecodecs.CmsError, ValueError):
        return None
    return replace(coded, primaries=measured.primaries) if coded.transfer else measured


def convert_to_srgb(profile: bytes, samples: Samples) -> Samples:
    """Grey, RGB or CMYK samples as sRGB of the same type; in place if they are RGB."""
    height, width = samples.shape[:2]
    is_rgb = samples.shape[2:] == (3,)
    result = samples if is_rgb else np.empty((height, width, 3), samples.dtype)
    working = np.float32 if samples.dtype.kind == "f" else samples.dtype
    # Large strips, because each call builds the transform anew.
    for rows in strips(height, width, 1 << 22):
        strip = np.ascontiguousarray(samples[rows], working)
        result[rows] = _transform(profile, strip, "srgb")
    return result


def has_code_points(profile: bytes) -> bool:
    return b"cicp" in _entries(profile)


def undo_curve(profile: bytes, light: Samples) -> None:
    """In place, from the light that a CMS makes of a profile's signal back to that signal."""
    signals = np.linspace(0, 1, 1024)
    curve = np.maximum.accumulate(_probe(profile, signals)[:, 1])
    for rows in strips(*light.shape[:2]):
        light[rows] = np.interp(light[rows], curve, signals)


def srgb_profile() -> bytes:
    """Without its creation time, so that the same picture gives the same file."""
    profile = imagecodecs.cms_profile("srgb")
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


def _entries(profile: bytes) -> dict[bytes, memoryview]:
    count = min(int.from_bytes(profile[128:132]), 256, max(len(profile) - 132, 0) // 12)
    table = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
    return {name: memoryview(profile)[start : start + size] for name, start, size in table}


def _transform(profile: bytes, samples: Samples, target: Literal["srgb", "xyz"]) -> Samples:
    space = _SPACES[profile[16:20]]
    if space == "rgb" and samples.ndim == 2:
        samples = np.repeat(samples[..., None], 3, axis=2)
    return imagecodecs.cms_transform(
        samples,
        profile,
        imagecodecs.cms_profile(target),
        colorspace=space,
        planar=False,
        outcolorspace="xyz" if target == "xyz" else "rgb",
        outdtype=samples.dtype,
        intent=_RELATIVE_COLORIMETRIC,
    )


def _probe(profile: bytes, signals: Values) -> Values:
    """The D65 XYZ of a list of greys or of RGB triples."""
    xyz = _transform(profile, signals[None].astype(np.float32), "xyz")
    return np.asarray(xyz.reshape(-1, 3) @ _TO_D65.T)


def _measure(profile: bytes, description: bytes | memoryview) -> Tags:
    light = _probe(profile, _RAMP)[:, 1]
    graded = _graded_transfer(light) or _named_transfer(description)
    plain = next((name for name, curve in _PLAIN.items() if _alike(light, curve(_RAMP))), None)
    if profile[16:20] == b"GRAY":
        return Tags(graded or plain)
    primaries = _primaries(profile)
    if graded:
        return Tags(graded, primaries)
    if plain and primaries:
        expected = _PLAIN[plain](_MIXTURES) @ to_xyz(primaries).T
        if _alike(_probe(profile, _MIXTURES), expected):
            return Tags(plain, primaries)
    return Tags(None, primaries)


def _alike(light: Values, expected: Values) -> bool:
    return bool(np.abs(srgb_from_light(light) - srgb_from_light(expected)).max() < _ONE_CODE)


def _graded_transfer(light: Values) -> str | None:
    for name, curve, sdr_white in _GRADED:
        compared = slice(np.searchsorted(_RAMP, 0.3), np.searchsorted(_RAMP, sdr_white + 1e-6))
        stops_off = np.log2(light[compared] / curve(_RAMP[compared]))
        if np.ptp(stops_off) < 0.15:
            return name
    return None


def _named_transfer(description: bytes | memoryview) -> str | None:
    """For profiles whose curves are a tone-mapped preview, and say nothing of the signal."""
    text = bytes(description[:1024]).replace(b"\0", b"")  # ASCII or UTF-16
    if re.search(rb"(?<![A-Z])PQ(?![A-Za-z])|ST.?2084", text):
        return "pq"
    return "hlg" if re.search(rb"(?<![A-Z])HLG(?![A-Za-z])", text) else None


def _primaries(profile: bytes) -> str | Chromaticities | None:
    xyz = _probe(profile, np.eye(3) / 2) - _probe(profile, np.zeros(1))
    xy = (xyz[:, :2] / xyz.sum(axis=1, keepdims=True)).ravel()
    found = (*map(float, xy), *PRIMARIES["bt709"][6:])
    for name in ("bt709", "p3", "bt2020"):
        # Loosely: a lookup grid cannot hold the negative Z of a wide red.
        if np.allclose(found, PRIMARIES[name], atol=4e-3):
            return name
    return found if is_usable(found) else None
