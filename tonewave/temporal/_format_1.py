"""Turns a session state of format 1 into format 2."""

from typing import Any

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
    arrays = {"centroids": memory.pop("centroids", "")} if method == "cluster-gain" else {}

    def named(estimate: dict[str, Any]) -> dict[str, Any]:
        return {
            "numbers": dict(zip(number_names, estimate["numbers"], strict=True)),
            "curves": dict(zip(curve_names, estimate["curves"], strict=True)),
            "arrays": arrays,
        }

    return scene | {
        "start": named(scene["start"]),
        "target": named(scene["target"]),
        "upcoming": [each | {"estimate": named(each["estimate"])} for each in scene["upcoming"]],
        "memory": memory,
    }
