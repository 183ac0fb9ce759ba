"""The framing that the server falls back to, under the tests of streams and of their limits."""

import psutil
import pytest
import uvicorn
from websockets.frames import Opcode

from tests.server.helpers import (
    SOURCE,
    bare_stream,
    binary,
    finish,
    grey_frame,
    mapped_locally,
    open_socket,
    read_until,
    receive,
    start_message,
    wire,
)
from tests.server.test_streams import (  # noqa: F401
    test_a_client_may_send_a_dozen_frames_before_it_reads,
    test_a_frame_of_the_wrong_length_is_an_error_after_the_good_ones,
    test_a_slow_reader_slows_its_sender_and_nobody_else,
    test_clients_that_vanish_mid_frame_leave_nothing_behind,
    test_frames_come_back_in_order_as_the_library_maps_them,
    test_frames_may_be_fragmented_and_need_not_wait_for_ready,
    test_late_frames_are_dropped_and_each_is_accounted_for,
    test_the_first_message_must_be_start,
)
from tests.service.logs import logged
from tests.support.server import Server
from tonewave_server._protocols.choice import framing_for


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("stock"), websocket="stock") as running:
        yield running
        assert logged(running, "listening")[0]["websocket"] == "stock"
        assert "traceback" not in running.log().lower()


@pytest.mark.parametrize(
    ("version", "framing"), [("0.58.3", "direct"), ("0.57.0", "stock"), ("0.580.0", "stock")]
)
def test_it_is_used_on_versions_that_have_not_been_tried(monkeypatch, version, framing):
    monkeypatch.setattr(uvicorn, "__version__", version)
    assert framing_for("auto") == framing


def test_4k_frames_that_do_not_wait_for_ready(server):
    source = SOURCE | {"width": 3840, "height": 2160}
    inputs = [grey_frame(source, code) for code in (400, 500)]
    with open_socket(server) as link:
        link.send(start_message(source))
        assert binary(finish(link, inputs)) == mapped_locally(inputs, source)


def test_an_endless_message_is_not_kept(server):
    process, piece = psutil.Process(server.process.pid), wire(Opcode.CONT, bytes(2**20), fin=False)
    with bare_stream(server) as connection:
        before = process.memory_info().rss
        connection.sendall(wire(Opcode.BINARY, b"", fin=False))
        for _ in range(100):
            connection.sendall(piece)
        read_until(connection, b"invalid-input")
        assert process.memory_info().rss - before < 40 * 2**20


def test_a_long_text_is_refused(server):
    with open_socket(server) as link:
        link.send(start_message(options={"operator": "a" * 5 * 2**20}))
        assert receive(link)["type"] == "error"
