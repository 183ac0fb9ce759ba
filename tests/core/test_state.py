"""Stored session state: it resumes exactly, and a damaged one is only ever an InputError."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.pictures import OPERATORS, codes, frame_of, landscape, play, show
from tonewave import InputError, Session

STORED = Path(__file__).parent / "states_v1"


def pan(count, transfer):
    wide = landscape(48 + 2 * count, 32, seed=5)
    return [frame_of(wide[:, 2 * index :][:, :48], transfer) for index in range(count)]


def state_after(frames, **options):
    with Session(**options) as session:
        for frame in frames:
            session.push(frame)
        return session.state(), session.frames


@pytest.mark.parametrize("pushed", [1, 14, 17, 22])
def test_a_resumed_session_gives_the_same_frames(operator, temporal, transfer, pushed):
    frames, options = pan(30, transfer), {"operator": operator, "temporal": temporal}
    options["keyframe_interval"] = 6
    state, done = state_after(frames[:pushed], **options)
    resumed, unbroken = play(frames[done:], state=state, **options), play(frames, **options)[done:]
    assert [out.report.index for out in resumed] == list(range(done, 30))
    assert (
        max(np.abs(codes(a) - codes(b)).max() for a, b in zip(resumed, unbroken, strict=True)) <= 1
    )


def test_state_stays_small():
    state, _ = state_after(pan(300, "linear"), keyframe_interval=3, adaptation_time=20)
    assert len(state) < 40_000


def test_state_passes_through_a_session_that_saw_no_frames():
    state, _ = state_after(pan(3, "pq"))
    assert Session(state=state).state() == state


def test_another_operator_starts_afresh():
    frames = pan(5, "pq")
    state, _ = state_after(frames, operator="democratic")
    assert np.array_equal(
        show(frames[0], operator="drago", state=state), show(frames[0], operator="drago")
    )


@pytest.mark.parametrize("name", OPERATORS)
def test_format_1_still_resumes(name):
    """Each was stored after a picture two stops darker, so the next frame is still too bright."""
    frame, options = frame_of(landscape(48, 32), "linear"), {"operator": name, "cut_threshold": 100}
    (out,) = play([frame], state=(STORED / f"{name}.json").read_bytes(), **options)
    assert out.report.index == 3
    assert codes(out).mean() > show(frame, **options).mean() + 15


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (b"", "damaged"),
        (b"[" * 10**5, "damaged"),
        (b'{"version": 3}', "later release"),
        ("{}", "bytes"),
    ],
    ids=["empty", "nested", "newer", "text"],
)
def test_an_unreadable_state_is_named(state, cause):
    with pytest.raises(InputError, match=cause):
        Session(state=state)


JUNK = st.sampled_from(
    [None, True, -1, 0, 150, -150, 1e30, "", "AAAAAA==", "AAAAAAAAAAA=", [], {}, [150, -150]]
)


@settings(max_examples=300)
@given(st.sampled_from(OPERATORS), st.data())
def test_a_tampered_state_is_refused_or_harmless(name, data):
    node = record = json.loads((STORED / f"{name}.json").read_bytes())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (node[key] and isinstance(node[key], dict | list) and data.draw(st.integers(0, 5))):
            break
        node = node[key]
    node[key] = data.draw(JUNK)
    frame = frame_of(landscape(48, 32), "linear")
    try:
        outputs = play(
            [frame] * 2, operator=name, cut_threshold=100, state=json.dumps(record).encode()
        )
    except InputError as error:
        assert "state" in str(error)
    else:
        assert len(outputs) == 2


SHOTS = json.loads((Path(__file__).parent / "stored_shots.json").read_text())


@pytest.mark.parametrize("shot", SHOTS, ids=lambda shot: shot["name"])
def test_stored_shots_carry_on(shot):
    """Each was stored after a brighter picture, so the next frame is still too dark."""
    frame = frame_of(landscape(48, 32, stops=1, mean=20), shot["transfer"])
    options = shot["options"] | {"cut_threshold": 100}
    (out,) = play([frame], state=json.dumps(shot["state"]).encode(), **options)
    assert out.report.index == shot["state"]["frames"] > 0
    assert codes(out).mean() < show(frame, **options).mean() - 3
