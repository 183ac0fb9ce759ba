"""Real-time HDR-to-SDR tone mapping. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from tonewave._catalogue import OperatorInfo, describe_operators
from tonewave._errors import (
    BackendError,
    InputError,
    LimitError,
    OptionError,
    OutOfMemoryError,
    OutputError,
    TonewaveError,
    UnsupportedError,
)
from tonewave._lazy import lazy_exports

if TYPE_CHECKING:
    from tonewave._formats import INPUT_FORMATS, OUTPUT_FORMATS
    from tonewave._levels import optimal_levels
    from tonewave._lut import cube_lut
    from tonewave._options import Options
    from tonewave._report import Report
    from tonewave.backends import select_backend
    from tonewave.colour import Colour
    from tonewave.frames import Frame
    from tonewave.session import Session, tonemap

__version__ = "1.0.0"

__all__ = [
    "INPUT_FORMATS",
    "OUTPUT_FORMATS",
    "BackendError",
    "Colour",
    "Frame",
    "InputError",
    "LimitError",
    "OperatorInfo",
    "OptionError",
    "Options",
    "OutOfMemoryError",
    "OutputError",
    "Report",
    "Session",
    "TonewaveError",
    "UnsupportedError",
    "cube_lut",
    "describe_operators",
    "optimal_levels",
    "select_backend",
    "tonemap",
]

# Loaded on first use, so that the command starts without NumPy or the kernels.
_MODULE_OF = {
    "Colour": "colour",
    "Frame": "frames",
    "INPUT_FORMATS": "_formats",
    "OUTPUT_FORMATS": "_formats",
    "Options": "_options",
    "Report": "_report",
    "Session": "session",
    "cube_lut": "_lut",
    "optimal_levels": "_levels",
    "select_backend": "backends",
    "tonemap": "session",
}

if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__ = lazy_exports(__name__, _MODULE_OF)
    __dir__ = __all__.copy
