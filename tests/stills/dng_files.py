"""Raw files of an imaginary camera, laid out as the DNG specification says."""

import colour
import numpy as np
import tifffile

from tests.stills.files import written
from tests.stills.tiff_files import fractions

# From XYZ to the camera's channels, which are broad and unbalanced as real ones are.
CAMERA = np.array([[0.70, -0.12, -0.08], [-0.45, 1.25, 0.22], [-0.09, 0.21, 0.62]])
FROM_BT709 = CAMERA @ colour.RGB_COLOURSPACES["ITU-R BT.709"].matrix_RGB_to_XYZ
FROM_BT709 = FROM_BT709 / FROM_BT709.sum(axis=1).max()
NEUTRAL = FROM_BT709.sum(axis=1)
RGGB = {"CFARepeatPatternDim": ("H", (2, 2)), 33422: ("B", (0, 1, 1, 2))}


def sensed(light):
    return light @ FROM_BT709.T


def mosaic(light, black=0, white=65535):
    down, across = np.indices(light.shape[:2])
    return np.rint(
        sensed(light)[down, across, down % 2 + across % 2] * (white - black) + black
    ).astype("u2")


def _tags(tags):
    def entry(name, kind, value):
        stored = fractions(value) if kind in ("2I", "2i") else value
        return (
            tifffile.TIFF.TAGS[name] if isinstance(name, str) else name,
            kind,
            len(value) if kind == "s" else np.size(value) if kind != "B" else len(value),
            stored,
        )

    return [entry(name, *value) for name, value in tags.items() if value]


def raw_file(samples, first, own, **how):
    """A black preview, with the sensor's data nested in it."""

    def write(file):
        with tifffile.TiffWriter(file, byteorder=how.pop("byteorder", "<")) as writer:
            preview = np.zeros((8, 12, 3), np.uint8)
            writer.write(preview, subfiletype=1, subifds=1, metadata=None, extratags=_tags(first))
            space = "cfa" if 33422 in own else "linear_raw"
            writer.write(samples, photometric=space, metadata=None, extratags=_tags(own), **how)

    return written(write)


def dng(samples, first=None, own=None, **how):
    usual = {
        "DNGVersion": ("B", (1, 4, 0, 0)),
        "Make": ("s", "Imaginary"),
        "Model": ("s", "One"),
        "ColorMatrix1": ("2i", CAMERA),
        "CalibrationIlluminant1": ("H", (21,)),
        "AsShotNeutral": ("2I", NEUTRAL),
    }
    layout = {"planarconfig": "contig"} if samples.ndim == 3 else {}
    return raw_file(samples, usual | (first or {}), own or {}, **layout, **how)
