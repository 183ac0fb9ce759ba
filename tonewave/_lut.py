"""A global operator's result as a 3-D LUT, in the .cube format."""

from collections.abc import Iterable
from contextlib import closing
from typing import Any

import numpy as np

from tonewave._arrays import Array, is_tensor
from tonewave._errors import InputError, OptionError, UnsupportedError
from tonewave._light.picture import SDR_WHITE
from tonewave._measurement import Measurement
from tonewave._options import Options
from tonewave.backends._cpu import CpuEngine
from tonewave.backends._picture import Picture
from tonewave.backends._workspace import Workspace
from tonewave.colour import Colour
from tonewave.colour._tags import DOLBY_MATRIX, is_scene_light
from tonewave.colour._transfers import nits_from_pq, pq_from_nits
from tonewave.frames import Frame, as_frame
from tonewave.operators import create_operator
from tonewave.operators._estimate import Blend
from tonewave.operators._operator import MOST_VOTES, Operator
from tonewave.session import AnyOptions, resolve_options

_REPEATS = 17  # dithered copies of each entry, whose mean is finer than the 8-bit output
_SHAPER_SIZE = 1 << 16  # the most that the format allows
_PQ_PEAK = 10_000.0  # nits


def cube_lut(
    frames: Iterable[Frame] | Array, options: AnyOptions = None, *, size: int = 65, **overrides: Any
) -> str:
    """One LUT for all the frames, or for one, from their full-range R'G'B' to SDR.

    Local operators cannot be a LUT, and a scene's light has too wide a range for one. For other
    linear light, the file starts with a 1-D shaper, in DaVinci Resolve's form.
    """
    options = resolve_options(options, overrides)
    if not isinstance(size, int) or not 2 <= size <= 129:
        raise OptionError(f"option 'size' should be from 2 to 129 (got {repr(size)[:40]})")
    with closing(CpuEngine()) as engine:
        workspace = Workspace(engine)
        operator, pooled = None, None
        for frame in map(as_frame, frames if _is_many(frames) else [frames]):
            if frame.colour.matrix == DOLBY_MATRIX:
                raise UnsupportedError(
                    "one LUT cannot serve Dolby Vision 5 or 10.0: "
                    "what its samples mean changes from frame to frame"
                )
            operator = operator or _global_operator(options, frame.colour)
            if _signal(frame.colour) != _signal(operator.colour):
                raise InputError("one LUT cannot serve frames whose colour tags differ")
            picture = Picture(frame, workspace, operator.reading, hold=False)
            measurement = operator.measure(picture, MOST_VOTES)
            pooled = Measurement.pooled([pooled, measurement]) if pooled else measurement
        if operator is None or pooled is None or not pooled.histogram.votes:
            raise InputError("there is nothing but black to make a LUT from")
        estimate = operator.estimate(operator.study(pooled, picture, None)(), None)
        lattice = Picture(_lattice(size, operator.colour), workspace, operator.reading, hold=False)
        tone = operator.tone(Blend(estimate, estimate), lattice, 1.0)
        gamut = operator.gamut_limits(pooled)
        codes = lattice.render(tone, "rgb24", dither=True, gamut=gamut)()
    entries = codes.reshape(-1, _REPEATS, 3).mean(axis=1) / 255
    return "".join(
        [
            f'TITLE "Tonewave {operator.method}, {operator.colour.transfer} to SDR"\n',
            *_sizes_and_shaper(size, operator.colour),
            *(f"{red:.5f} {green:.5f} {blue:.5f}\n" for red, green, blue in entries.tolist()),
        ]
    )


def _is_many(frames: Any) -> bool:
    if is_tensor(frames):
        return len(getattr(frames, "shape", ())) == 4  # a batch
    return isinstance(frames, Iterable) and not isinstance(frames, str | bytes)


def _signal(colour: Colour) -> tuple[object, ...]:
    return colour.transfer, colour.primaries, colour.linear_white, colour.ends_at_white


def _global_operator(options: Options, colour: Colour) -> Operator[Any]:
    if is_scene_light(colour):
        raise OptionError(
            "a LUT needs PQ, HLG, log or SDR input: linear light has no fixed range, "
            "unless --linear-white gives it one"
        )
    operator = create_operator(options, colour)
    if operator.local:
        raise OptionError(f"{options.operator} varies across the picture, so it cannot be a LUT")
    return operator


def _sizes_and_shaper(size: int, colour: Colour) -> list[str]:
    """An even grid is too coarse for the shadows of linear light, so a 1-D table comes first."""
    if colour.transfer != "linear":
        return [f"LUT_3D_SIZE {size}\n"]
    highest, white = _span(colour)
    signal = pq_from_nits(np.linspace(0, highest, _SHAPER_SIZE)) / pq_from_nits(highest)
    return [
        f"LUT_1D_SIZE {_SHAPER_SIZE}\nLUT_1D_INPUT_RANGE 0.0 {highest / white:.6f}\n",
        f"LUT_3D_SIZE {size}\nLUT_3D_INPUT_RANGE 0.0 1.0\n",
        *(f"{value:.6f} {value:.6f} {value:.6f}\n" for value in signal.tolist()),
    ]


def _span(colour: Colour) -> tuple[float, float]:
    """The nits at the top of a LUT for linear light, and those of 1.0."""
    return (_PQ_PEAK, colour.linear_white) if colour.linear_white else (SDR_WHITE, SDR_WHITE)


def _lattice(size: int, colour: Colour) -> Frame:
    axis = np.linspace(0, 1, size, dtype=np.float32)
    if colour.transfer == "linear":
        highest, white = _span(colour)
        axis = (nits_from_pq(axis * pq_from_nits(highest)) / white).astype(np.float32)
    blue, green, red = np.meshgrid(axis, axis, axis, indexing="ij")  # red changes fastest
    rows = np.stack([red, green, blue], axis=-1).reshape(size * size, size, 3)
    return Frame.from_planes(
        [rows.repeat(_REPEATS, axis=1)],
        format="rgbf32le",
        transfer=colour.transfer,
        primaries=colour.primaries,
        linear_white=colour.linear_white,
        ends_at_white=colour.ends_at_white,
    )
