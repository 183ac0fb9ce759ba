"""Lets atheris see which branches an input takes."""

import inspect
import pkgutil
from importlib import import_module

import atheris

import tonewave.media


def instrument_media() -> None:
    """Function by function, because atheris's import hook passes over an editable install."""
    for found in pkgutil.walk_packages(tonewave.media.__path__, "tonewave.media."):
        members = list(vars(import_module(found.name)).values())
        members += [
            part for kind in filter(inspect.isclass, members) for part in vars(kind).values()
        ]
        for function in set(filter(inspect.isfunction, members)):
            if function.__module__ == found.name:
                atheris.instrument_func(function)
