"""The layers of an OpenEXR file: their names, and which is the finished picture."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import OpenEXR

from tonewave.media._stills.formats.layer_names import find_layer, no_such_layer

RGB, LUMINANCE_CHROMA, XYZ = ("R", "G", "B"), ("Y", "RY", "BY"), ("X", "Y", "Z")

_ROLES = {"RED": "R", "GREEN": "G", "BLUE": "B", "ALPHA": "A"}
_VIEWS = ("left", "right")
# What renderers call the finished picture, and the passes that are data although they have R, G, B.
_MAIN_NAME = re.compile(
    r"rgba?|beauty|combined|composite|image|colou?r|ci?|main|final(image|color)?|rgb[_ ]color"
)
_DATA_NAME = re.compile(
    r"crypto|mask|matte(?!r)|albedo|normal|depth|position|motion|velocity|vector|occlusion"
    r"|disparity|(?<![a-z])(ao|id|n|p|uv|z|mist)(?![a-z])"
)
_BLENDERS_FIRST_LAYER = re.compile(r"(view ?layer|renderlayer)\.")


@dataclass(frozen=True)
class Layer:
    part: int
    name: str
    channels: dict[str, str]  # role, such as "R", to the channel's full name
    is_bare: bool  # its channels have no prefix
    part_name: str
    view: str  # where the header gives it, and not the layer's name
    is_deep: bool

    @property
    def roles(self) -> tuple[str, ...]:
        """Those that are shown, without alpha."""
        for roles in (RGB, LUMINANCE_CHROMA, XYZ):
            if all(role in self.channels for role in roles):
                return roles
        if primaries := tuple(role for role in RGB if role in self.channels):
            return primaries
        return tuple(sorted(self.channels.keys() - {"A"}))[:3] or ("A",)

    @property
    def is_light(self) -> bool:
        """Whether its channels' names are those of colour or brightness."""
        if self.roles == XYZ:  # Under any other name, these are directions or places.
            return (self.is_bare or self._is_main or "xyz" in self._label) and not self.is_data
        return self.roles in (LUMINANCE_CHROMA, ("Y",)) or self.roles[0] in RGB

    @property
    def is_data(self) -> bool:
        return bool(_DATA_NAME.search(self._label))

    @property
    def rank(self) -> tuple[bool, ...]:
        """Lowest for the finished picture; highest for depth, normals and the like."""
        name, is_colour = self.name.lower(), self.roles in (RGB, LUMINANCE_CHROMA)
        is_first = self.is_bare and self.part == 0 and not self.is_data
        is_like_main = bool(_MAIN_NAME.fullmatch(self._label.rpartition("_")[2]))
        wishes = (
            is_colour or (self.is_light and (self._is_main or is_first)),
            not self.is_data,
            not self.is_deep,
            self._is_main,
            is_first and "." not in name,
            is_like_main,
            is_colour,
            self.is_bare and "." not in name,
            name.startswith("composite"),  # Blender's, which is made of its view layers
            bool(_BLENDERS_FIRST_LAYER.match(name)),
        )
        return tuple(not wish for wish in wishes)

    @property
    def _is_main(self) -> bool:
        return bool(_MAIN_NAME.fullmatch(self._label))

    @property
    def _label(self) -> str:
        """The pass's own name: the last part that is not a view."""
        is_a_channel = "." in self.name and self.name in self.channels.values()
        name = self.name.rpartition(".")[0] if is_a_channel else self.name
        parts = [part for part in name.lower().split(".") if part not in _VIEWS] or ["rgba"]
        return re.sub(r"_(left|right)$", "", parts[-1])


def layers_of(headers: list[dict[str, Any]], texts: list[dict[str, str]]) -> list[Layer]:
    """In the file's order, with names that differ."""
    layers = [
        layer
        for part, (header, text) in enumerate(zip(headers, texts, strict=True))
        for layer in _layers_of_part(part, header, text)
    ]
    uses = Counter(layer.name for layer in layers)
    return [
        replace(layer, name=f"{layer.part_name}.{layer.name}")
        if uses[layer.name] > 1 and layer.part_name not in ("", layer.name)
        else layer
        for layer in layers
    ]


def finished_picture(layers: list[Layer]) -> Layer:
    return min(layers, key=lambda layer: layer.rank)


def layer_named(wanted: str, layers: list[Layer]) -> Layer:
    """A layer; else the picture of a part, a view or a group of layers; else one channel."""
    names, folded = [layer.name for layer in layers], wanted.strip().casefold()
    group = [layer for layer in layers if folded in _groups(layer)]
    is_a_name = folded in map(str.casefold, names)
    if group and not is_a_name:
        return finished_picture(group)
    if (found := find_layer(wanted, names)) is not None:
        return layers[found]
    channels = [
        replace(layer, name=name, channels={role: name})
        for layer in layers
        for role, name in layer.channels.items()
    ]
    if (found := find_layer(wanted, [channel.name for channel in channels])) is not None:
        return channels[found]
    raise no_such_layer(wanted, names)


def _groups(layer: Layer) -> set[str]:
    parts = layer.name.casefold().split(".")
    groups = {".".join(parts[:length]) for length in range(1, len(parts))}
    groups |= {layer.part_name.casefold(), layer.view.casefold(), *set(parts) & set(_VIEWS)}
    if layer.is_bare and layer.roles == RGB:
        groups |= {"rgb", "rgba"}
    return groups - {""}


def _layers_of_part(part: int, header: dict[str, Any], text: dict[str, str]) -> Iterator[Layer]:
    grouped: dict[str, dict[str, str]] = {}
    for channel in header["channels"]:
        prefix, _, role = channel.name.rpartition(".")
        grouped.setdefault(prefix, {})[_ROLES.get(role.upper(), role.upper())] = channel.name
    part_name = str(header.get("name", ""))
    is_deep = header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile)
    for prefix, channels in grouped.items():
        view = text.get("view", "" if prefix else text.get("multiView", ""))
        layer = Layer(part, prefix, channels, not prefix, part_name, view, is_deep)
        if not prefix and "Y" in channels and not layer.is_light:  # grey, beside depth or the like
            layer = replace(layer, channels=_only(channels, ("Y", "A")))
        shown = _only(layer.channels, (*layer.roles, "A"))
        if not prefix and not layer.is_light:  # Bare channels of data have nothing in common.
            shown = _only(channels, layer.roles if part_name else layer.roles[:1])
        usual = "rgba" if layer.is_light else ", ".join(shown.values())
        yield replace(layer, name=prefix or part_name or usual, channels=shown)
        for role, name in channels.items():
            if role not in shown:  # such as the depth that lies beside R, G and B
                yield replace(layer, name=name, channels={role: name}, is_bare=False)


def _only(channels: dict[str, str], roles: tuple[str, ...]) -> dict[str, str]:
    return {role: channels[role] for role in roles if role in channels}
