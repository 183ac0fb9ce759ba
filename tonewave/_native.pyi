import numpy as np
from numpy.typing import NDArray

FFMPEG_LOG_CALLBACK: int

def listen_to_ffmpeg(on: bool, /) -> bytes: ...
def instruction_sets() -> list[str]: ...
def launch(
    name: str,
    arguments: bytes,
    columns: int,
    rows: int,
    tasks: int,
    threads: int,
    instruction_set: str,
    /,
) -> None: ...
def cluster_starts(
    values: NDArray[np.float64], weights: NDArray[np.float64], k: int, /
) -> list[int]: ...
