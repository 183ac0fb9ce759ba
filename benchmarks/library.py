"""The library beside its peers: frames, operators, a large still, the solver and scaling.

python -m benchmarks.library [--media FOLDER] [--backend cpu|cuda]
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ckmeans
import cv2
import numpy as np

import tonewave
from benchmarks.footage import ZSCALE_CHAIN, raw_input, run_ffmpeg, stills, there_and_back, video
from benchmarks.tables import print_table

ROUNDS = 5


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turns(*contenders: Callable[[], float]) -> list[float]:
    """The median of each. They take turns, so that a busy spell falls on all of them."""
    return np.median([[each() for each in contenders] for _ in range(ROUNDS)], axis=0).tolist()


def pushing(frames: list, count: int, **options: object) -> Callable[[], float]:
    """Mean seconds a frame for a fresh session: its first frame and keyframes are included."""

    def work() -> None:
        source = there_and_back(frames)
        with tonewave.Session(**options) as session:
            for _ in range(count):
                session.push(next(source))

    return lambda: seconds(work) / count


def filtering(path: Path, frames: list, count: int) -> Callable[[], float]:
    """Seconds a frame for FFmpeg's chain, less the time to start and to read the frames."""
    path.write_bytes(b"".join(frame.tobytes() for frame in frames))
    source = ["-stream_loop", -1, *raw_input(frames[0]), "-i", path, "-frames:v", count, "-vf"]

    def run(chain: str) -> float:
        return seconds(lambda: run_ffmpeg(*source, chain, "-f", "null", "-"))

    return lambda: (run(ZSCALE_CHAIN) - run("null")) / count


def copying(frames: list, count: int) -> Callable[[], float]:
    sources = there_and_back([np.frombuffer(frame.data, np.uint8) for frame in frames])
    target = next(sources).copy()
    return lambda: seconds(lambda: [np.copyto(target, next(sources)) for _ in range(count)]) / count


def against_ffmpeg(media: Path | None, backend: str) -> None:
    rows = []
    for height, count in ((1080, 120), (2160, 60)):
        for transfer in ("pq", "hlg"):
            frames = video(media, transfer, height)
            with tempfile.TemporaryDirectory() as folder:
                peer, copy, *own = in_turns(
                    filtering(Path(folder, "raw"), frames, count),
                    copying(frames, count),
                    *(
                        pushing(frames, count, operator=o, backend=backend)
                        for o in ("auto", "democratic")
                    ),
                )
            ours = [f"{1e3 * each:.1f} ms, {peer / each:.1f}x" for each in own]
            rows.append(
                [
                    f"{height}p {transfer.upper()}",
                    f"{1e3 * peer:.1f} ms",
                    *ours,
                    f"{own[0] / copy:.0f}",
                ]
            )
    print_table(
        ["Input", "zscale+tonemap", "`auto`", "`democratic`", "`auto`, in copies of the frame"],
        rows,
    )


def resized(frame: tonewave.Frame, width: int, height: int) -> np.ndarray:
    return cv2.resize(np.ascontiguousarray(frame.to_array(), np.float32), (width, height)).clip(0)


def operators(media: Path | None, backend: str) -> None:
    scene = next(iter(stills(media).values()))
    graded = {height: video(media, "pq", height) for height in (720, 1080)}
    linear = {
        height: [tonewave.Frame.from_array(resized(scene, height * 16 // 9, height))]
        for height in graded
    }
    cases = [(f"`{info.name}`", info.name, graded) for info in tonewave.describe_operators()]
    rows = []
    for label, name, sources in [*cases, ("`auto`, scene-linear floats", "auto", linear)]:
        runs = [pushing(frames, 60, operator=name, backend=backend) for frames in sources.values()]
        rows.append([label, *(f"{1 / each:.0f}" for each in in_turns(*runs))])
    print_table(["Operator", "720p, frames/s", "1080p, frames/s"], rows)


def sessions_at_once(media: Path | None, backend: str) -> None:
    push = pushing(video(media, "pq", 2160, 8), 60, backend=backend)
    rows = []
    for count in (1, 8):
        with ThreadPoolExecutor(count) as pool:
            began = time.perf_counter()
            each = [run.result() for run in [pool.submit(push) for _ in range(count)]]
        total = 60 * count / (time.perf_counter() - began)
        rows.append([count, f"{total:.0f}", f"{min(each) / max(each):.2f}"])
    print_table(["4K sessions at once", "Total frames/s", "Slowest / fastest"], rows)


def large_still(media: Path | None, backend: str) -> None:
    scene = next(iter(stills(media).values()))
    picture = resized(scene, 4000, 3000)

    def ours(array: np.ndarray) -> None:
        tonewave.tonemap(array, operator="democratic", backend=backend)

    times = in_turns(
        lambda: seconds(lambda: cv2.createTonemapDrago().process(picture)),
        lambda: seconds(lambda: cv2.createTonemapReinhard().process(picture)),
        lambda: seconds(lambda: ours(picture)),
    )
    cells = [f"{1e3 * each:.0f} ms" for each in times] + [f"{min(times[:2]) / times[2]:.1f}x"]
    print_table(
        ["Still", "OpenCV Drago", "OpenCV Reinhard", "`democratic`", "Ratio"], [["12 MP", *cells]]
    )

    rows = []
    for width, height in ((4000, 3000), (8000, 5000), (12_000, 10_000)):
        array, megapixels = resized(scene, width, height), width * height / 1e6
        (spent,) = in_turns(lambda array=array: seconds(lambda: ours(array)))
        tracemalloc.start()
        ours(array)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            [
                f"{megapixels:.0f}",
                f"{1e3 * spent / megapixels:.1f}",
                f"{peak / megapixels / 1e6:.2f}",
            ]
        )
    print_table(["Megapixels", "ms a megapixel", "Bytes allocated a pixel"], rows)


def solver() -> None:
    random = np.random.default_rng(0)
    values = np.sort(np.concatenate([random.normal(-4, 2, 3500), random.normal(2, 1, 1500)]))
    weights = random.integers(1, 2000, values.size).astype(float)
    peer, *own = in_turns(
        lambda: seconds(lambda: ckmeans.ckmeans(values, 255)),  # its most; it takes no weights
        lambda: (
            seconds(lambda: [tonewave.optimal_levels(values, None, 256) for _ in range(10)]) / 10
        ),
        lambda: (
            seconds(lambda: [tonewave.optimal_levels(values, weights, 256) for _ in range(10)]) / 10
        ),
    )
    cells = [f"{1e3 * each:.2f} ms, {peer / each:.0f}x" for each in own]
    print_table(
        ["Solver", "ckmeans", "`optimal_levels`", "With weights"],
        [["N=5,000, K=256", f"{1e3 * peer:.1f} ms", *cells]],
    )


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--media", type=Path, help="a folder of real clips, with stills in stills/")
    parser.add_argument("--backend", default="auto", choices=["auto", "cpu", "cuda"])
    arguments = parser.parse_args(argv)
    backend = tonewave.select_backend(arguments.backend)
    print(f"Backend: {backend}\n")
    for measure in (against_ffmpeg, operators, sessions_at_once, large_still):
        measure(arguments.media, backend)
    solver()


if __name__ == "__main__":
    main()
