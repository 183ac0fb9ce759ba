"""File to file, 1080p HEVC to H.264, whole processes: `tonewave map` beside FFmpeg.

python -m benchmarks.transcode [--media FOLDER] [--frames 336] [--repeats 3]
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.footage import FFMPEG, ZSCALE_CHAIN, clips
from tonewave.media import probe, write_sample

TONEWAVE = str(Path(sys.executable).with_name("tonewave"))
TARGET = 1.3


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float


def footage(media: Path | None, folder: Path) -> Path:
    """The largest upright 1080p HEVC PQ clip under `media`, or else the procedural sample."""
    if media is None:
        write_sample(folder / "sample.mp4", width=1920, height=1080)
        return folder / "sample.mp4"
    found = clips(media, codec="hevc", transfer="pq", width=1920, height=1080)
    return found[0] if found else sys.exit(f"there is no 1080p HEVC PQ clip under {media}")


def looped(source: Path, destination: Path, frames: int) -> int:
    """Repeat a clip, without re-encoding, until it has at least this many frames."""
    length = probe(source)["frames"]
    times = math.ceil(frames / length)
    repeat = ["-stream_loop", str(times - 1), "-i", source, "-c", "copy", destination]
    subprocess.run([*FFMPEG, *repeat], check=True)
    return times * length


def cost_of(command: list[str | Path]) -> Cost:
    before, started = os.times(), time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    seconds, after = time.perf_counter() - started, os.times()
    return Cost(seconds, sum(after[2:4]) - sum(before[2:4]))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--media", type=Path, help="a folder of real clips")
    parser.add_argument("--frames", type=int, default=280)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as name:
        source, result = Path(name, "in.mp4"), Path(name, "out.mp4")
        original = footage(arguments.media, Path(name))
        frames = looped(original, source, arguments.frames)
        x264 = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "20", "-c:a", "copy"]
        ffmpeg = [*FFMPEG, "-i", source, *x264, "-fps_mode", "passthrough", "-vf"]
        tonewave = [TONEWAVE, "map", source, result, "--preset", "veryfast", "--crf", "20"]
        commands = {
            "FFmpeg, decode and encode alone": [*ffmpeg, "format=yuv420p", result],
            "FFmpeg, zscale and tonemap": [*ffmpeg, ZSCALE_CHAIN, result],
            "Tonewave, `auto`": tonewave,
            "Tonewave, `democratic`": [*tonewave, "--operator", "democratic"],
        }
        # In turns, so that a busy spell on the machine falls on all of them.
        rounds = [list(map(cost_of, commands.values())) for _ in range(arguments.repeats)]
    best = [min(costs) for costs in zip(*rounds, strict=True)]
    print(f"{frames} frames of {original.name}, best of {arguments.repeats}; target {TARGET}x\n")
    print("| Command | Seconds | Against FFmpeg alone | CPU seconds | Against FFmpeg alone |")
    print("|---|---|---|---|---|")
    for label, cost in zip(commands, best, strict=True):
        cells = [
            f"{own:.2f} | {own / alone:.2f}x" for own, alone in zip(cost, best[0], strict=True)
        ]
        print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
