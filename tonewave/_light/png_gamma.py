"""What the gAMA and cHRM chunks of a PNG file say."""

from collections.abc import Sequence

import imagecodecs

from tonewave._light.picture import Tags
from tonewave.colour._primaries import PRIMARIES, is_usable


def described_by_gamma(power: float, white_first: Sequence[float]) -> tuple[Tags, bytes | None]:
    """Tags, or else a profile. `power` encodes, and is 0 if there is none."""
    stated = (*white_first[2:], *white_first[:2])
    primaries = stated if is_usable(stated) else PRIMARIES["bt709"]
    if not 0.1 < power < 10:
        return Tags(None, primaries if white_first else None), None
    if abs(power - 1 / 2.2) < 0.01:  # what most writers put to mean sRGB
        return Tags("srgb", primaries), None
    return Tags(), imagecodecs.cms_profile(
        "rgb", whitepoint=primaries[6:], primaries=primaries[:6], gamma=1 / power
    )
