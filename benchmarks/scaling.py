"""Scaling beside swscale's bicubic, and turning beside NumPy, in CPU time over all threads.

python -m benchmarks.scaling
"""

import time
from collections.abc import Callable
from itertools import cycle

import numpy as np
from av.video.reformatter import VideoReformatter

from benchmarks.tables import print_table
from tests.oracle.resampling import turned
from tests.support.resampling import noise, upright
from tests.support.zone_plate import as_av, luma_by_swscale, response, zone_plate
from tonewave._geometry import Orientation
from tonewave.backends._cpu import CpuEngine, instruction_set
from tonewave.backends._resampler import Resampler

SIZES = {2160: (3840, 2160), 1080: (1920, 1080), 720: (1280, 720)}
FORMATS = ("yuv420p10le", "p010le", "yuv420p")
TURNS = (Orientation(True, True, False), Orientation(False, True, True))
ROUNDS, CALLS = 7, 8
FRAMES = 4  # taken in turn, so that none is still in a core's own cache
PLATE = 1440


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    for _ in range(CALLS):
        work()
    return (time.process_time() - began) / CALLS


def compared(peer: Callable[[], object], own: Callable[[], object]) -> list[str]:
    """Medians. They take turns, so that a busy spell falls on both."""
    theirs, ours = np.median([[cpu_seconds(peer), cpu_seconds(own)] for _ in range(ROUNDS)], axis=0)
    return [f"{1e3 * theirs:.1f} ms", f"{1e3 * ours:.1f} ms", f"{theirs / ours:.1f}x"]


def scaling(resampler: Resampler, format: str, old: int, new: int) -> list[str]:
    frames = [noise(format, *SIZES[old], seed) for seed in range(FRAMES)]
    ours, theirs, swscale = cycle(frames), cycle(map(as_av, frames)), VideoReformatter()
    return compared(
        lambda: swscale.reformat(next(theirs), *SIZES[new], interpolation="BICUBIC"),
        lambda: resampler.resized(next(ours), SIZES[new]),
    )


def turning(resampler: Resampler, format: str, turn: Orientation) -> list[str]:
    frames = cycle([noise(format, *SIZES[1080], seed) for seed in range(FRAMES)])
    return compared(
        lambda: [np.ascontiguousarray(turned(plane, turn)) for plane in next(frames).planes],
        lambda: resampler.resized(next(frames), upright(SIZES[1080], turn), turn=turn),
    )


def quality(resampler: Resampler, side: int) -> list[str]:
    plate = zone_plate(PLATE)
    theirs = response(PLATE, luma_by_swscale(plate, side))
    ours = response(PLATE, resampler.resized(plate, (side, side)).planes[0])
    return [f"{each:.4f}" for pair in zip(theirs, ours, strict=True) for each in pair]


def main() -> None:
    resampler, own = Resampler(CpuEngine()), f"Tonewave, {instruction_set()}"
    print_table(
        ["Scaling", "Format", "swscale", own, "Speed"],
        (
            [f"{old}p to {new}p", format, *scaling(resampler, format, old, new)]
            for old, new in ((2160, 1080), (2160, 720), (1080, 720))
            for format in FORMATS
        ),
    )
    print_table(
        ["1080p", "Format", "NumPy", own, "Speed"],
        ([turn, format, *turning(resampler, format, turn)] for turn in TURNS for format in FORMATS),
    )
    print_table(
        ["Zone plate", "Sharpness, swscale", "Tonewave", "Aliasing, swscale", "Tonewave"],
        ([f"{PLATE} to {side}", *quality(resampler, side)] for side in (960, 720, 480)),
    )


if __name__ == "__main__":
    main()
