"""A Pillow image of any mode as a picture, with what Pillow kept of its file's colour."""

import numpy as np
from PIL.Image import Image

from tonewave._errors import InputError
from tonewave._light.icc import convert_to_srgb
from tonewave._light.picture import Picture, Samples, Tags, split_alpha
from tonewave._light.png_gamma import described_by_gamma

# Modes whose samples are not grey or RGB with straight alpha, and the nearest mode that is.
_PLAIN_MODES = {"1": "L", "La": "LA", "PA": "RGBA", "RGBa": "RGBA"} | dict.fromkeys(
    ["P", "RGBX", "YCbCr", "HSV", "LAB", "CMYK"], "RGB"
)
_KEYED_MODES = {"1": "LA", "L": "LA", "P": "RGBA", "RGB": "RGBA"}  # with one transparent colour


def pillow_picture(image: Image) -> Picture:
    try:
        image.load()
        return _picture(image)
    except Exception as error:  # Pillow decodes only now, and has many kinds of error.
        raise InputError(f"cannot read this Pillow image: {str(error)[:200]}") from error


def _picture(image: Image) -> Picture:
    info, profile = image.info, image.info.get("icc_profile")
    profile = bytes(profile) if isinstance(profile, bytes | bytearray) else None
    if image.mode == "CMYK" and profile and profile[16:20] == b"CMYK":
        return Picture(colour=convert_to_srgb(profile, np.asarray(image)), tags=Tags("srgb"))
    mode = _KEYED_MODES.get(image.mode) if image.has_transparency_data else None
    mode = mode or _PLAIN_MODES.get(image.mode)
    samples = np.array(image.convert(mode) if mode else image)
    colour, alpha = split_alpha(_narrowed(samples) if samples.dtype.kind in "iu" else samples)
    picture = Picture(colour=colour, alpha=alpha)
    if image.mode.startswith("I"):
        picture.is_measurement = colour.dtype.kind == "f"
        if isinstance(key := info.get("transparency"), int):
            picture.alpha = np.where(samples == key, 0, 255).astype(np.uint8)
    if image.mode == "CMYK":
        picture.notes.append("CMYK without a profile: colours are approximate")
    if image.mode in ("CMYK", "LAB") or (not profile and "srgb" in info):
        picture.tags = Tags("srgb", "bt709")
    elif profile:
        picture.icc = profile
    else:
        power, chromaticities = info.get("gamma", 0), info.get("chromaticity", ())
        picture.tags, picture.icc = described_by_gamma(power, chromaticities)
    return picture


def _narrowed(samples: Samples) -> Samples:
    """Mode I has 32 bits, whatever the picture had."""
    if samples.itemsize <= 2:
        return samples.astype(samples.dtype.name, copy=False)
    for kind in (np.uint8, np.uint16):
        if 0 <= samples.min() <= samples.max() <= np.iinfo(kind).max:
            return samples.astype(kind)
    return samples.astype(np.float32)
