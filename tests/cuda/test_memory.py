"""Idle memory is bounded and given back, and pinned input is not copied."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from tests.cuda.harness import assert_alike, frame_of, play
from tests.support.server import wait_until
from tonewave import Frame, Session, select_backend
from tonewave.backends import _cuda
from tonewave.backends._cuda import memory
from tonewave.session import engine_of

P010 = {"format": "p010le", "width": 256, "height": 128, "transfer": "pq", "primaries": "bt2020"}


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=time.monotonic())
    monkeypatch.setattr(memory, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def held(machine, *, pinned):
    return sum(each.size for each in list(machine.memory) if (each.device is None) == pinned)


def map_stills_of_many_sizes():
    for width in range(200, 600, 50):
        play([frame_of("rgbf32le", width, 100)], backend="cuda", operator="democratic", levels=8)


def test_idle_memory_is_freed_after_a_while_without_being_asked(machine, clock):
    map_stills_of_many_sizes()
    assert held(machine, pinned=False) > 4_000_000 and held(machine, pinned=True) > 4_000_000
    clock.now += 31
    wait_until(lambda: not list(machine.memory), what="all memory to be freed")


def test_idle_memory_keeps_to_the_process_s_share(machine, clock):
    map_stills_of_many_sizes()
    allowance = 1_500_000
    for gpu in _cuda.working_gpus():
        gpu.idle_share = allowance / (gpu.device.total_bytes / 8)
    clock.now += 2
    for gpu in _cuda.working_gpus():
        gpu.tidy()
    assert 0 < machine.allocated() <= allowance


def test_a_running_video_keeps_its_blocks_with_no_share_at_all(machine, clock):
    frame = frame_of("p010le")
    with Session() as session:
        gpu = engine_of(session).gpu
        gpu.idle_share = 0
        for index in range(12):
            if index == 4:
                machine.counts.clear()
            session.push(frame)
            clock.now += 0.4
            gpu.tidy()
    assert machine.counts["allocations"] == 0 < machine.counts["launches"]


@pytest.mark.parametrize("temporal", ["live", "keyframes"])
def test_a_frame_in_an_input_buffer_is_uploaded_from_where_it_lies(machine, monkeypatch, temporal):
    frames, found = [frame_of("p010le", 256, 128, seed) for seed in range(3)], []
    select_backend("cuda")
    copy, origins = machine.cuda.runtime.memcpyAsync, []
    monkeypatch.setattr(
        machine.cuda.runtime, "memcpyAsync", lambda *a: origins.append(a[1:3]) or copy(*a)
    )
    with Session(temporal=temporal) as session:
        new_buffer = engine_of(session).input_buffers()
        for frame in frames:
            buffer = new_buffer(len(frame.data))
            buffer[:] = np.asarray(frame.data)
            found += session.push(Frame.from_buffer(buffer.data.toreadonly(), **P010))
            assert (buffer.ctypes.data, buffer.size) in origins
        found += session.flush()
    assert_alike(found, play(frames, backend="cpu", temporal=temporal))
