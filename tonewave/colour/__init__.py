"""Colour tags, and the standards behind them. Import `Colour` from `tonewave`."""

from tonewave.colour._tags import Colour

__all__ = ["Colour"]
