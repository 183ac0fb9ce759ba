"""The Tonewave service. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tonewave_server._app import create_app
    from tonewave_server._serve import serve
    from tonewave_server._settings import Settings

__all__ = ["Settings", "create_app", "serve"]

# Loaded on first use, so that worker processes start without FastAPI.
_MODULE_OF = {"Settings": "_settings", "create_app": "_app", "serve": "_serve"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'tonewave_server' has no attribute {name!r}")
        return getattr(import_module(f"tonewave_server.{_MODULE_OF[name]}"), name)
