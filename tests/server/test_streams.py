import json
import socket
import time
from itertools import pairwise

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Opcode

import tonewave
from tests.server.helpers import (
    END,
    LARGE,
    SOURCE,
    bare_stream,
    binary,
    finish,
    frames,
    grey_frame,
    mapped_locally,
    open_socket,
    pixels,
    read_until,
    receive,
    receive_until,
    refusal_of,
    round_trip,
    start_message,
    started,
    texts,
    wait_until_idle,
    wire,
)
from tests.support.server import wait_until


@pytest.mark.parametrize("temporal", ["live", "keyframes", "off"])
def test_frames_come_back_in_order_as_the_library_maps_them(server, temporal):
    options = {"operator": "democratic", "temporal": temporal}
    with started(server, options=options) as (link, ready):
        messages = finish(link, frames())
        with pytest.raises(ConnectionClosed):
            link.recv(60)
        assert link.close_code == 1000
    assert (ready["delay"] > 0) == (temporal == "keyframes")
    assert messages[:-1] == mapped_locally(frames(), **options)
    assert messages[-1]["frames"] == len(frames())


@pytest.mark.parametrize(
    ("pixel_format", "output"), [("p010le", "nv12"), ("rgb48le", "rgb24"), ("rgb24", "yuv420p")]
)
def test_other_formats_and_odd_sizes(server, pixel_format, output):
    source = {"format": pixel_format, "width": 33, "height": 17}
    frame = np.random.default_rng(1).bytes(tonewave.Frame.byte_size(pixel_format, 33, 17))
    with started(server, source, output={"format": output}) as (link, _):
        assert round_trip(link, frame) == mapped_locally([frame], source, output_format=output)


def test_jpeg_output(server):
    with started(server, output={"format": "jpeg", "quality": 98}) as (link, _):
        (picture,) = round_trip(link, frames()[0])
    (expected,) = mapped_locally(frames()[:1], output_format="rgb24")
    assert np.abs(pixels(picture).ravel() - np.frombuffer(expected, "u1").astype(int)).mean() < 4


def test_an_8k_frame(server):
    source = SOURCE | {"width": 7680, "height": 4320}
    with started(server, source) as (link, _):
        assert [len(each) for each in round_trip(link, grey_frame(source))] == [
            7680 * 4320 * 3 // 2
        ]


def test_frames_may_be_fragmented_and_need_not_wait_for_ready(server):
    with open_socket(server) as link:
        link.send(start_message())
        for size, frame in zip([1, 7, 1001, 8192], frames(), strict=False):
            link.send(frame[at : at + size] for at in range(0, len(frame), size))
        assert binary(finish(link, [])) == mapped_locally(frames()[:4])


def test_bytes_may_arrive_in_any_pieces_with_pings_between_fragments(server):
    frame = frames()[0]
    data = (
        wire(Opcode.BINARY, frame[:301], fin=False)
        + wire(Opcode.PING, b"anyone there")
        + wire(Opcode.CONT, b"", fin=False)
        + wire(Opcode.CONT, frame[301:])
        + wire(Opcode.TEXT, END.encode())
    )
    with bare_stream(server) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        cuts = [0, 1, 2, 3, 5, 8, 9, 100, 310, 320, 335, 340, 1003, 5006, len(data) - 3, len(data)]
        for begin, end in pairwise(cuts):
            connection.sendall(data[begin:end])
            time.sleep(0.005)
        replies = read_until(connection, b'"done"')
    assert b"anyone there" in replies
    assert mapped_locally([frame])[0] in replies


def test_statistics_follow_each_frame(server):
    cuts_before = server.metric("tonewave_cuts_total")
    with started(server, stats=True) as (link, _):
        messages = finish(link, frames())
    statistics = messages[1:-1:2]
    assert [each["frame"] for each in statistics] == list(range(60))
    assert [each["frame"] for each in statistics[1:] if each["cut"]] == [30]
    assert len(statistics[0]["curve"]) == 64 and "render" in statistics[0]["timings"]
    assert server.metric("tonewave_cuts_total") > cuts_before


