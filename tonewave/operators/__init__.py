"""The operators. Nothing here is public: choose one by name, with the `operator` option."""

from importlib import import_module
from typing import Any

from tonewave._options import Options
from tonewave.colour import Colour
from tonewave.operators._operator import Operator

__all__: list[str] = []


def create_operator(options: Options, colour: Colour) -> Operator[Any]:
    """The operator that `options` names, set up for input of this colour."""
    package = f"{__name__}._as_published" if options.as_published else __name__
    module = import_module(f"{package}._{options.operator.replace('-', '_')}")
    operator: Operator[Any] = module.create(options, colour)
    return operator
