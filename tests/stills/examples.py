"""One small file in each format, for tests that loop over formats and to seed the fuzzer."""

from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np

from tests.stills import files
from tests.stills.dng_files import RGGB, dng, mosaic
from tests.stills.dpx_files import cineon, dpx

LIGHT, SIGNAL = files.scene(64, 96), files.chart(64, 96)
EXAMPLES = {
    "exr": lambda: files.exr({"RGB": LIGHT}),
    "radiance": lambda: files.radiance(LIGHT),
    "pfm": lambda: b"PF\n96 64\n-1\n" + LIGHT.tobytes(),
    "tiff": lambda: files.tiff(LIGHT),
    "dpx": lambda: dpx(files.codes(SIGNAL)),
    "npy": lambda: files.npy(LIGHT),
    "png": lambda: files.png(files.codes(SIGNAL), cICP=bytes([9, 16, 0, 1])),
    "avif": lambda: files.avif(SIGNAL, 16),
    "heic": lambda: files.heic(SIGNAL),
    "jxl": lambda: imagecodecs.jpegxl_encode(files.codes(SIGNAL)),
    "jpeg": lambda: files.pillow(files.codes(SIGNAL, 8), "jpeg"),
    "webp": lambda: files.pillow(files.codes(SIGNAL, 8), "webp"),
    "netpbm": lambda: b"P6\n96 64\n65535\n" + files.codes(SIGNAL).astype(">u2").tobytes(),
    "jxr": lambda: imagecodecs.jpegxr_encode(LIGHT.astype(np.float16)),
    "dng": lambda: dng(LIGHT),
    "cineon": lambda: cineon(files.codes(SIGNAL, 10)),
    **{
        format: partial(files.pillow, files.codes(SIGNAL, 8), format)
        for format in ("jpeg2000", "bmp", "gif", "tga")
    },
}


_TINY = np.repeat(files.scene(3, 4), 3, axis=1)
_EXIF = files.exif_with(Orientation=6, Make="Maker")


def _profiles():
    return [files.icc_profile(np.square, as_grid=grid, cicp=[2, 2, 0, 1]) for grid in (False, True)]


# Files that reach the other branches of our own parsers.
VARIANTS = {
    "icc": _profiles,
    "radiance": lambda: [
        files.radiance(
            _TINY,
            b"#?RGBE\nPIXASPECT=2\nPRIMARIES=.6 .3 .3 .6 .1 .1 .3 .3\n",
            body=b"".join(map(runs, files.rgbe(_TINY))),
        )
        for runs in (files.new_runs, files.old_runs)
    ],
    "pfm": lambda: [b"Pf\r\n# a\n2 1\n1.0\r\n" + bytes(8)],
    "netpbm": lambda: [
        b"P1 2 1 01",
        b"P2 2 1 9 # a\n1 2",
        b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 9\nENDHDR\n\1\2",
    ],
    "jxr": lambda: [path.read_bytes() for path in Path(__file__).parent.glob("inputs/jxr/*")],
    "dng": lambda: [
        dng(mosaic(files.chart()), own=RGGB),
        dng(files.codes(_TINY / 9), own={"ActiveArea": ("H", (0, 2, 3, 9))}),
    ],
    "dpx": lambda: [dpx(files.codes(_TINY / 9) >> 6, 10, order="<", transfer=17, orientation=5)],
    "npy": lambda: [files.npy(np.asfortranarray(_TINY))],
    "exr": lambda: [files.exr({"a.R": _TINY[..., 0], "a.A": _TINY[..., 1], "Y": _TINY[..., 2]})],
    "tiff": lambda: [
        files.tiff(files.codes(files.chart(4, 4)), tile=(16, 16), compression="zlib"),
        files.tiff(files.codes(_TINY / 9), photometric="ycbcr", subsampling=(1, 1)),
        *(
            files.tiff(_TINY[..., :2].T, photometric="minisblack", metadata={"axes": "CYX"}, **kind)
            for kind in ({"imagej": True}, {"ome": True})
        ),
    ],
    "png": lambda: [
        files.png(files.codes(_TINY / 9), gAMA=b"\0\1\0\0", cHRM=bytes(32), eXIf=_EXIF[6:])
    ],
    "avif": lambda: [files.pillow(files.codes(_TINY / 9, 8), "avif", exif=_EXIF)],
    "heic": lambda: [files.heic(SIGNAL, tile_size=64, exif=_EXIF)],
    "jxl": lambda: [
        imagecodecs.jpegxl_encode_jpeg(files.pillow(files.codes(_TINY / 9, 8), "jpeg", exif=_EXIF))
    ],
}
