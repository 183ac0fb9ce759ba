"""8-bit sRGB pixels to a file's bytes, tagged as sRGB."""

import io
import zlib
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from tonewave._errors import LimitError, OutputError
from tonewave._light.icc import srgb_profile
from tonewave.media._stills.output import StillOutput
from tonewave.media._stills.picture import Samples, strips

_LONGEST_SIDES = {"jpeg": 65_500, "webp": 16_383, "avif": 32_768}
_USUAL_QUALITIES = {"jpeg": 92, "webp": 90, "avif": 80}


def check_fits(width: int, height: int, output: StillOutput) -> None:
    longest = _LONGEST_SIDES.get(output.format)
    if longest and max(width, height) > longest:
        raise LimitError(
            f"the picture is {width}x{height}, over {output.format}'s limit of {longest:,} a side; "
            "choose png, or set max_width and max_height"
        )


def to_image(rgb: Samples, alpha: Samples | None) -> Image.Image:
    height, width = rgb.shape[:2]
    image = Image.new("RGB" if alpha is None else "RGBA", (width, height), None)
    for rows in strips(height, width):
        strip = rgb[rows] if alpha is None else np.dstack([rgb[rows], alpha[rows]])
        image.paste(Image.fromarray(strip), (0, rows.start))
    return image


def encode(image: Image.Image, output: StillOutput, exif: bytes) -> bytes:
    file = io.BytesIO()
    try:
        image.save(file, output.format, exif=exif, **_settings(output))
    except (OSError, ValueError, RuntimeError) as error:
        raise OutputError(f"cannot encode the picture as {output.format}: {error}") from error
    return file.getvalue()


def _settings(output: StillOutput) -> dict[str, Any]:
    if output.format == "png":
        chunks = PngImagePlugin.PngInfo()
        chunks.add(b"sRGB", b"\0")
        # Dithered pictures have few repeats to find, so searching for them only costs time.
        return {"pnginfo": chunks, "compress_level": 1, "compress_type": zlib.Z_RLE}
    quality = output.quality or _USUAL_QUALITIES[output.format]
    chroma = "4:4:4" if quality >= 90 else "4:2:0"
    if output.format == "avif":  # Without a profile, Pillow writes sRGB's code points.
        return {"quality": quality, "subsampling": chroma, "speed": 8}
    tagged = {"quality": quality, "icc_profile": srgb_profile()}
    return tagged | ({"subsampling": chroma} if output.format == "jpeg" else {"method": 2})
