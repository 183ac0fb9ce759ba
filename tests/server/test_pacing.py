"""Sorting, admission and rationing of whole streams, on a made-up machine with a made-up clock."""

import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from tests.support.server import wait_until
from tonewave_server._pace import neighbours
from tonewave_server._pace.admission import Room
from tonewave_server._pace.meter import Meter
from tonewave_server._pace.rationing import Rationing
from tonewave_server._pace.rules import Cost
from tonewave_server._pace.sorting import sort
from tonewave_server._pace.stream import PacedStream, Standing

FPS, TICK, MACHINE = 30, 0.1, Cost(2)


def raw_stream(declared=None, standing=None):
    stream = PacedStream("key", declared, FPS, on_gpu=False, is_bulky=True)
    stream.opened, stream.kind = 0, "720p"
    stream.standing = standing or stream.standing
    return stream


def advance(stream, speed, cores):
    """One tick of mapping at `speed` times real time, for a stream that costs `cores` at 1."""
    tally = stream.meter.tally
    tally.time += TICK
    tally.video += speed * TICK
    tally.frames += speed * TICK * FPS
    tally.cpu += speed * TICK * cores
    tally.starved += TICK / 2 if speed == 1 else 0
    stream.flow.sample(tally)


def having_run(cores, *speeds, standing=None):
    """Two seconds at each speed."""
    stream = raw_stream(True, standing)
    stream.arrivals.note(0, 0)
    stream.probation_began = 100
    for speed in speeds:
        for _ in range(20):
            advance(stream, speed, cores)
    return stream


def sorted_crowd(kinds, *, when_heard):
    """One stream at a time is read at `when_heard` times real time, and the rest trickle."""
    streams = [raw_stream() for _ in kinds]
    for tick in range(80):
        for stream, kind in zip(streams, kinds, strict=True):
            is_favoured = stream.is_being_heard or stream.shown_live
            frames, before = round(3 * when_heard) if is_favoured else 1, stream.arrivals.count
            for place in range(frames):
                arrival = (tick + place / frames) * TICK
                if kind == "live":
                    arrival = max(arrival, stream.arrivals.count / FPS)
                if arrival < (tick + 1) * TICK:
                    stream.arrivals.note(arrival, 0.01)
            advance(stream, (stream.arrivals.count - before) / 3, 0.3)
        sort(streams, (tick + 1) * TICK)
    return ["live" if each.seems_live else "file" for each in streams]


@pytest.mark.parametrize(
    ("kinds", "when_heard"),
    [
        (["live"] * 8, 4),
        (["live"] * 5, 1.4),  # Only the first can reach its clock in time.
        (["file"] * 8, 4),
        (["file"] * 3, 0.4),
        (["live", "file", "file", "file"], 4),
    ],
)
def test_a_crowd_that_overloads_the_server_is_sorted_all_the_same(kinds, when_heard):
    assert sorted_crowd(kinds, when_heard=when_heard) == kinds


@pytest.mark.parametrize(
    ("cores", "admitted", "newcomer", "available", "expected"),
    [
        (0.5, [1, 1], [1], 2, True),
        (0.5, [1, 1], [1], 1, False),  # Other programs have the rest.
        (0.5, [1, 0.5], [1], 2, False),  # Something that is not measured has run out.
        (0.5, [1, 1], [0.5], 2, False),  # likewise, for the newcomer
        (0.5, [0.5, 0.5], [1], 2, True),  # The first never could keep pace.
        (0.1, [1, 0.5], [0.5], 1, True),  # They are too small to be the cause.
    ],
)
def test_admission_needs_pace_as_well_as_room(cores, admitted, newcomer, available, expected):
    live = having_run(cores, *admitted, standing=Standing.LIVE)
    room = Room(MACHINE, Cost(available), ["key"], [live])
    assert room.admits(having_run(cores, *newcomer), now=110) is expected


def running_shares(speeds_and_cores, live_cores, live_speed=1):
    """For each stream beside a live one, the share of a minute for which it was not paused."""
    live, rationing = having_run(live_cores, 1, standing=Standing.LIVE), Rationing()
    ticks = dict.fromkeys(speeds_and_cores, 0)
    for _ in range(600):
        advance(live, live_speed, live_cores)
        for stream, (speed, cores) in speeds_and_cores.items():
            ticks[stream] += not stream.meter.is_paused
            advance(stream, 0 if stream.meter.is_paused else speed, cores)
        rationing.apply([live, *speeds_and_cores], MACHINE, TICK)
    return [count / 600 for count in ticks.values()]


def test_files_go_on_while_newcomers_keep_being_tried():
    file, newcomer = raw_stream(False), having_run(1)
    share, _ = running_shares({file: (2, 1), newcomer: (2, 1)}, live_cores=1.6)
    assert share == pytest.approx(0.1, abs=0.02)


def test_nobody_who_keeps_to_real_time_is_paused_while_all_would_fit():
    assert running_shares({raw_stream(False): (1, 0.3)}, live_cores=0.2, live_speed=0.8) == [1]


def test_a_modest_stream_is_not_paused_for_a_greedy_one():
    greedy, modest = running_shares({raw_stream(False): (2, 1), raw_stream(False): (1, 0.02)}, 1.6)
    assert (greedy < 0.2, modest) == (True, 1)


@pytest.mark.parametrize(
    ("machine", "cores", "others", "left"),
    [(2, 2, 0, 2), (2, 2, 0.6, 1.4), (2, 2, 1.9, 1), (64, 4, 50, 4), (64, 4, 61, 3)],
)
def test_what_neighbours_leave(monkeypatch, machine, cores, others, left):
    own, watch = 0.1, neighbours.Neighbours(cores)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(machine)), raising=False)
    for now in range(3):
        core = SimpleNamespace(user=now * (own + others) / machine, nice=now / 100)
        monkeypatch.setattr(psutil, "cpu_times", lambda percpu, core=core: [core] * machine)
        watch.sample(now, own)
    assert watch.cores_left == pytest.approx(left)


def test_a_worker_that_joins_a_paused_stream_is_stopped_and_is_not_starved():
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as worker:
        try:
            meter, process = Meter(), psutil.Process(worker.pid)
            meter.set_paused(True)
            meter.follow_worker(worker.pid)
            meter.note_worker_starved(True)
            wait_until(lambda: process.status() == psutil.STATUS_STOPPED, 10)
            assert meter.starved.read(10**9) == 0
            meter.set_paused(False)
            wait_until(lambda: process.status() != psutil.STATUS_STOPPED, 10)
        finally:
            worker.kill()
