"""The samples of a linear DNG, such as an HDR merge or Apple ProRAW, from 0 for black to 1."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from tonewave._errors import InputError
from tonewave.media._stills.formats.tiff_pages import Page, numbers, read_samples
from tonewave.media._stills.picture import Samples, strips

MAP_POLYNOMIAL = 8  # the opcode by which lossy DNG undoes its curve
_AREA = struct.Struct(">9I")
_HIGHEST_DEGREE = 8
_MOST_OPCODES = 64


def linear_samples(page: Page, file: BinaryIO) -> Samples:
    """Rows, columns and channels of the active area. Floats may exceed 1."""
    stored = read_samples(page, file)
    top, left, bottom, right = _sized(page, "ActiveArea", 0, 0, *stored.shape[:2]).astype(int)
    stored = stored[top:bottom, left:right]
    if not stored.size:
        raise InputError("its active area is empty")
    height, width, channels = stored.shape
    is_float = stored.dtype.kind == "f"
    table = numbers(page, "LinearizationTable")
    white = numbers(page, "WhiteLevel", 1 if is_float else 2**page.bitspersample - 1)
    black = _black_pattern(page, channels)
    by_row = _sized(page, "BlackLevelDeltaV", *[0] * height)[:, None, None]
    by_column = _sized(page, "BlackLevelDeltaH", *[0] * width)[:, None]
    span = np.resize(white, channels) - black.max(axis=(0, 1)) - by_row.max() - by_column.max()
    if not (span > 0).all():
        raise InputError("its white level is not above its black level")
    black = black[:, np.arange(width) % black.shape[1]] + by_column
    light = stored if stored.dtype == np.float32 else np.empty(stored.shape, np.float32)
    for rows in strips(height, width):
        values = (
            table.take(stored[rows], mode="clip") if table.size and not is_float else stored[rows]
        )
        floor = black[np.arange(rows.start, rows.stop) % len(black)] + by_row[rows]
        light[rows] = ((values - floor) / span).clip(0, None if is_float else 1)
    for opcode, parameters in opcodes(page, "OpcodeList2"):
        if opcode == MAP_POLYNOMIAL:
            _map_polynomial(light, parameters)
    return light


def opcodes(page: Page, name: str) -> Iterator[tuple[int, bytes]]:
    """The corrections that the file asks its reader to make, and their parameters."""
    data, at = page.tags.valueof(name), 4
    if not isinstance(data, bytes):
        return
    for _ in range(min(int.from_bytes(data[:4]), _MOST_OPCODES)):
        opcode, size = int.from_bytes(data[at : at + 4]), int.from_bytes(data[at + 12 : at + 16])
        at += 16 + size
        if at > len(data):
            raise InputError("its list of corrections ends too soon")
        yield opcode, data[at - size : at]


def _sized(page: Page, name: str, *default: float) -> Samples:
    values = numbers(page, name, *default)
    if len(values) != len(default):
        raise InputError(f"its {name} tag has the wrong length")
    return values


def _black_pattern(page: Page, channels: int) -> Samples:
    levels = numbers(page, "BlackLevel", 0)
    rows, columns = _sized(page, "BlackLevelRepeatDim", 1, 1).astype(int)
    if levels.size and levels.size == rows * columns * channels and max(rows, columns) <= 8:
        return levels.reshape(rows, columns, channels)
    return np.resize(levels, (1, 1, channels))


def _map_polynomial(light: Samples, parameters: bytes) -> None:
    top, left, bottom, right, plane, planes, down, across, degree = _AREA.unpack(
        parameters[: _AREA.size].ljust(_AREA.size, b"\0")
    )
    if not (down and across and degree <= _HIGHEST_DEGREE):
        raise InputError("its tone polynomial is damaged")
    terms = np.frombuffer(parameters, ">f8", degree + 1, _AREA.size)
    area = light[top:bottom:down, left:right:across, plane : plane + planes]
    for rows in strips(len(area), light.shape[1]):
        area[rows] = np.polynomial.polynomial.polyval(area[rows], terms)
