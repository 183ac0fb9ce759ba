"""Peak memory of a whole process converting a clip, and the same clip ten times as long.

python -m benchmarks.clip_memory [--media FOLDER] [--frames 140]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.still_memory import CONVERT
from benchmarks.transcode import footage, looped

TARGET = 1.1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--media", type=Path, help="a folder of real clips")
    parser.add_argument("--frames", type=int, default=140, help="in the shorter clip")
    arguments = parser.parse_args()
    print(f"| Frames | Peak memory | Against the shorter (target {TARGET}x) |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        source, result = Path(name, "in.mp4"), Path(name, "out.mp4")
        original = footage(arguments.media, Path(name))
        frames, peaks = arguments.frames, []
        for factor in (1, 10):
            frames = looped(original, source, frames * factor)
            command = [sys.executable, "-c", CONVERT, source, result, "auto", "{}"]
            peaks.append(int(subprocess.check_output(command)))
            print(f"| {frames} | {peaks[-1] / 1e6:.0f} MB | {peaks[-1] / peaks[0]:.2f}x |")


if __name__ == "__main__":
    main()
