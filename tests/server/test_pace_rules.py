"""The decisions about live streams, on made-up clocks."""

import random
from dataclasses import replace

import pytest

from tonewave_server._pace.arrivals import Arrivals
from tonewave_server._pace.flow import Flow, Tally
from tonewave_server._pace.rules import Cost, Ration, fits, left_over

MACHINE, TICK = Cost(cores=4, gpus=1), 0.1


@pytest.mark.parametrize(
    ("admitted", "newcomer", "expected"),
    [
        ([], Cost(100), True),
        ([Cost()], Cost(100), True),
        ([Cost(1), Cost(1)], Cost(1.3), True),
        ([Cost(1), Cost(1)], Cost(1.5), False),
        ([Cost(9)], Cost(0.01), False),
        ([Cost(0.1, 0.5)], Cost(0.1, 0.3), True),
        ([Cost(0.1, 0.5)], Cost(0.1, 0.4), False),
        ([Cost(0.1, 2)], Cost(1), True),  # It does not want the GPU.
    ],
)
def test_what_fits(admitted, newcomer, expected):
    assert fits("a", newcomer, [("a", each) for each in admitted], MACHINE, ["a"]) is expected


def test_one_key_cannot_keep_all_the_time_from_another():
    keys = ["a", "b"]
    assert not fits("a", Cost(1), [("a", Cost(2))], MACHINE, keys)
    assert fits("b", Cost(1), [("a", Cost(2))], MACHINE, keys)
    assert fits("b", Cost(0.8), [("a", Cost(50))], MACHINE, keys)
    assert not fits("b", Cost(1), [("a", Cost(50))], MACHINE, keys)


@pytest.mark.parametrize(("live", "share"), [(Cost(2.4), 1 / 4), (Cost(9), 1 / 10)])
def test_files_get_what_is_left_and_never_nothing(live, share):
    ration, rate, running = Ration(), left_over(live, MACHINE, at_least=0.1), 0
    for _ in range(1000):
        runs = not ration.is_overdrawn
        running += runs
        ration.charge(Cost(4 * TICK * runs), rate, TICK)
    assert running / 1000 == pytest.approx(share, abs=0.01)


def after(*stretches):
    """Each stretch is its seconds, and what happens in each of those seconds."""
    flow, tally = Flow(), Tally(frames=1, cpu=5)  # Starting up was costly.
    flow.sample(tally)
    for seconds, rates in stretches:
        for _ in range(round(seconds / TICK)):
            grown = {name: getattr(tally, name) + rate * TICK for name, rate in rates.items()}
            tally = replace(tally, time=tally.time + TICK, **grown)
            flow.sample(tally)
    return flow


ON_TIME = {"video": 1, "frames": 30, "cpu": 0.4, "starved": 0.7}
HALF_SPEED = {"video": 0.5, "frames": 15, "cpu": 0.2}
SILENT = {"starved": 1}


@pytest.mark.parametrize(
    ("stretches", "cores", "lag", "is_behind"),
    [
        ([(6, ON_TIME)], 0.4, 0, False),
        ([(6, HALF_SPEED)], 0.4, 3, True),
        ([(6, HALF_SPEED | {"starved": 0.85})], 0.2, 0, False),  # a slow source
        ([(6, HALF_SPEED | {"unread": 0.85})], 0.4, 0, False),  # a slow reader
        ([(6, HALF_SPEED | {"video": 1, "dropped": 15})], 0.4, 0, True),
        ([(6, HALF_SPEED), (5, SILENT)], 0, 0, False),
        ([(2, HALF_SPEED), (5, {"video": 1.5, "frames": 45, "cpu": 0.6})], 0.4, 0, False),
        ([(6, {"video": 5, "frames": 150, "cpu": 2})], 0.4, 0, False),
    ],
)
def test_demand_and_lag(stretches, cores, lag, is_behind):
    flow = after(*stretches)
    assert (flow.demand.cores, flow.lag) == pytest.approx((cores, lag), abs=0.01)
    assert flow.is_behind is is_behind


def test_only_what_outruns_the_clock_is_ahead():
    assert after((2, {"video": 5, "frames": 150})).is_ahead
    assert not after((60, ON_TIME), (0.5, {"video": 3, "frames": 90})).is_ahead
    assert after((6, HALF_SPEED)).strain == pytest.approx(2)


def test_neither_catching_up_nor_an_old_burst_is_getting_ahead():
    double = {"video": 2, "frames": 60}
    assert not after((5, ON_TIME), (5, SILENT), (5, double)).is_ahead
    assert after((5, double), (5, ON_TIME)).is_ahead
    assert not after((5, double), (30, ON_TIME)).is_ahead


@pytest.mark.parametrize(
    ("fps", "gaps", "waited", "expected"),
    [
        (30, [1 / 30] * 40, 0.8, True),
        (30, [0] * 20 + [1 / 30] * 40, 0.8, True),  # after a burst at the start
        (2, [1 / 2] * 5, 0.9, True),
        (30, [1 / 30] * 20, 0.8, False),  # too soon to say
        (30, [1 / 29.97] * 3000, 0.8, True),
        (30, [0.1] * 5 + [0.01] * 20 + [1 / 30] * 40, 0.8, True),  # It made up for a slow start.
        (30, [0.1] * 5 + [1 / 30] * 40, 0.8, False),  # a file, which happens to flow at that rate
        (30, [1 / 28] * 40, 0.8, False),
        (30, [1 / 32] * 40, 0.8, False),
        (30, [1 / 90] * 200, 0.8, False),
        (30, [1 / 15] * 40, 0.8, False),
        (30, [1 / 30] * 40, 0.01, False),  # The server sets the pace.
        (None, [0.03] * 50, 0.95, True),
        (None, [0.03] * 50, 0.05, False),
        (None, [0.01, 5, 0.01, 0.01, 0.01], 0.95, False),
    ],
)
def test_which_arrivals_are_live(fps, gaps, waited, expected):
    arrivals, now, jitter = Arrivals(fps), 0, random.Random(1)
    for gap in gaps:
        now += gap
        arrivals.note(now + jitter.choice([0, 0.4]) * min(gap, 1 / 30), gap * waited)
    assert arrivals.are_paced(now) is expected
