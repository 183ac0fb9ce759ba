"""From the samples of a TIFF page to grey or RGB, and alpha."""

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from tonewave._errors import InputError, UnsupportedError
from tonewave.colour._primaries import PRIMARIES, to_bt709, to_xyz
from tonewave.colour._transfers import srgb_from_light
from tonewave.media._stills.formats.jpeg import cmyk_picture
from tonewave.media._stills.formats.tiff_pages import LOG_SPACES, Page, is_decoded_as_rgb, numbers
from tonewave.media._stills.picture import Picture, Samples, Tags, full_scale, strips, widen

_LAB_SPACES = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB)
_COLOUR_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.LOGL: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.LOGLUV: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.ICCLAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_MAY_BE_GREY = (PHOTOMETRIC.YCBCR, *_LAB_SPACES)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_BT601_WEIGHTS = 0.299, 0.587, 0.114
_BT2020_AT_D50 = (*PRIMARIES["bt2020"][:6], 0.3457, 0.3585)
# Wide integers that span this share of their type were scaled to fill it. Counts come nowhere near.
_FILLED_SHARE = 1 / 16
_EXACT_IN_A_FLOAT = 1 << 24


def check_colour_space(page: Page) -> None:
    if page.photometric not in _COLOUR_CHANNELS:
        name = getattr(page.photometric, "name", page.photometric)
        raise UnsupportedError(f"TIFF files in the {name} colour space are not supported")


def interpret(samples: Samples, page: Page) -> Picture:
    if page.photometric in LOG_SPACES:
        if samples.shape[2] == 1:
            return Picture(colour=_from_logl(samples[..., 0]), tags=Tags("linear"))
        return Picture(colour=samples, tags=Tags("linear", "xyz"))
    count, alpha_at = _channels(page, samples.shape[2])
    picture = _colour(samples[..., :count], page)
    if alpha_at is not None:
        picture.alpha = _as_fraction(samples[..., alpha_at], page)
        picture.premultiplied = EXTRASAMPLE.ASSOCALPHA in page.extrasamples
    if unused := samples.shape[2] - count - (alpha_at is not None):
        picture.notes.append(
            f"{unused} of the file's {samples.shape[2]} channels are not colour and are left out; "
            f"--layer 'channel {samples.shape[2]}' gives the last"
        )
    return picture


def _channels(page: Page, stored: int) -> tuple[int, int | None]:
    """How many are colour, and which is alpha."""
    count, extras = _COLOUR_CHANNELS[page.photometric], tuple(page.extrasamples)
    if stored < count:
        if page.photometric not in _MAY_BE_GREY:
            raise InputError("it has too few channels")
        count = 1
    alphas = [stored - len(extras) + at for at, kind in enumerate(extras) if kind in _ALPHAS]
    if page.photometric == PHOTOMETRIC.MINISBLACK and min(alphas, default=stored) >= 3:
        count = 3  # Array and map libraries write RGB as grey with unnamed extras.
    if not extras and stored == count + 1:
        return count, count
    return count, next((at for at in alphas if at >= count), None)


def _colour(samples: Samples, page: Page) -> Picture:
    if page.photometric == PHOTOMETRIC.PALETTE:
        return Picture(
            colour=_palette(page)[samples[..., 0].astype(np.uint16)], icc=page.iccprofile
        )
    if page.photometric in _LAB_SPACES:
        return Picture(colour=_from_lab(samples, page), tags=Tags("srgb", "bt2020"))
    if page.photometric == PHOTOMETRIC.SEPARATED:
        inks = _as_fraction(samples, page)
        return cmyk_picture(inks, page.iccprofile if inks.dtype.kind == "u" else None)
    picture = plain_picture(samples if samples.shape[2] == 3 else samples[..., 0], page)
    colour, picture.icc = picture.colour, page.iccprofile
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        white = colour.max() if picture.is_measurement else full_scale(colour)
        np.subtract(colour.dtype.type(white), colour, out=colour)
    elif page.photometric == PHOTOMETRIC.YCBCR and colour.ndim == 3 and not is_decoded_as_rgb(page):
        _convert_ycbcr(colour, page)
    return picture


def plain_picture(values: Samples, page: Page) -> Picture:
    """Grey or RGB of any type. Signed and wide integers have no white: they are a measurement."""
    alpha = _hide_gaps(values, page)
    if values.dtype.kind in "bf" or (values.dtype.kind == "u" and values.itemsize <= 2):
        return Picture(colour=_as_fraction(values, page), alpha=alpha)
    lowest, highest = int(values.min()), int(values.max())
    if values.dtype.kind == "u" and highest - lowest > _FILLED_SHARE * 2**page.bitspersample:
        return Picture(colour=_as_fraction(values, page), alpha=alpha)
    offset = lowest if max(-lowest, highest) > _EXACT_IN_A_FLOAT else 0
    counts = np.empty(values.shape, np.float32)
    for rows in strips(*values.shape[:2]):
        counts[rows] = values[rows].astype(np.float64) - offset
    return Picture(colour=counts, alpha=alpha, is_measurement=True)


