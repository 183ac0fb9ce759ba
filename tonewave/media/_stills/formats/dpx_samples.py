"""A DPX file's samples. FFmpeg unpacks grey and RGB, so other layouts are shown to it as those."""

import math
import struct
from typing import NamedTuple

import av
import numpy as np

from tonewave._errors import InputError, UnsupportedError
from tonewave.media._stills.picture import Samples, strips

UNDEFINED = 0xFFFF_FFFF
_START_AT, _WIDTH_AT, _DESCRIPTOR_AT = 4, 772, 800
_ABGR, _CBYCRY = 52, 100
# By descriptor: luma, RGB, RGBA, ABGR, and Y'CbCr as 4:2:2, as 4:4:4 and with alpha.
# A pair of 4:2:2 pixels counts as one of four samples.
_CHANNELS = {6: 1, 50: 3, 51: 4, _ABGR: 4, _CBYCRY: 4, 102: 3, 103: 4}
_PLAIN_DESCRIPTORS = {1: 6, 3: 50, 4: 51}
_FLOAT = 32
# The shares of red and blue in luma, by colorimetric code.
_WEIGHTS = dict.fromkeys([7, 8, 9, 10], (0.299, 0.114)) | {14: (0.2627, 0.0593)}
_BT709_WEIGHTS = 0.2126, 0.0722


class Element(NamedTuple):
    """The image header, and that of its first element."""

    orientation: int
    elements: int
    width: int
    height: int
    black: int
    white: int
    descriptor: int
    transfer: int
    colorimetry: int
    depth: int
    packing: int
    encoding: int
    row_padding: int

    @property
    def is_limited(self) -> bool:
        step = 1 << self.depth - 8
        return self.depth <= 16 and (self.black, self.white) == (16 * step, 235 * step)

    @property
    def is_ycbcr(self) -> bool:
        return self.descriptor >= _CBYCRY


def check_support(image: Element) -> None:
    depths = (8, 10, 12, 16) if image.is_ycbcr else (8, 10, 12, 16, _FLOAT)
    faults = {
        f"descriptor {image.descriptor} at {image.depth} bits": (
            image.descriptor not in _CHANNELS or image.depth not in depths
        ),
        "run-length encoding": image.encoding != 0,
        "4:2:2 colour and an odd width": image.descriptor == _CBYCRY and image.width % 2,
    }
    for fault, is_present in faults.items():
        if is_present:
            raise UnsupportedError(f"DPX files with {fault} are not supported")


def read_samples(data: bytearray, image: Element, order: str) -> Samples:
    """Grey, RGB or RGBA at the file's depth. Y'CbCr becomes full-range RGB. `data` is changed."""
    width = image.width // 2 if image.descriptor == _CBYCRY else image.width
    shape = image.height, width, _CHANNELS[image.descriptor]
    (start,) = struct.unpack_from(order + "I", data, _START_AT)
    if image.row_padding not in (0, UNDEFINED):
        _remove_padding(data, start, image, width * shape[2])
    if image.depth == 10 and image.packing == 0:
        samples = _straddling(data, start, shape, order)
    elif image.depth == _FLOAT:
        samples = _words(data, start, math.prod(shape), order + "f4").reshape(shape).astype("f4")
    else:
        struct.pack_into(order + "I", data, _WIDTH_AT, width)
        data[_DESCRIPTOR_AT] = _PLAIN_DESCRIPTORS[shape[2]]
        samples = _samples(_decoded(data))
    if image.is_ycbcr:
        return _from_ycbcr(samples, image)
    return samples[..., ::-1] if image.descriptor == _ABGR else samples


def _remove_padding(data: bytearray, start: int, image: Element, row_samples: int) -> None:
    bits = {10: 32 / 3, 12: 16}.get(image.depth, image.depth) if image.packing else image.depth
    size = 4 * -(-round(3 * bits) * row_samples // (3 * 32))
    step = size + image.row_padding
    # Some writers state a padding that they leave out, which the length shows.
    if len(data) >= start + step * image.height - image.row_padding:
        data[start:] = b"".join(data[at : at + size] for at in range(start, len(data), step))


def _words(data: bytearray, start: int, count: int, stored: str) -> Samples:
    if len(data) < start + 4 * count:
        raise InputError("it ends too soon")
    return np.frombuffer(data, stored, count, start)


def _straddling(data: bytearray, start: int, shape: tuple[int, int, int], order: str) -> Samples:
    """Ten bits each from the low end of 32-bit words, with no gaps, which FFmpeg does not read."""
    height, count = shape[0], shape[1] * shape[2]
    row_words = -(-10 * count // 32)
    words = _words(data, start, row_words * height, order + "u4").reshape(height, -1)
    at, shift = np.divmod(10 * np.arange(count, dtype=np.uint64), 32)
    samples = np.empty((height, count), np.uint16)
    for rows in strips(height, count):
        wide = np.pad(words[rows].astype(np.uint64), ((0, 0), (0, 1)))
        samples[rows] = (wide[:, at] | wide[:, at + 1] << 32) >> shift & 1023
    return samples.reshape(shape)


def _decoded(data: bytearray) -> av.VideoFrame:
    decoder = av.CodecContext.create("dpx", "r")
    decoder.thread_count = 1
    try:
        (frame,) = decoder.decode(av.Packet(bytes(data)))
    except av.FFmpegError as error:
        raise InputError("it is truncated or damaged") from error
    return frame


def _samples(frame: av.VideoFrame) -> Samples:
    """Rows, columns and channels: grey, RGB or RGBA, in native byte order."""
    format = frame.format
    size = -(-format.components[0].bits // 8)
    stored = np.dtype(f"{'>' if format.is_big_endian else '<'}u{size}")
    count = len(format.components)
    samples = np.empty((frame.height, frame.width, count), stored.newbyteorder("="))
    for index, component in enumerate(format.components):
        plane = frame.planes[component.plane]
        rows = np.frombuffer(memoryview(plane), stored).reshape(frame.height, -1)
        channel = rows if format.is_planar else rows[:, index::count]
        samples[..., index] = channel[:, : frame.width]
    return samples


def _from_ycbcr(stored: Samples, image: Element) -> Samples:
    """Cb comes first, then Y' and Cr. The range is limited unless the header says it is full."""
    red, blue = _WEIGHTS.get(image.colorimetry, _BT709_WEIGHTS)
    to_red, to_blue = np.array([0, 1, 2 - 2 * red]), np.array([2 - 2 * blue, 1, 0])
    to_green = (np.array([0, 1, 0]) - red * to_red - blue * to_blue) / (1 - red - blue)
    matrix = np.column_stack([to_red, to_green, to_blue])
    top, step = (1 << image.depth) - 1, 1 << image.depth - 8
    is_full = (image.black, image.white) == (0, top)
    zero = step * np.array([128, 0 if is_full else 16, 128])
    gain = 1 if is_full else top / (step * np.array([224, 219, 224]))
    if image.descriptor == _CBYCRY:
        stored = stored[..., [0, 1, 2, 0, 3, 2]].reshape(image.height, image.width, 3)
    for rows in strips(image.height, image.width):
        stored[rows, :, :3] = np.rint((stored[rows, :, :3] - zero) * gain @ matrix).clip(0, top)
    return stored
