"""Brings a histogram to the host. Only its occupied range crosses, mostly in 16 bits a bin."""

import numpy as np
from numpy.typing import NDArray

from tonewave._histogram import BIN_COUNT
from tonewave.backends._cuda import launches
from tonewave.backends._cuda.tenancy import Tenancy

HEADER_BYTES = 12  # PackedCounts in measure.cu, which describes what follows it
_MOST_BYTES = HEADER_BYTES + (2 + 4) * BIN_COUNT


def fetch_counts(tenancy: Tenancy, address: int) -> tuple[int, NDArray[np.int64]]:
    """The first occupied bin of the BIN_COUNT at `address`, and the counts from it to the last."""
    packed = tenancy.scratch("engine.packed", _MOST_BYTES)
    launches.pack_counts(tenancy.compute, launches.PackArguments(address, packed))
    first, bins, large = tenancy.read(packed, HEADER_BYTES).view(np.uint32).tolist()
    if not bins:
        return 0, np.zeros(0, np.int64)
    low_words = (bins + 1) // 2
    words = tenancy.read(packed + HEADER_BYTES, 4 * (low_words + large)).view(np.uint32)
    counts = words.view(np.uint16)[:bins].astype(np.int64)
    highs = words[low_words:]
    counts[highs & 0xFFFF] += highs & 0xFFFF0000
    return first, counts