def test_late_frames_are_dropped_and_each_is_accounted_for(server):
    """The client reads nothing until it has sent everything, which needs the server to read on."""
    codes = range(100, 500, 4)
    inputs = [grey_frame(LARGE, code) for code in codes]
    options = {"temporal": "off", "operator": "bt2390"}
    with open_socket(server, max_queue=1) as link:
        link.send(start_message(LARGE, drop_late=True, options=options))
        for message in (*inputs, END):
            link.send(message)
        _, *answers, done = receive_until(link, "done")
    index, kept = 0, []
    for answer in answers:
        if isinstance(answer, bytes):
            kept.append(index)
            index += 1
        else:
            assert (answer["type"], answer["frame"]) == ("dropped", index)
            index += answer["count"]
    assert index == len(inputs) and kept[-1] == index - 1
    assert (done["frames"], done["dropped"]) == (len(kept), len(inputs) - len(kept))
    assert done["dropped"] > 0
    assert binary(answers) == mapped_locally([inputs[i] for i in kept], LARGE, **options)


def test_a_client_may_send_a_dozen_frames_before_it_reads(server):
    source = SOURCE | {"width": 1920, "height": 1080}
    inputs = [grey_frame(source, 300 + 10 * index) for index in range(12)]
    with bare_stream(server, source) as connection:
        for frame in inputs:
            connection.sendall(wire(Opcode.BINARY, frame))
        connection.sendall(wire(Opcode.TEXT, END.encode()))
        with connection.makefile("rb") as replies:
            for expected in mapped_locally(inputs, source):
                assert replies.read(10 + len(expected))[10:] == expected
            assert json.loads(replies.read(replies.read(2)[1]))["frames"] == 12


def test_a_slow_reader_slows_its_sender_and_nobody_else(server):
    frame = wire(Opcode.BINARY, grey_frame(LARGE))
    with bare_stream(server, LARGE) as never_reads:
        never_reads.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(40):
                never_reads.sendall(frame)
        with started(server) as (link, _):
            assert finish(link, frames())[-1]["frames"] == 60
    wait_until_idle(server)


@pytest.mark.parametrize(
    ("fields", "code", "named"),
    [
        ({"options": {"exposrue": 1}}, "invalid-option", "exposrue"),
        ({"colour": True}, "invalid-option", "colour"),
        ({"output": {"format": "gif"}}, "invalid-option", "output.format"),
        ({"output": {"crf": 3}}, "invalid-option", "output.crf"),
        ({"source": {"format": "yuv420p10le"}}, "invalid-option", "input.width"),
        ({"source": SOURCE | {"transfer": "log"}}, "invalid-option", "transfer"),
        ({"source": SOURCE | {"format": "v210"}}, "unsupported-input", "v210"),
        ({"source": SOURCE | {"width": -5}}, "invalid-input", "-5"),
        ({"source": SOURCE | {"width": 10**6}}, "limit-exceeded", "TONEWAVE_MAX_VIDEO_PIXELS"),
        ({"drop_late": True, "options": {"temporal": "keyframes"}}, "invalid-option", "drop_late"),
        ({"session": "0" * 32}, "not-found", "session"),
        ({"checkpoint": {"frame": 1, "state": "AAAA"}}, "invalid-input", "state"),
    ],
)
def test_a_bad_start_is_named(server, fields, code, named):
    error = refusal_of(server, **fields)
    assert error["code"] == code and named in error["message"]


@pytest.mark.parametrize(
    "first", [b"\0" * 100, b"", "{", "[]", "[" * 10**5, END, '{"type":{}}'], ids=len
)
def test_the_first_message_must_be_start(server, first):
    with open_socket(server) as link:
        link.send(first)
        assert receive(link)["code"] == "invalid-request"
        with pytest.raises(ConnectionClosed):
            link.recv(60)
        assert link.close_code == 1008


