"""Brings a measurement to the host. Only the occupied bins cross, mostly in 16 bits each."""

import numpy as np

from tonewave._gamut import EXCESS_BINS
from tonewave._histogram import BIN_COUNT
from tonewave.backends._arguments import GRID_CELLS, MeasureArguments
from tonewave.backends._cuda import launches
from tonewave.backends._cuda.tenancy import Tenancy
from tonewave.backends._engine import Counted

_HEADER = np.dtype(
    [
        ("extent", np.uint32, 3),
        ("cells", np.uint32, GRID_CELLS),
        ("excess", np.uint32, 3 * EXCESS_BINS),
    ]
)
HEADER_BYTES = _HEADER.itemsize  # PackedCounts in measure.cu, which describes what follows it
_MOST_BYTES = HEADER_BYTES + (2 + 4) * BIN_COUNT


def fetch_counts(tenancy: Tenancy, measured: MeasureArguments) -> Counted:
    """What the measure kernel leaves in device memory. The tallies ride with the header."""
    packed = tenancy.scratch("engine.packed", _MOST_BYTES)
    arguments = launches.PackArguments(measured.counts, measured.tallies, packed)
    launches.pack_counts(tenancy.compute, arguments)
    [header] = tenancy.read(packed, HEADER_BYTES).view(_HEADER)
    (first, bins, large), cells = header["extent"].tolist(), header["cells"]
    counts = np.zeros(bins, np.int64)
    if bins:
        low_words = (bins + 1) // 2
        words = tenancy.read(packed + HEADER_BYTES, 4 * (low_words + large)).view(np.uint32)
        counts += words.view(np.uint16)[:bins]
        highs = words[low_words:]
        counts[highs & 0xFFFF] += highs & 0xFFFF0000
    return Counted(first, counts, cells & 0xFFFF, cells >> 16, header["excess"])
