"""NumPy arrays. Only the header goes through NumPy's loader, so nothing is ever unpickled."""

from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from tonewave._errors import UnsupportedError
from tonewave._light.arrays import layout_of
from tonewave.media._stills.formats.raw import read_samples
from tonewave.media._stills.picture import Header, Picture, split_alpha

_COUNTS = ("int8", "int16", "int32", "uint32")  # No picture format uses their whole range.


def read_header(file: BinaryIO) -> Header:
    major, _ = npy.read_magic(file)
    parse = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, column_major, stored = parse(file)
    is_counts = stored.name in _COUNTS
    if stored.kind != "f" and stored.name not in ("uint8", "uint16") and not is_counts:
        raise UnsupportedError(
            f"the array holds {stored.name}, not floats or integers of up to 32 bits"
        )
    shape, channels_first = layout_of(shape)
    height, width = shape[1:] if channels_first else shape[:2]

    def decode() -> Picture:
        samples = read_samples(file, shape[::-1] if column_major else shape, stored)
        samples = samples.T if column_major else samples
        samples = samples.astype(np.float32) if is_counts else samples
        colour, alpha = split_alpha(samples.transpose(1, 2, 0) if channels_first else samples)
        return Picture(colour=colour, alpha=alpha, is_measurement=is_counts)

    return Header(width, height, decode)
