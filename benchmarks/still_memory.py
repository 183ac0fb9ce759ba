"""Peak memory of a whole process converting one large still, against its decoded float size.

The estimate is what a server reserves. It leaves out the process itself.

python -m benchmarks.still_memory [--megapixels 100] [--operator auto] [CASE ...]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import OpenEXR
import pillow_heif
from PIL import Image

from tonewave.media._sample.files import _STILLS, sample_still
from tonewave.media._stills.output import output_for
from tonewave.media._stills.reading import still_size

FLOAT_BYTES_PER_PIXEL = 12
TARGET = 2.5
# The input's name, the output's name, and the output's options.
CASES = {
    "exr-half": ("in.exr", "out.png", {}),
    "exr-float-alpha": ("alpha.exr", "out.png", {}),
    "radiance": ("in.hdr", "out.png", {}),
    "radiance-smaller": ("in.hdr", "out.png", {"max_width": 3840}),
    "pfm": ("in.pfm", "out.jpg", {}),
    "tiff": ("in.tif", "out.webp", {}),
    "npy": ("in.npy", "out.avif", {}),
    "png-pq": ("in.png", "out.png", {}),
    "avif-pq": ("in.avif", "out.jpg", {}),
    "png-grey": ("grey.png", "out.png", {}),
    "png-alpha": ("clear.png", "out.avif", {}),
    "png-alpha-smaller": ("clear.png", "out.png", {"max_width": 3840}),
    "tiff-alpha": ("clear.tif", "out.webp", {}),
    "jpeg": ("photo.jpg", "out.jpg", {}),
    "heic": ("photo.heic", "out.jpg", {}),
}
_EIGHT_BIT_MODES = {"grey": "L", "photo": "RGB", "clear": "RGBA"}
# VmHWM, because getrusage's figure is inherited from the parent, which made the input.
CONVERT = """
import ast, re, sys, tonewave, tonewave.media
source, destination, operator, output = sys.argv[1:]
options = tonewave.Options(operator=operator)
tonewave.media.map_file(source, destination, options, output=ast.literal_eval(output))
print(1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
"""


def write_input(path: Path, width: int, height: int) -> None:
    """The sample scene, tiled, with grain so that it compresses no better than a photograph."""
    tile = sample_still(1000, 750)
    tile *= np.random.default_rng(0).uniform(0.97, 1.03, tile.shape).astype(np.float32)
    light = np.pad(tile, ((0, max(0, height - 750)), (0, max(0, width - 1000)), (0, 0)), "wrap")
    light = np.ascontiguousarray(light[:height, :width])
    if path.stem == "alpha":
        alpha = np.broadcast_to(np.linspace(0, 1, width, dtype=np.float32), (height, width))
        channels = {"RGBA": np.dstack([light * alpha[..., None], alpha])}
        OpenEXR.File({"compression": OpenEXR.NO_COMPRESSION}, channels).write(str(path))
    elif mode := _EIGHT_BIT_MODES.get(path.stem):
        image = Image.fromarray((255 * light.clip(0, 1) ** 0.45).astype(np.uint8)).convert(mode)
        if mode == "RGBA":
            image.putalpha(Image.linear_gradient("L").resize(image.size))
        pillow_heif.register_heif_opener()
        image.save(path, progressive=True, compress_level=1, enc_params={"preset": "ultrafast"})
    else:
        path.write_bytes(_STILLS[path.suffix](light))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--megapixels", type=float, default=100)
    parser.add_argument("--operator", default="auto")
    arguments = parser.parse_args()
    height = round((arguments.megapixels * 1e6 * 3 / 4) ** 0.5)
    width = round(height * 4 / 3)
    decoded = width * height * FLOAT_BYTES_PER_PIXEL
    print(f"{width}x{height}, {decoded / 1e6:,.0f} MB as floats; the target is under {TARGET}x\n")
    print("| Input | Output | Peak MB | Ratio | Estimate MB |\n|---|---|---|---|---|")
    for name in arguments.cases or CASES:
        source, destination, output = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            write_input(Path(folder, source), width, height)
            command = [
                sys.executable,
                "-c",
                CONVERT,
                f"{folder}/{source}",
                f"{folder}/{destination}",
            ]
            peak = int(subprocess.check_output([*command, arguments.operator, repr(output)]))
            size = still_size(Path(folder, source), output=output_for(output, destination))
        kind = Path(destination).suffix[1:]
        figures = f"{peak / 1e6:,.0f} | {peak / decoded:.2f} | {size.memory / 1e6:,.0f}"
        print(f"| {name} | {kind} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
