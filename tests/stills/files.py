"""Small files made by the tests themselves, with other writers than the product's readers."""

import io
import struct
import subprocess
import zlib
from itertools import groupby

import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import tifffile
from PIL import Image
from PIL.ExifTags import Base

from tests.support.tools import FFMPEG
from tonewave import Options
from tonewave.media import StillOutput, map_still, read_still

# What to store so that each Exif orientation shows the picture upright.
STORED_AS = {
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: lambda a: a.swapaxes(0, 1),
    6: lambda a: np.rot90(a, 1),
    7: lambda a: np.rot90(a, 2).swapaxes(0, 1),
    8: lambda a: np.rot90(a, -1),
}


def chart(height=32, width=48):
    """Smooth, coloured and unlike itself under any turn or mirror; from 0.1 to 0.8."""
    down, across = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    return np.dstack([0.2 + 0.6 * across, 0.2 + 0.5 * down, 0.5 - 0.4 * across * down])


def scene(height=32, width=48):
    """Linear light over ten stops."""
    return (chart(height, width) * np.geomspace(0.01, 10, width)[:, None]).astype(np.float32)


def codes(signal, depth=16):
    return np.rint(signal * (2**depth - 1)).astype(np.uint8 if depth == 8 else np.uint16)


def pixels(data, **how):
    return read_still(data, **how).frame.to_array()


def signal(still):
    array = still.frame.to_array()
    return array / (1 if array.dtype.kind == "f" else np.iinfo(array.dtype).max)


def convert(data, options=None, **output):
    mapped = map_still(read_still(data), options, output=StillOutput(**output))
    return Image.open(io.BytesIO(mapped.data))


def shown(data, **output):
    """The codes of the undithered result."""
    return np.asarray(convert(data, Options(dither=False), **output)).astype(int)


def written(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def exr_part(channels, name="", **header):
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage} | header
    copies = {
        key: np.ascontiguousarray(value) if isinstance(value, np.ndarray) else value
        for key, value in channels.items()
    }
    return OpenEXR.Part(header, copies, name)


def exr(channels, **header):
    return written(OpenEXR.File([exr_part(channels, **header)]).write)


def window(left, top, right, bottom):
    return np.array([left, top], np.int32), np.array([right, bottom], np.int32)


def rgbe(light):
    exponent = np.frexp(light.max(axis=2, keepdims=True))[1]
    return np.dstack([light * 256.0 / 2.0**exponent, exponent + 128]).astype(np.uint8)


