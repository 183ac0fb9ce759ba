"""The `tonewave` command."""

from tonewave_cli._main import main

__all__ = ["main"]
