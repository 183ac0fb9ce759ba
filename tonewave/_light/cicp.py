"""Colour code points (ITU-T H.273), as found in PNG, HEIF, JPEG XL and ICC profiles."""

from tonewave._light.picture import Tags
from tonewave.colour._primaries import Chromaticities

_ILLUMINANT_C = (0.310, 0.316)
_PRIMARIES: dict[int, str | Chromaticities] = {
    1: "bt709",
    4: (0.67, 0.33, 0.21, 0.71, 0.14, 0.08, *_ILLUMINANT_C),
    5: "bt601-625",
    6: "bt601-525",
    7: "bt601-525",
    8: (0.681, 0.319, 0.243, 0.692, 0.145, 0.049, *_ILLUMINANT_C),
    9: "bt2020",
    10: "xyz",
    11: "dci-p3",
    12: "p3",
    22: (0.630, 0.340, 0.295, 0.605, 0.155, 0.077, 0.3127, 0.3290),
}
TRANSFERS = {4: "gamma22", 5: "gamma28", 8: "linear", 13: "srgb", 16: "pq", 18: "hlg"}
TRANSFERS |= dict.fromkeys([1, 6, 7, 11, 12, 14, 15], "bt709")


def tags_from_cicp(primaries: int, transfer: int, *, full_range: bool = True) -> Tags:
    return Tags(
        TRANSFERS.get(transfer), _PRIMARIES.get(primaries), None if full_range else "limited"
    )
