"""Flicker, with smoothing on and off.

python -m benchmarks.flicker [--media FOLDER]

A real picture is held still while a lamp over 1% of it flashes at random and noise plays on it.
Any change in the rest of the picture is the tone mapper's own. On moving clips, flicker is the
frame-to-frame roughness of mean brightness that a fixed curve does not have.
"""

import argparse
from pathlib import Path

import numpy as np

import tonewave
from benchmarks.footage import clips, frames_of, stills
from benchmarks.tables import print_table

MODES = ("off", "live", "keyframes")


def brightness(frames: list, **options: object) -> tuple[np.ndarray, list[int]]:
    """The mean code of each frame below its top quarter, and where the cuts were found."""
    with tonewave.Session(output_format="rgb24", **options) as session:
        outputs = [out for frame in frames for out in session.push(frame)] + session.flush()
    means = [out.to_array()[out.height // 4 :].mean() for out in outputs]
    return np.array(means), [out.report.index for out in outputs if out.report.cut]


def flashing_lamp(scene: tonewave.Frame) -> list:
    random, light = np.random.default_rng(0), scene.to_array()[::3, ::3].astype(np.float32)
    height, width, _ = light.shape
    frames = []
    for _ in range(90):
        noisy = light * random.normal(1, 0.02, (height, width, 1)).astype(np.float32)
        noisy[: height // 10, : width // 10] = np.median(light) * 2 ** random.uniform(0, 10)
        frames.append(tonewave.Frame.from_array(noisy))
    return frames


def roughness(frames: list, fixed: np.ndarray, cuts: list[int], **options: object) -> float:
    means, _ = brightness(frames, **options)
    bends = np.abs(np.diff(means - fixed, 2))
    return float(
        np.delete(
            bends, [i for cut in cuts for i in (cut - 2, cut - 1) if 0 <= i < bends.size]
        ).mean()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--media", type=Path, help="a folder of real clips, with stills in stills/")
    media = parser.parse_args().media
    lamp = flashing_lamp(next(iter(stills(media).values())))
    moving = [
        frames_of(clip, 60, max_width=240, max_height=240) for clip in clips(media, method="graded")
    ]
    moving = [
        (frames, *brightness(frames, operator="bt2390", source_peak=1000))
        for frames in moving
        if len(frames) >= 24
    ]
    rows = []
    for info in tonewave.describe_operators():
        row = [f"`{info.name}`"]
        for mode in MODES:
            means, _ = brightness(lamp, operator=info.name, temporal=mode)
            row.append(f"{np.abs(np.diff(means)).max():.2f}")
        for mode in MODES if moving else ():
            row.append(
                f"{np.mean([roughness(*f, operator=info.name, temporal=mode) for f in moving]):.2f}"
            )
        rows.append(row)
    headings = [
        f"{test}: `{mode}`" for test in ("Lamp", "Clips")[: 1 + bool(moving)] for mode in MODES
    ]
    print_table(["Codes", *headings], rows)


if __name__ == "__main__":
    main()
