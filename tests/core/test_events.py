"""Cuts, overlays, pans, dissolves, flashes and coming highlights: rows T9 to T12."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from benchmarks import steadiness
from tests.core.pictures import codes, cuts, frame_of, grey, landscape, means, play, show
from tonewave import Session

WIDE = landscape(640, 96, seed=2, stops=1.5) * landscape(640, 96, seed=3, stops=0, mean=1)
WIDE *= np.exp2(6 * gaussian_filter(np.random.default_rng(0).normal(size=(96, 640)), 3))[..., None]


def view(left, top=16):
    return WIDE[top : top + 54, left : left + 96]


def reported(outputs):
    return np.array([out.to_array() for out in outputs], np.float32)


def own_steps(outputs):
    """How far each frame's curve moves mid grey from where the last frame's had it."""
    return np.abs(np.diff([out.report._codes(np.array([-2.5]))[0] for out in outputs]))


@pytest.mark.parametrize("share", steadiness.SHARES)
@pytest.mark.parametrize("mean", [5, 60])
def test_t9_a_caption_comes_and_goes(operator, temporal, share, mean):
    def mapper(frames):
        outputs = play(frames, operator=operator, temporal=temporal)
        assert not cuts(outputs)
        return reported(outputs)

    frame = frame_of(landscape(128, 72, stops=1.5, mean=mean))
    assert steadiness.caption_step(mapper, frame, share, frames=6) <= 0.3


def test_t9_a_caption_over_a_moving_picture(temporal):
    plain = [frame_of(view(index) / 2) for index in range(24)]
    shown = [*plain[:10], *(steadiness.captioned(frame, 0.1)[0] for frame in plain[10:])]
    rest = steadiness.captioned(plain[0], 0.1)[1]
    with_it, without = (means(play(each, temporal=temporal), rest) for each in (shown, plain))
    assert np.abs(np.diff(with_it - without)).max() <= 0.5  # each may move by 0.17, either way


@pytest.fixture(scope="module")
def real_shots(shared_media):
    return steadiness.shots(shared_media / "video")


def test_t9_on_real_frames(real_shots, temporal):
    mapper = partial(steadiness.tonewave_pictures, temporal=temporal)
    steps = {
        (name, share): steadiness.caption_step(mapper, frames[0], share, frames=4)
        for name, frames in real_shots.items()
        for share in (0.01, 0.1)
    }
    assert {case: step for case, step in steps.items() if step > 0.3} == {}


def test_t10_a_cut_between_shots_of_like_exposure(operator, temporal, transfer):
    first, second = (landscape(seed=seed, stops=1.5) for seed in (1, 2))
    frames = [frame_of(shot, transfer) for shot in (first, second, first[::-1, ::-1])]
    outputs = play(
        [each for each in frames for _ in range(5)], operator=operator, temporal=temporal
    )
    assert cuts(outputs) == [5, 10]
    for frame, out in zip(frames, outputs[::5], strict=True):
        assert np.abs(codes(out) - show(frame, operator=operator)).mean() <= 1


def test_t10_between_real_clips(real_shots):
    # Each of these is another encoding of a clip that stays, so there is no cut between the two.
    repeats = ("hdr10-video-with-sdr-container.mp4", "sparks_dovi_10.mp4")
    shots = {name: frames[:4] for name, frames in real_shots.items() if name not in repeats}
    errors = steadiness.cut_errors(steadiness.tonewave_pictures, shots)
    assert len(errors) > 50
    assert {pair: error for pair, error in errors.items() if error > 1} == {}


def moving(kind):
    random = np.random.default_rng(11)
    if kind == "whip pan":  # from rest to a fifth of the picture a frame
        return [view(left) for left in [0] * 5 + [*range(20, 180, 20)] + [160] * 5]
    if kind == "shake":
        return [view(50)] * 4 + [view(*random.integers([44, 10], [57, 23])) for _ in range(14)]
    if kind == "water":
        ripples = gaussian_filter(random.normal(size=(18, 54, 96, 1)), (0, 2, 2, 0))
        return list(view(50) * np.exp2(3 * ripples))
    first, second = view(0), view(400, 40) * {"dissolve": 1, "dissolve to dark": 0.1}[kind]
    return [first + (second - first) * t for t in [0] * 3 + [*np.linspace(0, 1, 13)] + [1] * 3]


@pytest.mark.parametrize("kind", ["whip pan", "shake", "water", "dissolve", "dissolve to dark"])
def test_t11_motion_is_no_cut_and_makes_no_jump(operator, temporal, kind):
    frames = [frame_of(nits) for nits in moving(kind)]
    outputs = play(frames, operator=operator, temporal=temporal)
    assert not cuts(outputs)
    # The source's own steps are those that it has under the curve of each frame, held still.
    held = [
        abs(a.report._codes(b.report._votes.profile).mean() - a.report.brightness())
        for a, b in pairwise(outputs)
    ]
    steps = np.abs(np.diff([out.report.brightness() for out in outputs]))
    assert steps.max() <= max(held) + 1


def test_t11_look_ahead_sees_that_a_leap_to_a_far_brighter_shot_is_a_dissolve():
    first, second = view(0) / 30, view(400, 40) * 3
    frames = [frame_of(first + (second - first) * t) for t in [0] * 3 + [*np.linspace(0, 1, 9)]]
    assert cuts(play(frames, temporal="live")) == [4]
    assert not cuts(play(frames, temporal="keyframes"))


@pytest.mark.parametrize(
    "flash",
    [[view(0) * 1.6], [view(0) * 8], [view(0) + 600, view(0) + 100], [view(0) * 0 + 1000]],
    ids=["slight", "strong", "two frames", "white"],
)
def test_t11_after_a_flash_the_curve_is_as_before(operator, temporal, flash):
    """A lamp has just gone out, so the curve is on the move, and is not what a cut would give."""
    lit = view(0).copy()
    lit[:12, :20] = 3000
    before, after = [frame_of(lit)] * 2 + [frame_of(view(0))] * 4, [frame_of(view(0))] * 4
    options = {"operator": operator, "temporal": temporal}
    outputs = play([*before, *map(frame_of, flash), *after], **options)
    assert np.abs(codes(outputs[-4]) - codes(outputs[5])).mean() <= 0.5
    assert np.abs(np.diff(means(outputs[-4:]))).max() <= 0.3
    if temporal == "keyframes":
        assert not cuts(outputs)
        assert own_steps(outputs).max() <= 0.6


def test_a_session_resumes_in_the_middle_of_a_flash(operator):
    frames = [frame_of(nits) for nits in [view(0) + 20, *[view(0)] * 3, view(0) * 8, view(0)]]
    with Session(operator=operator, output_format="rgb24") as session:
        for frame in frames[:-1]:
            session.push(frame)
        state, (unbroken,) = session.state(), session.push(frames[-1])
    assert np.abs(show(frames[-1], operator=operator, state=state) - codes(unbroken)).max() <= 1


@pytest.mark.parametrize(("rows", "most"), [(5, 0.3), (16, 1)], ids=["8%", "25%"])
def test_t12_room_is_made_before_a_highlight_arrives(operator, transfer, rows, most):
    calm = landscape(stops=1, mean=25).clip(None, 200)
    bright = calm.copy()
    bright[:rows] = grey(np.geomspace(300, 3000, 96))
    frames = [frame_of(calm, transfer)] * 32 + [frame_of(bright, transfer)] * 4
    outputs = play(frames, operator=operator, temporal="keyframes", dither=False)
    assert not cuts(outputs)
    assert np.abs(np.diff(means(outputs, np.s_[rows + 4 :]))).max() <= most
    ramp = codes(outputs[32])[1, :, 1]
    at_white = (ramp == 255).sum()  # some curves are so flat at the top that it rounds to white
    assert at_white <= max(16, (show(frames[-1], operator=operator)[1, :, 1] == 255).sum())
    assert len(set(ramp)) > 6


def test_t12_is_what_look_ahead_is_for():
    calm = landscape(stops=1, mean=25).clip(None, 200)
    bright = calm.copy()
    bright[:16] = grey(np.geomspace(300, 3000, 96))
    frames = [frame_of(calm)] * 32 + [frame_of(bright)]
    clipped = [
        (codes(play(frames, temporal=t)[-1])[:16] == 255).mean() for t in ("live", "keyframes")
    ]
    assert clipped[0] > 0.5
    assert clipped[1] < 0.05


@pytest.mark.parametrize(("radius", "pooled"), [(None, range(7, 14)), (1, range(9, 12)), (0, [10])])
def test_a_keyframe_pools_its_neighbours_votes(radius, pooled):
    """It has the curve of one picture that is made of them all."""
    random = np.random.default_rng(0)
    pictures = [view(0) * 2 ** random.uniform(-0.05, 0.05) for _ in range(16)]
    for index, picture in enumerate(pictures):
        picture[:2, :40] = 400 * 2 ** (index % 7 / 2)
    options = {"operator": "democratic", "adaptation_time": 0, "keyframe_interval": 10}
    frames = [frame_of(picture, "linear") for picture in pictures]
    keyframe = play(frames, temporal="keyframes", pool_radius=radius, **options)[10]
    (joined,) = play([frame_of(np.vstack([pictures[i] for i in pooled]), "linear")], **options)
    levels = np.linspace(-8, 5, 200)
    assert keyframe.report.keyframe
    assert keyframe.report._codes(levels) == pytest.approx(joined.report._codes(levels), abs=0.1)


def red_lit(share_beyond):
    """A shaded red wall, as far from BT.709's red towards BT.2020's as that."""
    red = np.array([1, 0, 0]) + share_beyond * np.array([0.66, -0.125, -0.018])
    return np.linspace(0.85, 1, 96)[:, None] * (red * 60 + np.linspace(0, 6, 54)[:, None, None])


def test_t9_a_saturated_logo_does_not_pump_the_gamut(temporal):
    plain = red_lit(0.1)
    logo = plain.copy()
    logo[:10, :48] = red_lit(1)[0, 0]
    frames = [frame_of(each) for each in [plain] * 4 + [logo] * 8 + [plain] * 4]
    alone = means(play(frames, temporal="off"), np.s_[12:])
    assert np.abs(np.diff(alone)).max() > 2 * 0.3
    assert np.abs(np.diff(means(play(frames, temporal=temporal), np.s_[12:]))).max() <= 0.3


def test_a_saturated_shot_that_fades_in_gets_its_gamut(temporal):
    gains = [*np.geomspace(2**-14, 1, 24), 1]
    last = play([frame_of(red_lit(1) * gain) for gain in gains], temporal=temporal)[-1]
    assert np.abs(codes(last) - show(frame_of(red_lit(1)))).mean() <= 1.5


def error_of(output, frame):
    return np.abs(codes(output) - show(frame)).mean()


def test_a_shot_of_two_frames_has_a_cut_at_each_end(temporal, transfer):
    first, second, third = (frame_of(view(left), transfer) for left in (0, 200, 400))
    assert cuts(play([first] * 6 + [second] * 2 + [third] * 4, temporal=temporal)) == [6, 8]


@pytest.mark.parametrize("gains", [[0, 0, 20], [5, 25]], ids=["after black", "in two steps"])
def test_lights_that_come_on_are_followed_at_once(temporal, transfer, gains):
    frames = [frame_of(view(0) / 10 * g, transfer) for g in [1] * 5 + gains + gains[-1:] * 3]
    assert error_of(play(frames, temporal=temporal)[-4], frames[-1]) <= 1


def test_a_change_larger_than_an_overlay_is_followed_sooner_than_one(temporal):
    opened = view(0) / 4
    opened[:, :38] *= 16
    frames = [frame_of(view(0) / 4)] * 3 + [frame_of(opened)] * 50
    outputs = play(frames, temporal=temporal)
    assert not cuts(outputs)
    assert error_of(outputs[-1], frames[-1]) <= 1
    assert np.abs(np.diff(means(outputs, np.s_[:, 40:]))).max() <= 1


@pytest.mark.parametrize("repeats", [1, 2, 3])
def test_a_fade_survives_repeated_frames(temporal, transfer, repeats):
    down = np.repeat([1, 1, *np.linspace(1, 0, 10) ** 2.2], repeats)
    outputs = play(
        [frame_of(view(0) * g, transfer) for g in [*down, *down[::-1]]], temporal=temporal
    )
    assert not cuts(outputs)
    assert np.diff(means(outputs)[: len(down)]).max() <= 0.3


@pytest.mark.parametrize("pushed", range(12, 17))
def test_look_ahead_resumes_anywhere_in_a_flash(pushed):
    gains = [1] * 5 + [6, 3] + [1] * 12
    frames = [frame_of(view(index) * gain) for index, gain in enumerate(gains)]
    options = {"temporal": "keyframes", "keyframe_interval": 2}
    with Session(**options) as session:
        for frame in frames[:pushed]:
            session.push(frame)
        state, done = session.state(), session.frames
    resumed, unbroken = play(frames[done:], state=state, **options), play(frames, **options)[done:]
    assert np.abs(reported(resumed) - reported(unbroken)).max() <= 1


def test_a_window_over_a_fifth_of_the_frame_moves_the_curve_briskly_but_no_more():
    opened = view(0) / 4
    opened[:, :19] = 2000
    outputs = play([frame_of(view(0) / 4)] * 3 + [frame_of(opened)] * 10, operator="drago")
    assert 0.4 < np.abs(np.diff(means(outputs, np.s_[:, 22:]))).max() < 1


def test_t11_a_dissolve_from_a_blank_picture_is_no_cut_without_look_ahead():
    blank, scene = view(0) * 0 + 30, view(400, 40) * 3
    shares = [0] * 4 + [*np.linspace(0, 1, 13)]
    assert not cuts(play([frame_of(blank + (scene - blank) * t) for t in shares]))
