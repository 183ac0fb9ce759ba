"""OpenEXR: one layer of one part, laid in its display window."""

from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from tonewave._errors import InputError, UnsupportedError
from tonewave.colour._primaries import to_xyz
from tonewave.media._stills.colour_names import Space
from tonewave.media._stills.formats import exr_colour, exr_data
from tonewave.media._stills.formats.exr_channels import Channels
from tonewave.media._stills.formats.exr_header import PlainExr, open_exr, window_shape
from tonewave.media._stills.formats.exr_layers import (
    LUMINANCE_CHROMA,
    RGB,
    XYZ,
    Layer,
    finished_picture,
    layer_named,
    layers_of,
)
from tonewave.media._stills.formats.layer_names import quoted
from tonewave.media._stills.picture import Header, Picture, Samples, Tags, strips

_DEEP = "deep OpenEXR pictures are not supported; flatten the picture first"


@dataclass(frozen=True)
class _File:
    plain: PlainExr
    headers: list[dict[str, Any]]
    layers: list[Layer]


def read_header(file: BinaryIO) -> Header:
    plain = PlainExr(file)
    headers = [dict(part.header) for part in open_exr(plain, header_only=True).parts]
    layers = layers_of(headers, [header.texts for header in plain.headers])
    if not layers:
        raise InputError("it has no channels")
    if all(layer.is_deep for layer in layers):
        raise UnsupportedError(_DEEP)
    return _header(_File(plain, headers, layers), finished_picture(layers), is_default=True)


def _header(file: _File, layer: Layer, *, is_default: bool = False) -> Header:
    height, width = window_shape(file.headers[layer.part]["displayWindow"])
    channels = Channels(file.plain, file.headers, layer.part, layer.channels.values())

    def decode() -> Picture:
        if layer.is_deep:
            raise UnsupportedError(_DEEP)
        picture = _assemble(channels.read(), layer, file)
        if len(file.layers) > 1 or not layer.is_bare:
            view = f" (view {quoted(layer.view)})" if layer.view else ""
            has_choice = is_default and len(file.layers) > 1
            others = f", out of {len(file.layers)}; --layer picks another" if has_choice else ""
            picture.notes.insert(0, f"the layer {quoted(layer.name)}{view} is used{others}")
        return picture

    def named(name: str) -> Header:
        return _header(file, layer_named(name, file.layers))

    return Header(width, height, decode, channels.sample_count(), named)


def _assemble(planes: dict[str, Samples], layer: Layer, file: _File) -> Picture:
    header, roles = file.headers[layer.part], layer.roles
    notes: list[str] = []
    # Colour is stated in the first part, unless a later one has its own word, such as "data".
    own, first = file.plain.headers[layer.part].texts, file.plain.headers[0].texts
    inherited = {name: text for name, text in first.items() if text != "data"}
    space = exr_colour.colour_space(file.headers[0] | header, inherited | own, notes)
    if roles == XYZ:
        space = replace(space, primaries="xyz")
    alpha = None
    if "A" in layer.channels and "A" not in roles:
        alpha = _canvas(planes, [layer.channels["A"]], header)[0]
    if has_chroma := roles == LUMINANCE_CHROMA:
        roles = ("RY", "Y", "BY")
    elif len(roles) == 2:  # The third is black.
        roles = RGB if layer.is_light else (*roles, "")
    canvas = _canvas(planes, [layer.channels.get(role) for role in roles], header, has_chroma)
    if has_chroma:
        _luminance_chroma_to_rgb(canvas, to_xyz(space.primaries or "bt709")[1])
    picture = Picture(
        colour=canvas[0] if len(roles) == 1 else canvas.transpose(1, 2, 0),
        pixel_aspect=header.get("pixelAspectRatio", 1.0),
        notes=notes,
    )
    if _is_data(layer, canvas, space, is_alone=len(file.layers) == 1):
        low, high = exr_data.spread(canvas)
        picture.tags = Tags("srgb")
        picture.notes = [
            f"this is data, not light: {low:.4g} is shown as black, {high:.4g} as white"
        ]
        return picture
    if space.is_data:
        notes.append("the file calls its values data, not colour; they are mapped as linear light")
    picture.alpha, picture.premultiplied = alpha, True
    exr_colour.tag(picture, space, header)
    return picture


def _is_data(layer: Layer, canvas: Samples, space: Space, *, is_alone: bool) -> bool:
    if layer.is_light and not (layer.is_data or space.is_data):
        return False
    # Whatever their names, R, G and B may be colour, such as an albedo or a "raw" sky. And a
    # file's only channel may be grey.
    may_be_light = layer.roles == RGB or (is_alone and len(canvas) == 1)
    return not (may_be_light and exr_data.looks_like_light(canvas))


def _canvas(
    planes: dict[str, Samples], names: list[str | None], header: dict[str, Any], wide: bool = False
) -> Samples:
    """Planar, so that each plane's pages are first touched as its source is freed."""
    is_half = not wide and all(planes[name].dtype == np.float16 for name in names if name)
    shape = window_shape(header["displayWindow"])
    canvas = np.zeros((len(names), *shape), np.float16 if is_half else np.float32)
    for name, target in zip(names, canvas, strict=True):
        if name:
            _place(planes.pop(name), target, header)
    return canvas


def _place(plane: Samples, target: Samples, header: dict[str, Any]) -> None:
    """Copy the part of a channel that the display window shows, interpolating a subsampled one."""
    shape = window_shape(header["dataWindow"])
    corners = zip(header["dataWindow"][0], header["displayWindow"][0], strict=True)
    left, top = (int(data) - int(display) for data, display in corners)
    first_row, last_row = max(top, 0), min(top + shape[0], target.shape[0])
    first_column, last_column = max(left, 0), min(left + shape[1], target.shape[1])
    if first_row >= last_row or first_column >= last_column:
        return
    shown = target[first_row:last_row, first_column:last_column]
    if plane.shape == shape:
        shown[:] = plane[first_row - top : last_row - top, first_column - left : last_column - left]
        return
    # Subsampled channels are sited on the first pixel that they cover.
    down = np.arange(first_row - top, last_row - top) * plane.shape[0] / shape[0]
    across = np.arange(first_column - left, last_column - left) * plane.shape[1] / shape[1]
    for rows in strips(shown.shape[0], shape[1]):
        shown[rows] = _interpolate(_interpolate(plane, down[rows]).T, across).T


def _interpolate(plane: Samples, positions: Samples) -> Samples:
    before = positions.astype(np.intp)
    after = np.minimum(before + 1, len(plane) - 1)
    weight = (positions - before).astype(np.float32)[:, None]
    return np.asarray(plane[before] * (1 - weight) + plane[after] * weight)


def _luminance_chroma_to_rgb(canvas: Samples, weights: Samples) -> None:
    """In place, from planes of (R - Y) / Y, Y and (B - Y) / Y."""
    for rows in strips(*canvas.shape[1:]):
        red, green, blue = canvas[:, rows]
        red[:] = (red + 1) * green
        blue[:] = (blue + 1) * green
        green[:] = (green - weights[0] * red - weights[2] * blue) / weights[1]
