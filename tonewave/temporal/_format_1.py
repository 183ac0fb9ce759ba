"""Turns a session state of format 1 into format 2."""

import base64
from typing import Any

import numpy as np

# Format 1 listed an estimate's numbers, and then its curves, without names.
_FIELDS = {
    "graded": (("peak", "gain"), ()),
    "bt2390": (("peak", "gain"), ()),
    "sdr": (("gain",), ()),
    "clipped": (("gain",), ()),
    "scene": (("mean",), ("light", "detail")),
    "democratic": ((), ("codes",)),
    "photographic": (("black", "mean", "white", "key"), ()),
    "drago": (("mean", "white"), ()),
    "superpixel": (("mean", "white", "fullness"), ()),
    "cluster-gain": (("mean",), ("codes",)),
}
_NO_CELLS = {"levels": "", "columns": 1}


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """The result is still to be checked. A record of the wrong shape raises ValueError."""
    try:
        scene = record["scene"]
        return record | {"version": 2, "scene": None if scene is None else _scene(scene)}
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("not a state of format 1") from error


def _scene(scene: dict[str, Any]) -> dict[str, Any]:
    method = scene["setting"].partition(" ")[0]
    number_names, curve_names = _FIELDS[method]
    memory = dict(scene["memory"])
    arrays = {}
    if method == "cluster-gain":
        centroids = base64.b64decode(memory.pop("centroids", ""), validate=True)
        arrays["centroids"] = np.frombuffer(centroids, "<f4").astype("<f8")

    def named(estimate: dict[str, Any]) -> dict[str, Any]:
        return {
            "numbers": dict(zip(number_names, estimate["numbers"], strict=True)),
            "curves": dict(zip(curve_names, estimate["curves"], strict=True)),
            "arrays": arrays,
        }

    shot = scene | {
        "start": named(scene["start"]),
        "target": named(scene["target"]),
        "witnessed": 0,
        "gamut": None,
        "upcoming": [each | {"estimate": named(each["estimate"])} for each in scene["upcoming"]],
        "reference": _outline(scene["reference"]),
        "memory": memory,
    }
    previous = scene["previous"]
    watch = {"outline": _outline(previous), "last_fade": previous["fade"] if previous else 0}
    watch |= {"earlier_cells": _NO_CELLS, "motion": [0, 0], "before": None, "age": 0}
    watch |= {"repeats": 0, "is_black": False, "is_dark": False}
    return {"setting": scene["setting"], "shot": shot, "interrupted": None, "watch": watch}


def _outline(outline: dict[str, Any] | None) -> dict[str, Any] | None:
    """Format 1 had no grid, so the first new frame is compared by its histogram alone."""
    return None if outline is None else outline | {"cells": _NO_CELLS}
