"""The session's contract: order, delay, smoothing, errors and threads."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import tonewave
from tests.core.pictures import codes, estimate_of, frame_of, landscape, play, show
from tonewave import Frame, InputError, OptionError, Options, Session


def test_the_documented_calls():
    data = frame_of(landscape()).tobytes()
    frame = Frame.from_buffer(
        data, format="yuv420p10le", width=96, height=64, transfer="pq", primaries="bt2020"
    )
    session = Session(operator="democratic", fps=30)
    (out,) = session.push(frame)
    assert (out.format, len(out.tobytes()), session.delay) == ("yuv420p", 96 * 64 * 3 // 2, 0)
    assert session.flush() == []
    still = tonewave.tonemap(landscape(), operator="democratic", backend="auto")
    assert (still.shape, still.dtype) == ((64, 96, 3), np.uint8)


def test_keyframes_mode_has_a_constant_delay_and_copies_what_it_holds():
    session, buffer = Session(temporal="keyframes", keyframe_interval=4), landscape().astype("f4")
    expected, outputs = tonewave.tonemap(buffer), []
    for index in range(20):
        buffer[:] = landscape()
        finished = session.push(Frame.from_array(buffer, time=index / 25))
        buffer[:] = 0
        assert len(finished) == (index >= session.delay)
        outputs += finished
    outputs += session.flush()
    assert [out.time for out in outputs] == [index / 25 for index in range(20)]
    assert all(np.abs(codes(out) - expected).max() <= 1 for out in outputs)
    assert [out.report.index for out in outputs if out.report.keyframe] == [0, 4, 8, 12, 16, 19]


def test_a_read_only_view_of_a_reused_buffer_is_copied_too():
    pictures, buffer = [frame_of(landscape(seed=seed)) for seed in range(3)], bytearray()

    def refilled():
        buffer.extend(pictures[0].data)
        for picture in pictures:
            buffer[:] = picture.data
            view = memoryview(buffer).toreadonly()
            yield Frame.from_buffer(view, format="yuv420p10le", width=96, height=64)

    outputs, expected = (play(frames, temporal="keyframes") for frames in (refilled(), pictures))
    assert [out.tobytes() for out in outputs] == [out.tobytes() for out in expected]


def test_curves_are_interpolated_linearly_between_keyframes():
    frames = [frame_of(landscape() * 2 ** (index / 500), "linear") for index in range(45)]
    outputs = play(frames, operator="democratic", temporal="keyframes")
    at_mid = np.array([estimate_of(out).codes(-3.0) for out in outputs]) * 255
    assert at_mid[20] - at_mid[40] > 1
    assert at_mid[20:41] == pytest.approx(np.linspace(at_mid[20], at_mid[40], 21), abs=0.06)


def test_drift_brings_a_keyframe_forward(temporal):
    frames = [frame_of(landscape() * 2 ** (index / 20), "linear") for index in range(16)]
    outputs = play(frames, operator="democratic", temporal=temporal)
    assert [out.report.index for out in outputs if out.report.keyframe] == [0, 5, 10, 15]
    assert not any(out.report.cut for out in outputs)


@pytest.mark.parametrize("fps", [24, 120])
@pytest.mark.parametrize("timed", [False, True])
def test_adaptation_takes_its_time_constant_at_any_frame_rate(fps, timed):
    before, after = (frame_of(landscape() * gain, "linear") for gain in (1, 4))
    frames = [before] + [after] * fps
    if timed:
        frames = [replace(frame, time=index / fps) for index, frame in enumerate(frames)]
    options = {"operator": "photographic", "adaptation_time": 1, "cut_threshold": 100}
    outputs = play(frames, fps=1 if timed else fps, **options)
    first, last = (estimate_of(outputs[index]).mean for index in (0, -1))
    assert last - first == pytest.approx(2 * (1 - np.exp(-1)), abs=0.01)


def test_live_mode_settles_on_the_new_picture(operator, transfer):
    before, after = (frame_of(landscape(seed=s, stops=s, mean=20), transfer) for s in (2, 1))
    outputs = play([before] + [after] * 70, operator=operator, cut_threshold=100, fps=10)
    assert np.abs(codes(outputs[-1]) - show(after, operator=operator)).mean() < 3


def test_off_treats_each_frame_alone(operator):
    frames = [frame_of(landscape(seed=seed)) for seed in range(3)]
    for frame, out in zip(frames, play(frames, operator=operator, temporal="off"), strict=True):
        assert np.array_equal(codes(out), show(frame, operator=operator))


def test_reports():
    (out,) = play([frame_of(landscape())], operator="democratic")
    report = out.report
    levels, curve = np.array(report.curve()).T
    assert (report.operator, report.method, report.keyframe) == ("democratic", "democratic", True)
    assert (curve[0], curve[-1]) == (0, 255)
    assert [level for level, _ in report.histogram()] == levels.tolist()
    assert sum(share for _, share in report.histogram()) == pytest.approx(1)
    assert report.brightness() == pytest.approx(codes(out).max(axis=2).mean(), abs=1)
    chosen = [play([frame_of(landscape(), t)])[0].report.method for t in ("hlg", "linear", "bt709")]
    assert chosen == ["graded", "scene", "sdr"]


def test_transparent_pixels_do_not_vote():
    rgba = np.dstack([landscape(), np.ones((64, 96))])
    rgba[32:] = [1e5, 1e5, 1e5, 0]
    mapped = tonewave.tonemap(rgba, operator="democratic")
    assert np.array_equal(
        mapped[:32, :, :3], tonewave.tonemap(rgba[:32, :, :3], operator="democratic")
    )
    assert np.array_equal(mapped[..., 3], 255 * rgba[..., 3])


def test_sessions_on_many_threads_do_not_mix():
    pictures = [landscape(400, 300, seed) for seed in range(4)] * 4
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(tonewave.tonemap, pictures))
    assert all(map(np.array_equal, together, map(tonewave.tonemap, pictures)))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_map():
    picture = landscape(400, 300)
    expected = tonewave.tonemap(picture, backend="cpu")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(tonewave.tonemap, [picture], {"backend": "cpu"})
        assert np.array_equal(result.get(60), expected)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: Session(colour=1), OptionError, "unknown option 'colour'"),
        (lambda: Session(operator="best"), OptionError, "'operator' should be one of auto"),
        (lambda: Options(exposure=np.nan), OptionError, "'exposure'"),
        (lambda: Options.parse({"levels": "1"}), OptionError, "'levels'"),
        (lambda: Session(fps=0), OptionError, "'fps'"),
        (lambda: Session(output_format="png"), OptionError, "output format 'png'"),
        (lambda: Session("democratic"), OptionError, "tonewave.Options"),
        (lambda: Session().push(b""), InputError, "expected a tonewave.Frame"),
        (lambda: tonewave.tonemap(np.ones((4, 4, 2))), InputError, r"\(4, 4, 2\)"),
        (lambda: tonewave.tonemap(np.ones((0, 4, 3))), InputError, "width and height"),
        (lambda: tonewave.tonemap(np.ones((4, 4, 3), int)), InputError, "int64"),
        (lambda: tonewave.tonemap(np.ones((4, 4)), transfer="log"), OptionError, "transfer 'log'"),
        (lambda: tonewave.tonemap(np.ones((4, 4)), primaries=[0] * 8), OptionError, "primaries"),
        (
            lambda: Frame.from_buffer(b"abc", format="p010le", width=2, height=2),
            InputError,
            "12 bytes long, not 3",
        ),
        (lambda: Frame.from_buffer(b"", format="yuyv", width=2, height=2), InputError, "'yuyv'"),
        (
            lambda: Frame.from_planes([np.ones((2, 2), "u1")] * 3, format="yuv420p"),
            InputError,
            r"\(1, 1\)",
        ),
    ],
)
def test_bad_input_is_named(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


def test_a_push_that_fails_loses_no_earlier_frame(monkeypatch):
    def no_room(*_, **__):
        raise tonewave.OutOfMemoryError("full")

    session, frame = Session(temporal="keyframes", backend="cpu"), frame_of(landscape())
    outputs = [out for _ in range(30) for out in session.push(frame)]
    with monkeypatch.context() as patch, pytest.raises(tonewave.OutOfMemoryError):
        patch.setattr("tonewave.backends._cpu.CpuEngine.put", no_room)
        session.push(frame)
    assert [out.report.index for out in outputs + session.flush()] == list(range(30))


def test_a_closed_session_says_so():
    with Session() as session:
        pass
    with pytest.raises(tonewave.TonewaveError, match="closed"):
        session.push(frame_of(landscape()))


@pytest.mark.parametrize("seed", range(3))
def test_any_bits_at_all_make_a_picture(operator, seed):
    noise = np.random.default_rng(seed).bytes(40 * 30 * 12)
    frame = Frame.from_buffer(noise, format="rgbf32le", width=40, height=30)
    with np.errstate(all="raise", under="ignore"):
        outputs = play([frame] * 3, operator=operator, exposure=10 * (seed - 1))
    assert np.ptp(codes(outputs[-1])) > 100


def test_an_unknown_instruction_set_is_named(monkeypatch):
    monkeypatch.setenv("TONEWAVE_CPU", "avx1024")
    with pytest.raises(tonewave.OptionError, match=r"TONEWAVE_CPU.*'avx1024'"):
        tonewave.Session(backend="cpu")