def radiance(light, header=b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n", axes=("-Y", "+X"), body=None):
    resolution = f"\n{axes[0]} {light.shape[0]} {axes[1]} {light.shape[1]}\n".encode()
    return header + resolution + (rgbe(light).tobytes() if body is None else body)


def new_runs(scanline):
    out = bytearray(b"\2\2" + len(scanline).to_bytes(2))
    for component in scanline.T:
        for value, run in groupby(component):
            count = len(list(run))
            for start in range(0, count, 127):
                size = min(127, count - start)
                out += bytes([128 + size if size > 1 else 1, value])
    return bytes(out)


def old_runs(scanline):
    out = bytearray()
    for quad, run in groupby(map(bytes, scanline)):
        out += quad
        repeats = len(list(run)) - 1
        while repeats:
            out += bytes([1, 1, 1, repeats & 255])
            repeats >>= 8
    return bytes(out)


def npy(array):
    return written(lambda file: np.save(file, array))


def tiff(array, **how):
    return written(lambda file: tifffile.imwrite(file, array, **({"photometric": "rgb"} | how)))


def pillow(array, format, **how):
    return written(lambda file: Image.fromarray(array).save(file, format, **how))


def png(samples, **chunks):
    def chunk(name, body):
        return (
            struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        )

    height, width = samples.shape[:2]
    kind = {2: 4, 3: 2, 4: 6}[samples.shape[2]] if samples.ndim == 3 else 0
    rows = b"".join(b"\0" + row.astype(f">u{samples.itemsize}").tobytes() for row in samples)
    parts = {"IHDR": struct.pack(">IIBB3x", width, height, 8 * samples.itemsize, kind), **chunks}
    parts |= {"IDAT": zlib.compress(rows), "IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(k.encode(), v) for k, v in parts.items())


def png_with_profile(samples, profile):
    return png(samples, iCCP=b"profile\0\0" + zlib.compress(profile))


def heic(picture, depth=10, **how):
    samples = np.ascontiguousarray(codes(picture, 8 if depth == 8 else 16))
    mode = "RGB" if depth == 8 else "RGB;16"
    image = pillow_heif.from_bytes(mode, samples.shape[1::-1], samples.tobytes())
    return written(lambda file: image.save(file, quality=95, chroma=444, **how))


def hdr_tags(transfer):
    return {"color_primaries": 9, "transfer_characteristics": transfer, "matrix_coefficients": 9}


def avif(picture, transfer, depth=10):
    return imagecodecs.avif_encode(
        codes(picture, depth), 95, speed=10, bitspersample=depth, primaries=9, transfer=transfer
    )


def exif_with(**tags):
    exif = Image.Exif()
    exif.update({Base[name]: value for name, value in tags.items()})
    return exif.tobytes()


def through_ffmpeg(data, path, *arguments):
    command = [FFMPEG, "-v", "error", "-i", "-", *arguments, "-frames:v", "1", path]
    subprocess.run(command, input=data, check=True, capture_output=True)
    return path.read_bytes()


def icc_profile(curve, space="ITU-R BT.2020", *, cicp=None, name="A display", as_grid=False):
    """An RGB display profile whose curve is a table; with `as_grid`, a lookup grid instead."""
    import colour

    def fixed(values):
        return np.rint(np.asarray(values) * 65536).astype(">i4").tobytes()

    d50, source = np.array([0.9642, 1, 0.8249]), colour.RGB_COLOURSPACES[space]
    adapt = colour.adaptation.matrix_chromatic_adaptation_VonKries(
        colour.xy_to_XYZ(source.whitepoint), d50, "Bradford"
    )
    matrix = adapt @ colour.normalised_primary_matrix(source.primaries, source.whitepoint)
    table = codes(np.clip(curve(np.linspace(0, 1, 1024)), 0, 1)).astype(">u2").tobytes()
    tags = {
        b"desc": b"desc" + struct.pack(">4xI", len(name) + 1) + name.encode() + bytes(79),
        b"wtpt": b"XYZ " + bytes(4) + fixed(d50),
    }
    if as_grid:
        corners = np.indices((2, 2, 2)).reshape(3, -1).T @ matrix.T
        grid = np.rint(corners.clip(0) * 32768).astype(">u2").tobytes()
        head = b"mft2" + bytes([0, 0, 0, 0, 3, 3, 2, 0]) + fixed(np.eye(3))
        tags[b"A2B0"] = head + struct.pack(">HH", 1024, 2) + table * 3 + grid + b"\0\0\xff\xff" * 3
    else:
        for letter, column in zip((b"r", b"g", b"b"), matrix.T, strict=True):
            tags[letter + b"XYZ"] = b"XYZ " + bytes(4) + fixed(column)
            tags[letter + b"TRC"] = b"curv" + struct.pack(">4xI", 1024) + table
    if cicp:
        tags[b"cicp"] = b"cicp" + bytes(4) + bytes(cicp)
    start, directory, body = 132 + 12 * len(tags), b"", b""
    for key, value in tags.items():
        directory += struct.pack(">4sII", key, start + len(body), len(value))
        body += value + bytes(-len(value) % 4)
    header = struct.pack(
        ">I4xI12s12x4s28x", start + len(body), 0x02400000, b"mntrRGB XYZ ", b"acsp"
    )
    return (header + fixed(d50)).ljust(128, b"\0") + struct.pack(">I", len(tags)) + directory + body
