"""Memory, streams and GPUs, as sessions use them."""

import ctypes
import gc

import numpy as np
import pytest

import tonewave
from tests.cuda.harness import assert_backends_agree, frame_of, planes_of, play
from tonewave import Frame, InputError, OptionError, OutOfMemoryError, Session
from tonewave.backends import _cuda
from tonewave.backends._cuda import memory

OPERATORS = [operator.name for operator in tonewave.describe_operators()]


def gpus_in_use():
    return [len(gpu.users) for gpu in _cuda.working_gpus()]


@pytest.mark.parametrize("temporal", ["live", "keyframes"])
@pytest.mark.parametrize("operator", OPERATORS)
def test_steady_state_allocates_nothing_and_moves_each_frame_once(machine, operator, temporal):
    frames = [frame_of("yuv420p10le", 32, 16, seed) for seed in range(22)]
    options = {"levels": 8} if operator == "democratic" else {}
    with Session(operator=operator, temporal=temporal, keyframe_interval=3, **options) as session:
        for frame in frames[:16]:
            session.push(frame)
        machine.counts.clear()
        machine.copies.clear()
        for frame in frames[16:]:
            session.push(frame)
        assert machine.counts["allocations"] == machine.counts["events"] == 0
    assert machine.copies.count(("host", "device", 32 * 16 * 3)) == 6
    assert machine.copies.count(("device", "host", 32 * 16 * 3 // 2)) == 6


def test_a_later_session_reuses_the_memory_of_an_earlier_one(machine):
    [rgb] = planes_of("rgbf32le", 24, 10)
    first = tonewave.tonemap(rgb).copy()
    machine.counts.clear()
    np.testing.assert_array_equal(tonewave.tonemap(rgb), first)
    assert machine.counts["allocations"] == 0 < machine.counts["launches"]


def test_frames_do_not_wait_for_a_solve(machine):
    with Session(operator="democratic", levels=8, keyframe_interval=3) as session:
        frame = frame_of("yuv420p10le")
        session.push(frame)
        while not session.push(frame)[0].report.keyframe:
            pass
        session.push(frame)
        # The shim runs only what has been waited for, and the solve's launches are still queued.
        assert max(len(stream.queue) for stream in machine.streams.values()) > 100


def test_look_ahead_uploads_one_frame_before_it_waits_for_another(machine):
    with Session(temporal="keyframes", keyframe_interval=3) as session:
        frame = frame_of("yuv420p10le", 32, 16)
        while not session.push(frame):
            pass
        machine.copies.clear()
        machine.copied.clear()
        session.push(frame)
    up, down = ("host", "device", 32 * 16 * 3), ("device", "host", 32 * 16 * 3 // 2)
    assert machine.copies.index(down) < machine.copies.index(up)  # queued first
    assert machine.copied.index(down) > machine.copied.index(up)  # and waited for last


def test_a_flat_picture_makes_one_atomic_add_a_warp(machine):
    atomics = ctypes.c_int.in_dll(machine.toolchain.runtime, "shim_atomics")
    tonewave.select_backend("cuda")
    atomics.value = 0
    tonewave.tonemap(np.full((64, 512), 0.5, np.float32), operator="drago")
    for_the_grid = 2 * 64 * 32  # a level and a vote for each row of each cell
    assert 1 <= (atomics.value - for_the_grid) / (64 * 512 / 32) < 1.1


def test_sessions_spread_over_the_gpus(machine):
    sessions = [Session() for _ in range(4)]
    for session in sessions:
        session.push(frame_of("nv12"))
    assert gpus_in_use() == [2, 2]
    sessions[0].close()
    del sessions[2]  # never closed
    gc.collect()
    assert gpus_in_use() == [0, 2]
    assert machine.ordinal == 0


def test_a_session_goes_to_the_gpu_that_holds_its_frames(machine):
    [rgb] = planes_of("rgbf32le")
    with machine.select(1):
        on_second = Frame.from_array(machine.asarray(rgb))
    with Session(operator="drago") as session:
        assert session.push(on_second)[0].planes[0].device.id == 1
        with pytest.raises(InputError, match="on GPU 0, the session on GPU 1"):
            session.push(Frame.from_array(machine.asarray(rgb)))


@pytest.mark.parametrize("room", [0, 200_000, 450_000, 2_000_000])
def test_out_of_memory_is_an_error_that_passes(machine, room):
    frame = frame_of("rgbf32le", 160, 100)
    tonewave.select_backend("cuda")
    for gpu in _cuda.working_gpus():
        gpu.memory.idle.clear()
    machine.memory_limit = machine.allocated() + room
    with pytest.raises(OutOfMemoryError):
        play([frame], backend="cuda", operator="democratic")
    assert gpus_in_use() == [0, 0]
    machine.memory_limit = 1 << 32
    assert_backends_agree([frame], operator="democratic", levels=8)


def test_idle_memory_makes_way(machine):
    play([frame_of("rgbf32le", 300, 200)], backend="cuda", operator="drago")
    machine.memory_limit = machine.allocated()
    assert_backends_agree([frame_of("rgbf32le", 200, 100)], operator="drago")


def test_outputs_beyond_the_pinned_allowance_are_copied(machine, monkeypatch):
    monkeypatch.setattr(memory, "_HANDED_OVER_BYTES", 5000)
    kept = assert_backends_agree([frame_of("nv12", seed=seed) for seed in range(6)])
    assert len(_cuda.working_gpus()[0].pinned._handed_over) == 2
    del kept
    assert not _cuda.working_gpus()[0].pinned._handed_over


def test_the_host_solver_can_be_chosen(machine, monkeypatch):
    monkeypatch.setenv("TONEWAVE_SOLVER", "host")
    assert_backends_agree([frame_of("p010le")], operator="democratic")
    assert machine.counts["graphs"] == 0
    monkeypatch.setenv("TONEWAVE_SOLVER", "fastest")
    with pytest.raises(OptionError, match="TONEWAVE_SOLVER"):
        Session()


def test_cupy_pixels_never_touch_the_host(machine):
    [rgb] = planes_of("rgbf32le")
    tonewave.select_backend("cuda")
    machine.copies.clear()
    machine.counts.clear()
    mapped = tonewave.tonemap(machine.asarray(rgb), operator="drago")
    assert {size for _, _, size in machine.copies}.isdisjoint({rgb.nbytes, mapped.nbytes})
    assert mapped.device.id == 0 and machine.counts["arrays fetched"] == 0