def _hide_gaps(values: Samples, page: Page) -> Samples | None:
    """Maps mark "no data" with a value far outside the rest. Those pixels become transparent."""
    if "GDAL_NODATA" not in page.tags or values.ndim != 2:
        return None
    is_gap = values == page.nodata
    if is_gap.all() or not is_gap.any():
        return None
    values[is_gap] = np.nanmin(values[~is_gap])
    return np.where(is_gap, np.uint8(0), np.uint8(255))


def _as_fraction(values: Samples, page: Page) -> Samples:
    """Floats, or 8 or 16 bits at full scale."""
    if values.dtype.kind == "f":
        return values.astype(np.float32) if values.itemsize > 4 else values
    if values.dtype.kind == "b":
        return values * np.uint8(255)
    depth = page.bitspersample
    if not isinstance(depth, int):  # Channels of unequal depth, which tifffile has stretched.
        return values
    if values.dtype.kind == "i":
        values, depth = values.clip(0).view(f"u{values.itemsize}"), depth - 1
    return (values >> depth - 16).astype(np.uint16) if depth > 16 else widen(values, depth)


def _from_logl(samples: Samples) -> Samples:
    """libtiff leaves 16-bit codes as they are: a sign, and 256ths of a stop from 2 to the -64."""
    if samples.dtype.kind == "f":
        return samples
    if samples.itemsize != 2:
        raise UnsupportedError("TIFF files in LogL with 8-bit samples are not supported")
    light = np.zeros(1 << 16, np.float32)
    light[1 : 1 << 15] = np.exp2((np.arange(1, 1 << 15) + 0.5) / 256 - 64)
    return light[samples.view(np.uint16)]


def _palette(page: Page) -> Samples:
    if page.colormap is None or page.colormap.ndim != 2:
        raise InputError("its palette is missing")
    entries: Samples = page.colormap.T
    # Entries have 16 bits, but some writers fill only the low eight.
    return (entries >> 8 if entries.max() > 255 else entries).astype(np.uint8)


def _convert_ycbcr(colour: Samples, page: Page) -> None:
    """In place, by the formulas of TIFF 6.0."""
    red, green, blue = numbers(page, "YCbCrCoefficients", *_BT601_WEIGHTS)
    top, half = 2**page.bitspersample - 1, 2 ** (page.bitspersample - 1)
    levels = numbers(page, "ReferenceBlackWhite", 0, top, half, top, half, top).reshape(3, 2) / top
    black, span = levels[:, 0], np.diff(levels)[:, 0] / [1, (half - 1) / top, (half - 1) / top]
    to_red, to_blue = np.array([1, 0, 2 - 2 * red]), np.array([1, 2 - 2 * blue, 0])
    to_green = (np.array([1, 0, 0]) - red * to_red - blue * to_blue) / green
    matrix, scale = np.column_stack([to_red, to_green, to_blue]), full_scale(colour)
    for rows in strips(*colour.shape[:2]):
        rgb = (colour[rows] / scale - black) / span @ matrix
        colour[rows] = rgb if colour.dtype.kind == "f" else np.rint(rgb.clip(0, 1) * scale)


def _from_lab(samples: Samples, page: Page) -> Samples:
    """L*a*b* under D50 as 16-bit BT.2020 with the sRGB curve, which holds any printable colour."""
    if samples.dtype.kind not in "uf" or page.bitspersample != 8 * samples.itemsize:
        raise UnsupportedError("TIFF files in Lab with signed or packed samples are not supported")
    to_d50 = to_xyz(_BT2020_AT_D50)
    matrix = np.linalg.solve(to_bt709("bt2020"), to_bt709(_BT2020_AT_D50))
    matrix = matrix @ np.linalg.inv(to_d50) * to_d50.sum(axis=1)
    colour = np.empty((*samples.shape[:2], 3), np.uint16)
    for rows in strips(*colour.shape[:2]):
        lab = _lab_values(samples[rows], is_signed=page.photometric == PHOTOMETRIC.CIELAB)
        roots = (lab[..., :1] + 16) / 116 + lab[..., [1, 0, 2]] * [1 / 500, 0, -1 / 200]
        relative = np.where(roots > 6 / 29, roots**3, 3 * (6 / 29) ** 2 * (roots - 4 / 29))
        colour[rows] = np.rint(srgb_from_light((relative @ matrix.T).clip(0, 1)) * 0xFFFF)
    return colour


def _lab_values(codes: Samples, *, is_signed: bool) -> Samples:
    lab = np.zeros((*codes.shape[:2], 3))
    lab[..., : codes.shape[2]] = codes
    if codes.dtype.kind == "u":
        lab[..., 0] *= 100 / full_scale(codes)
        if codes.shape[2] == 3:
            opponents = lab[..., 1:] / 256 ** (codes.itemsize - 1)
            lab[..., 1:] = (opponents + 128) % 256 - 128 if is_signed else opponents - 128
    return lab
