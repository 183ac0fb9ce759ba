"""docs/gpu.md gives the work in a frame. These count it."""

import re
from collections import Counter
from pathlib import Path

import pytest

from tests.cuda.harness import frame_of
from tests.cuda.kmeans import histogram
from tonewave import Session, describe_operators
from tonewave.backends import _cuda, _picture
from tonewave.backends._cuda.counts import HEADER_BYTES
from tonewave.backends._cuda.engine import CudaEngine

PAGE = (Path(__file__).parents[2] / "docs" / "gpu.md").read_text()
ROWS = re.findall(r"^\| `([\w-]+)` \| (PQ|linear) \| (\d+) \| (\d+) \|$", PAGE, re.MULTILINE)


@pytest.fixture(autouse=True)
def _sampled_as_at_4k(monkeypatch):
    """A small frame is counted whole the first time, so it would never be measured again."""
    row_step = _picture._row_step
    monkeypatch.setattr(_picture, "_row_step", lambda _w, _h, votes: row_step(3840, 2160, votes))


def test_every_operator_is_listed():
    assert {row[0] for row in ROWS} == {operator.name for operator in describe_operators()}


@pytest.mark.parametrize(("operator", "kind", "launches", "histograms"), ROWS)
def test_launches_and_bytes_in_a_frame(machine, operator, kind, launches, histograms):
    frame = frame_of("p010le" if kind == "PQ" else "rgbf16le", 32, 160)
    with Session(operator=operator) as session:
        session.push(frame)
        machine.counts.clear()
        machine.copies.clear()
        [out] = session.push(frame)
    assert machine.counts["launches"] == int(launches)
    pixels, *knots = (size for source, _, size in machine.copies if source == "host")
    assert pixels == len(frame.data)
    *counted, picture = (size for _, to, size in machine.copies if to == "host")
    assert picture == len(out.data)
    assert counted[::2] == [HEADER_BYTES] * int(histograms)
    assert sum(knots) + sum(counted) <= 64 << 10


@pytest.mark.parametrize("temporal", ["live", "keyframes"])
@pytest.mark.parametrize("operator", sorted({row[0] for row in ROWS}))
def test_a_video_frame_is_measured_at_most_twice(machine, monkeypatch, operator, temporal):
    planes, measure = Counter(), CudaEngine.measure
    put = CudaEngine.put

    def counted_put(self, frame, *, hold):
        resident = put(self, frame, hold=hold)
        planes[resident.planes[0].address] = 0
        return resident

    def counted_measure(self, arguments):
        address = arguments.source.channels[0].data
        planes[address] += 1
        counts.append(planes[address])
        return measure(self, arguments)

    options, counts = {"levels": 8} if operator == "democratic" else {}, []
    with Session(operator=operator, temporal=temporal, keyframe_interval=2, **options) as session:
        monkeypatch.setattr(CudaEngine, "put", counted_put)
        monkeypatch.setattr(CudaEngine, "measure", counted_measure)
        for _ in range(4):
            session.push(frame_of("p010le", 12, 160))
        session.flush()
    assert max(counts) <= 2


def test_a_keyframe_of_linear_light_keeps_to_the_budget(machine):
    """The survey's cells alone would be 90 KiB."""
    frame = frame_of("rgbf16le", 480, 256)
    with Session(temporal="off") as session:
        machine.copies.clear()
        [out] = session.push(frame)
    crossed = sum(size for *ends, size in machine.copies if ends.count("host") == 1)
    assert 10 << 10 < crossed - len(frame.data) - len(out.data) <= 64 << 10


def test_launches_in_a_solve(machine):
    solver = _cuda.working_gpus()[0].take_solver()
    machine.counts.clear()
    solver.solve(0, histogram([1, 2, 3]), 256)()
    assert (machine.counts["graphs"], machine.counts["launches"]) == (1, 0)
    assert f"that is {machine.counts['launches in graphs']} launches" in PAGE
