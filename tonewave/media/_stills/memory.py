"""An upper estimate of the memory that a still's conversion needs, from its header.

benchmarks/still_memory.py sets it beside the measured peak. Figures are in bytes a pixel.
"""

from tonewave.media._stills.output import StillOutput
from tonewave.media._stills.picture import Header
from tonewave.media._stills.resize import fitted_size

# Beside the decoded picture: the mapped one, its alpha, and the encoder's copy of both.
_MAPPING = 12
_RESIZING = 24  # for each pixel of the output, in planes of floats
_ENCODING = {"png": 14, "jpeg": 14, "webp": 30, "avif": 36}  # once the decoded picture is freed
# Layers and tiles can hold far more than the picture does.
_USUAL_SAMPLES, _BYTES_A_SAMPLE = 5, 6


def peak_memory(header: Header, output: StillOutput | None) -> int:
    """Without `output`, for a picture that is mapped but not encoded."""
    pixels = header.width * header.height
    surplus = max(0, header.samples - _USUAL_SAMPLES * pixels)
    mapping = (header.pixel_bytes + _MAPPING) * pixels + _BYTES_A_SAMPLE * surplus
    if output is None:
        return mapping
    width, height = fitted_size(header.width, header.height, output.max_width, output.max_height)
    if width * height < pixels:
        mapping += _RESIZING * width * height
    return max(mapping, _ENCODING[output.format] * width * height)
