"""Flags that override what a file says of itself."""

import argparse
from typing import Any

from tonewave_cli._flags import given

_TAGS = {
    "transfer": "linear, pq, hlg, srgb, bt709, gamma22, gamma28, "
    "apple-log, s-log3, v-log, logc3 or d-log.",
    "primaries": "bt709, bt2020, p3 and others, or eight comma-separated chromaticities.",
    "matrix": "For YUV video: bt709, bt2020, bt601, ycgco or chroma-derived.",
    "range": "For video: limited or full.",
}


def add_tag_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("overrides for wrong or missing colour tags")
    for name, text in _TAGS.items():
        group.add_argument(f"--{name}", metavar="NAME", help=text)


def tags_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """Checked here, so that a slip is one line rather than one for each file of a folder."""
    from tonewave._formats import pixel_format
    from tonewave.colour._tags import resolve_tags

    tags = given(arguments, _TAGS)
    transfer, primaries, matrix, range_ = map(tags.get, _TAGS)
    resolve_tags(pixel_format("yuv420p10le"), transfer, primaries, matrix, range_, None)
    return tags
