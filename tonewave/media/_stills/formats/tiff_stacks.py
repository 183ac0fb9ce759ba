"""Microscope files, such as ImageJ's and OME-TIFF, which keep each channel on a grey page."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import PHOTOMETRIC

from tonewave.media._stills.formats.tiff_pages import Tiff
from tonewave.media._stills.picture import Picture, Samples, Tags, full_scale, strips

Tint = tuple[float, ...]  # red, green and blue, from 0 to 1

# ImageJ's colours for channels that name none.
_TINTS: list[Tint] = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0)]
_MOST_CHANNELS = 256
# Where sensors' counts stop when they are kept in 16 bits. An RGB photograph goes higher.
_HIGHEST_COUNT = 1 << 14


@dataclass(frozen=True)
class Channel:
    page: int  # of its first slice, from 0
    name: str | None
    tint: Tint
    shown: tuple[float, float] | None = None  # the values that its author shows as black and white


def channels_of(tiff: Tiff) -> list[Channel]:
    """Empty unless the file is a stack of several channels."""
    first = tiff.pages.first
    is_grey = first.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE)
    if not is_grey or first.samplesperpixel != 1:
        return []
    try:
        if tiff.is_imagej:
            channels = _imagej(tiff.imagej_metadata)
        else:
            channels = _ome(first.description) or _shaped(first.description)
    except (ElementTree.ParseError, AttributeError, LookupError, TypeError, ValueError):
        return []  # Its pages are then offered as any file's are.
    return channels if len(channels) > 1 else []


def _imagej(metadata: dict[str, Any]) -> list[Channel]:
    tables, labels = (_listed(metadata.get(key)) for key in ("LUTs", "Labels"))
    ranges = np.reshape(metadata.get("Ranges", ()), (-1, 2))
    return [
        Channel(
            at,
            str(labels[at]).partition("\n")[0] if at < len(labels) else None,
            tuple(tables[at][:3, -1] / 255) if at < len(tables) else _TINTS[at % len(_TINTS)],
            (ranges[at, 0], ranges[at, 1]) if at < len(ranges) else None,
        )
        for at in range(min(int(metadata.get("channels", 1)), _MOST_CHANNELS))
    ]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _ome(description: str) -> list[Channel]:
    if not description.rstrip().endswith("OME>"):
        return []
    root = ElementTree.fromstring(description)
    if (pixels := root.find("{*}Image/{*}Pixels")) is None:
        return []
    faster = pixels.attrib["DimensionOrder"][2:].partition("C")[0]
    stride = math.prod(int(pixels.attrib[f"Size{axis}"]) for axis in faster)
    pages = {at: at * stride for at in range(min(int(pixels.attrib["SizeC"]), _MOST_CHANNELS))}
    for block in pixels.findall("{*}TiffData"):
        if block.get("FirstZ", "0") == block.get("FirstT", "0") == "0":
            owner = block.findtext("{*}UUID")
            if owner and owner != root.get("UUID", owner):
                return []  # Some channels are in other files, which are never opened.
            pages[int(block.get("FirstC", 0))] = int(block.get("IFD", 0))
    described = dict(enumerate(each.attrib for each in pixels.findall("{*}Channel")))
    stated = {at: _ome_tint(each["Color"]) for at, each in described.items() if "Color" in each}
    if len(set(stated.values())) == 1 < len(stated):  # Writers fill in white for every channel.
        stated = {}
    return [
        Channel(page, described.get(at, {}).get("Name"), stated.get(at, _TINTS[at % len(_TINTS)]))
        for at, page in pages.items()
    ]


def _shaped(description: str) -> list[Channel]:
    """As tifffile describes an array whose axes have names."""
    array = json.loads(description)
    axis = array["axes"][:-2].index("C")
    count, *faster = map(int, array["shape"][axis:-2])
    return [
        Channel(at * math.prod(faster), None, _TINTS[at % len(_TINTS)])
        for at in range(min(count, _MOST_CHANNELS))
    ]


def _ome_tint(rgba: str) -> Tint:
    return tuple((int(rgba) >> shift & 255) / 255 for shift in (24, 16, 8))


def composite(
    channels: Sequence[Channel], plates: Iterable[Samples], dtype: np.dtype[Any]
) -> Picture:
    """Three plain plates are an RGB picture. Others are each stretched, tinted and added."""
    tints = [channel.tint for channel in channels]
    has_ranges = dtype.kind != "f" and any(channel.shown for channel in channels)
    if sorted(tints) == sorted(_TINTS[:3]) and not has_ranges:
        by_tint = dict(zip(tints, plates, strict=True))
        plates = [by_tint[tint] for tint in tints]
        if _is_photograph(plates):
            rgb = np.dstack([by_tint[tint] for tint in _TINTS[:3]])
            return Picture(colour=rgb.astype(np.float32) if rgb.itemsize > 4 else rgb)
    total = _tinted_sum(channels, plates)
    notes = [f"its {len(channels)} channels are each scaled to their range, tinted and added"]
    shown = np.empty(total.shape, np.uint16)
    gain = full_scale(shown) / max(float(total.max()), 1)
    for rows in strips(*total.shape[:2]):
        shown[rows] = np.rint(total[rows] * gain)
    return Picture(colour=shown, tags=Tags("srgb"), notes=notes)


def _is_photograph(plates: Sequence[Samples]) -> bool:
    dtype = plates[0].dtype
    if dtype == np.uint16:
        return bool(max(plate.max() for plate in plates) >= _HIGHEST_COUNT)
    return bool(dtype.kind == "f" or dtype == np.uint8)


def _tinted_sum(channels: Sequence[Channel], plates: Iterable[Samples]) -> Samples:
    total = None
    for channel, plate in zip(channels, plates, strict=True):
        total = np.zeros((*plate.shape, 3), np.float32) if total is None else total
        black, white = channel.shown or _extremes(plate)
        for rows in strips(*plate.shape):
            level = np.nan_to_num((plate[rows] - np.float64(black)) / (white - black), posinf=0)
            total[rows] += level.clip(0, 1)[..., None] * channel.tint
    assert total is not None
    return total


def _extremes(plate: Samples) -> tuple[float, float]:
    finite = plate[np.isfinite(plate)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0, 1)
