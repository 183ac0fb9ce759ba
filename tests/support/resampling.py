"""Frames and geometries for the tests of resampling."""

from itertools import product

import numpy as np

from tonewave import Frame
from tonewave._formats import FORMATS
from tonewave._geometry import Orientation

TURNS = [Orientation(*each) for each in product((False, True), repeat=3)]


def noise(format, width, height, seed=0, **tags):
    """Every code is likely, so that filters overshoot both ends of the range."""
    layout, random = FORMATS[format], np.random.default_rng(seed)
    planes = [
        random.integers(0, 2**layout.depth, shape) << layout.padding
        if layout.depth
        else np.exp2(random.uniform(-20, 12, shape))
        for shape in layout.plane_shapes(width, height)
    ]
    tags = {"transfer": "pq" if layout.depth else "linear", **tags}
    return Frame.from_planes([each.astype(layout.dtype) for each in planes], format=format, **tags)


def upright(size, turn):
    return tuple(size[::-1] if turn.transpose else size)


def canvas_in(rows, format, width, height):
    """A frame in the top left of rows of bytes, as an encoder's surface is."""
    half_width, half_height = -(-width // 2), -(-height // 2)
    chroma = rows[height : height + half_height, : 2 * half_width]
    halves = [chroma] if format == "nv12" else [chroma[:, :half_width], chroma[:, half_width:]]
    return Frame.from_planes([rows[:height, :width], *halves], format=format)
