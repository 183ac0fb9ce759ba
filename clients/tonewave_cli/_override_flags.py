"""Flags that override what a file says of itself."""

import argparse
from collections.abc import Collection
from typing import Any

from tonewave._overrides import OVERRIDES
from tonewave_cli._flags import given


def add_tag_flags(parser: argparse.ArgumentParser, *, without: Collection[str] = ()) -> None:
    group = parser.add_argument_group("how the input is read, and overrides for its colour tags")
    for name, override in OVERRIDES.items():
        if name not in without:
            flag = f"--{name.replace('_', '-')}"
            group.add_argument(flag, metavar=override.metavar, help=override.description)


def tags_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """Checked here, so that a slip is one line rather than one for each file of a folder."""
    from tonewave._light.told import checked_overrides

    return checked_overrides(given(arguments, OVERRIDES))