@pytest.mark.parametrize("excess", [-len(frames()[0]), -1, 1, 20 * 2**20])
def test_a_frame_of_the_wrong_length_is_an_error_after_the_good_ones(server, excess):
    with started(server) as (link, _):
        link.send(frames()[0])
        link.send(bytes(len(frames()[0]) + excess))
        picture, error = receive_until(link, "error")
    assert picture == mapped_locally(frames()[:1])[0]
    assert error["code"] == "invalid-input" and str(len(frames()[0])) in error["message"]


@pytest.mark.parametrize(
    "garbage",
    [
        b"\x82\x05hello",  # not masked
        b"\xf2\x80mask",  # reserved bits
        b"\x83\x80mask",  # no such opcode
        b"\x80\x80mask",  # continues nothing
        b"\x02\x80mask\x82\x80mask",  # a message inside a message
        b"\x82\xff" + b"\x7f" * 8 + b"mask",  # claims exabytes
        b"\x81\xff" + b"\x7f" * 8 + b"mask",
    ],
)
def test_garbage_on_the_wire_ends_that_stream(server, garbage):
    with bare_stream(server) as connection:
        connection.sendall(garbage)
        read_until(connection, b"\x88")  # a close frame
    wait_until_idle(server)


def test_clients_that_vanish_mid_frame_leave_nothing_behind(server):
    frame = wire(Opcode.BINARY, grey_frame(LARGE))
    for length in (1, 1000, len(frame) + 1000):
        with bare_stream(server, LARGE) as connection:
            connection.sendall((frame * 2)[:length])
    wait_until_idle(server)


def test_a_session_resumes_where_its_stream_broke(server, api):
    with started(server, options={"operator": "democratic"}) as (link, ready):
        before = [round_trip(link, frame)[-1] for frame in frames()[:37]]
    wait_until(lambda: api.get(f"/v1/sessions/{ready['session']}").json()["frames"] == 37)
    with started(server, session=ready["session"]) as (link, resumed):
        after = binary(finish(link, frames()[37:]))
    assert (resumed["session"], resumed["frame"]) == (ready["session"], 37)
    assert before + after == mapped_locally(frames(), operator="democratic")


@pytest.mark.parametrize("temporal", ["live", "keyframes"])
def test_every_checkpoint_resumes_exactly_even_if_the_session_is_gone(server, api, temporal):
    fields = {"options": {"operator": "democratic", "temporal": temporal}, "checkpoints": True}
    with started(server, **fields) as (link, ready):
        messages = finish(link, frames())
    checkpoints = texts(messages, "checkpoint")
    assert len(checkpoints) >= 2
    for checkpoint in checkpoints:
        assert len(binary(messages[: messages.index(checkpoint)])) == checkpoint["frame"]
    for checkpoint in (ready, *checkpoints):
        place = {"frame": checkpoint["frame"], "state": checkpoint["state"]}
        with started(server, session=ready["session"], checkpoint=place, **fields) as (link, again):
            rest = binary(finish(link, frames()[again["frame"] :]))
        assert rest == binary(messages)[checkpoint["frame"] :]
        api.delete(f"/v1/sessions/{ready['session']}")


def test_resuming_a_session_shuts_out_the_stream_that_had_it(server):
    with (
        started(server) as (first, ready),
        started(server, session=ready["session"]) as (second, _),
    ):
        first.send(frames()[0])
        assert receive_until(first, "error")[-1]["code"] == "session-lost"
        assert finish(second, frames()[:5])[-1]["frames"] == 5


def test_text_between_frames_must_be_end(server):
    with started(server) as (link, _):
        link.send(json.dumps({"type": "start"}))
        assert receive(link)["code"] == "invalid-request"


def test_a_frame_too_wide_for_jpeg_is_refused(server):
    source = SOURCE | {"width": 70_000, "height": 2}
    with started(server, source, output={"format": "jpeg"}) as (link, _):
        link.send(grey_frame(source))
        error = receive(link)
    assert error["code"] == "output-failed" and "JPEG" in error["message"]
