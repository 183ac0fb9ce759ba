"""A DNG's white balance and colour matrices, as chapter 6 of its specification combines them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tonewave.colour._primaries import PRIMARIES, Chromaticities, is_usable
from tonewave.media._stills.formats.tiff_pages import Page, numbers

Matrix = NDArray[np.floating]

# By Exif's numbers for light sources.
_KELVIN = {1: 5500, 2: 4150, 3: 2850, 4: 5500, 9: 5500, 10: 6500, 11: 7500, 12: 6400, 13: 5050}
_KELVIN |= {14: 4150, 15: 3525, 16: 2925, 17: 2850, 18: 4874, 19: 6774, 20: 5500, 21: 6500}
_KELVIN |= {22: 7500, 23: 5000, 24: 3200}
_DAYLIGHT = np.array(PRIMARIES["bt709"][6:])
_ROUNDS = 8  # The white and the matrix depend on each other, and settle in three or four.


class CameraColour(NamedTuple):
    neutral: Matrix  # the camera's response to white, with 1 for its strongest channel
    primaries: Chromaticities | None  # of the camera's channels, once divided by that
    notes: list[str]


def camera_colour(tags: Page) -> CameraColour:
    neutral = numbers(tags, "AsShotNeutral")
    white: Matrix = numbers(tags, "AsShotWhiteXY")
    has_neutral = neutral.size == 3 and bool((neutral > 0).all())
    notes = []
    if white.size != 2 or not (white > 0).all():
        white = _DAYLIGHT
        if not has_neutral:
            notes.append("the file has no white balance, so daylight is assumed")
    if has_neutral:
        neutral = neutral / neutral.max()
    try:
        for _ in range(_ROUNDS):
            calibration, from_xyz, forward = _matrices(tags, white)
            if has_neutral:
                white = _chromaticity(np.linalg.solve(from_xyz, neutral))
        balance = neutral if has_neutral else from_xyz @ [*white, 1 - white.sum()]
        if forward is None:
            to_xyz = np.linalg.inv(from_xyz) * balance
        else:
            to_reference = np.linalg.inv(calibration) * balance
            to_xyz = forward / to_reference.sum(axis=1) @ to_reference
        corners = (*to_xyz.T, to_xyz.sum(axis=1))
        primaries = tuple(float(value) for xyz in corners for value in _chromaticity(xyz))
        if is_usable(primaries) and (balance > 0).all():
            return CameraColour(balance / balance.max(), primaries, notes)
    except np.linalg.LinAlgError:
        pass
    notes.append("the file has no usable colour matrix, so its colours are approximate")
    return CameraColour(neutral if has_neutral else np.ones(3), None, notes)


def _matrices(tags: Page, white: Matrix) -> tuple[Matrix, Matrix, Matrix | None]:
    """For this light: reference camera to this one, XYZ to this one, and the forward matrix."""
    share = _share_of_first(tags, white)

    def mixed(name: str) -> Matrix | None:
        stated = [numbers(tags, f"{name}{which}") for which in (1, 2)]
        found = [each.reshape(3, 3) for each in stated if each.size == 9]
        return share * found[0] + (1 - share) * found[-1] if found else None

    unit, colour = mixed("CameraCalibration"), mixed("ColorMatrix")
    gains = numbers(tags, "AnalogBalance")
    calibration = np.diag(gains if gains.size == 3 else np.ones(3))
    calibration = calibration if unit is None else calibration @ unit
    from_xyz = np.zeros((3, 3)) if colour is None else calibration @ colour
    return calibration, from_xyz, mixed("ForwardMatrix")


def _share_of_first(tags: Page, white: Matrix) -> float:
    """Two calibrations are mixed by inverse colour temperature, which is McCamy's estimate."""
    lights = (tags.tags.valueof(f"CalibrationIlluminant{which}") for which in (1, 2))
    first, second = (_KELVIN.get(light) for light in lights)
    if not first or not second or first == second:
        return 1.0
    slope = (white[0] - 0.3320) / (0.1858 - white[1])
    estimate = np.polyval([449, 3525, 6823.3, 5520.33], slope)
    kelvin = np.clip(estimate, min(first, second), max(first, second))
    return float((1 / kelvin - 1 / second) / (1 / first - 1 / second))


def _chromaticity(xyz: Matrix) -> Matrix:
    return np.asarray(xyz[:2] / xyz.sum())
