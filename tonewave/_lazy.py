"""Public names that load their module on first use, to keep start-up short."""

from collections.abc import Callable, Mapping
from importlib import import_module


def lazy_exports(package: str, module_of: Mapping[str, str]) -> Callable[[str], object]:
    """A `__getattr__` for the package. Modules are named relative to it."""

    def load(name: str) -> object:
        if name not in module_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{module_of[name]}"), name)

    return load
