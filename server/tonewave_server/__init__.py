"""The Tonewave service. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from tonewave._lazy import lazy_exports

if TYPE_CHECKING:
    from tonewave_server._app import create_app
    from tonewave_server._serve import serve
    from tonewave_server._settings import Settings

__all__ = ["Settings", "create_app", "serve"]

# Loaded on first use, so that worker processes start without FastAPI.
_MODULE_OF = {"Settings": "_settings", "create_app": "_app", "serve": "_serve"}

if not TYPE_CHECKING:
    __getattr__ = lazy_exports(__name__, _MODULE_OF)
