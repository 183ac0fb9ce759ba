"""How the pictures look: TMQI and highlights on stills, difference from libplacebo on graded clips.

python -m benchmarks.quality [--media FOLDER] [--sheets FOLDER]

The peers need Debian's pfstools and mesa-vulkan-drivers. --sheets saves contact sheets.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw
from skimage.color import deltaE_ciede2000, rgb2lab

import tonewave
from benchmarks.footage import TO_SRGB, clips, frames_of, raw_input, run_ffmpeg, stills
from benchmarks.highlights import highlights
from benchmarks.tables import print_table
from benchmarks.tmqi import tmqi

TILE = (480, 300)


def pfstmo(light: np.ndarray, method: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        cv2.imwrite(f"{folder}/in.pfm", light[..., ::-1].clip(1e-6))
        pipeline = f"pfsinpfm in.pfm | pfstmo_{method} | pfsoutppm out.ppm"
        subprocess.run(["sh", "-c", pipeline], cwd=folder, check=True, capture_output=True)
        return cv2.imread(f"{folder}/out.ppm")[..., ::-1]


def libplacebo(source: list[str], data: bytes, width: int, height: int) -> np.ndarray:
    options = [
        "-init_hw_device",
        "vulkan",
        *source,
        "-i",
        "-",
        "-vf",
        TO_SRGB,
        "-f",
        "rawvideo",
        "-",
    ]
    return np.frombuffer(run_ffmpeg(*options, data=data), np.uint8).reshape(height, width, 3)


def libplacebo_on_still(light: np.ndarray) -> np.ndarray:
    """It has no automatic exposure, so it is given the picture with its mean at mid grey."""
    height, width, _ = light.shape
    exposed = light * np.float32(0.18 / np.exp(np.log(light[light > 0]).mean()))
    source = f"-f rawvideo -pix_fmt gbrpf32le -s {width}x{height}"
    source += " -color_trc linear -color_primaries bt709"
    return libplacebo(
        source.split(), np.moveaxis(exposed[..., [1, 2, 0]], -1, 0).tobytes(), width, height
    )


def save_sheets(folder: Path | None, name: str, rows: dict[str, dict[str, np.ndarray]]) -> None:
    """One row for each source and one column for each rendering, six rows to a sheet."""
    items = list(rows.items()) if folder else []
    for first in range(0, len(items), 6):
        page = items[first : first + 6]
        sheet = Image.new("RGB", (TILE[0] * len(page[0][1]), TILE[1] * len(page)), "#202020")
        for y, (source, pictures) in enumerate(page):
            for x, (label, picture) in enumerate(pictures.items()):
                tile = Image.fromarray(np.ascontiguousarray(picture))
                tile.thumbnail(TILE)
                ImageDraw.Draw(tile).text((4, 2), f"{source}: {label}", fill="yellow")
                sheet.paste(tile, (x * TILE[0], y * TILE[1]))
        folder.mkdir(parents=True, exist_ok=True)
        sheet.save(folder / f"{name}-{first // 6 + 1}.png")


def score_stills(media: Path | None, sheets: Path | None) -> None:
    scores, shown = {}, {}
    for name, frame in stills(media).items():
        light = np.nan_to_num(frame.to_array().astype(np.float32)).clip(0)
        pictures = {
            info.name: tonewave.Session(operator=info.name).push(frame)[0].to_array()
            for info in tonewave.describe_operators()
        }
        pictures |= {f"pfstmo {method}": pfstmo(light, method) for method in ("mai11", "mantiuk08")}
        pictures["libplacebo"] = libplacebo_on_still(light)
        for label, picture in pictures.items():
            scores.setdefault(label, []).append(
                [*tmqi(light, picture), *highlights(light, picture)]
            )
        shown[name] = {
            key: pictures[key] for key in ("auto", "democratic", "pfstmo mantiuk08", "libplacebo")
        }
    rows = [[label, *(f"{x:.3f}" for x in np.mean(each, axis=0))] for label, each in scores.items()]
    print_table([f"Mean of {len(shown)} stills", "Q", "S", "N", "Colour kept", "Clipped"], rows)
    save_sheets(sheets, "stills", shown)


def compare_clips(media: Path | None, sheets: Path | None) -> None:
    rows, shown = [], {}
    for clip in clips(media, method="graded"):
        frames = frames_of(clip, 1000, max_width=960, max_height=960)
        frame = frames[len(frames) // 2]
        ours = tonewave.Session(output_format="rgb24").push(frame)[0].to_array()
        if ours.mean() < 1:
            continue
        theirs = libplacebo(raw_input(frame), frame.tobytes(), frame.width, frame.height)
        difference = deltaE_ciede2000(rgb2lab(ours), rgb2lab(theirs))
        rows.append([clip.name, f"{difference.mean():.1f}", f"{np.percentile(difference, 95):.1f}"])
        to_linear = "zscale=t=linear:p=bt709:npl=1,format=gbrpf32le"
        planes = run_ffmpeg(
            *raw_input(frame),
            "-i",
            "-",
            "-vf",
            to_linear,
            "-f",
            "rawvideo",
            "-",
            data=frame.tobytes(),
        )
        light = np.moveaxis(np.frombuffer(planes, np.float32).reshape(3, *ours.shape[:2]), 0, -1)
        peer = pfstmo(light[..., [2, 0, 1]], "mantiuk08")
        shown[clip.name] = {"auto": ours, "libplacebo": theirs, "pfstmo mantiuk08": peer}
    print_table(["Middle frame of", "Mean CIEDE2000 from libplacebo", "95th percentile"], rows)
    save_sheets(sheets, "clips", shown)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--media", type=Path, help="a folder of real clips, with stills in stills/")
    parser.add_argument("--sheets", type=Path)
    arguments = parser.parse_args()
    score_stills(arguments.media, arguments.sheets)
    compare_clips(arguments.media, arguments.sheets)


if __name__ == "__main__":
    main()
