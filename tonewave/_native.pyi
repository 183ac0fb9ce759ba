import numpy as np
from numpy.typing import NDArray

def has_avx2() -> bool: ...
def launch(
    name: str,
    arguments: bytes,
    columns: int,
    rows: int,
    tasks: int,
    threads: int,
    portable: bool,
    /,
) -> None: ...
def cluster_starts(
    values: NDArray[np.float64], weights: NDArray[np.float64], k: int, /
) -> list[int]: ...
