"""Against a scripted server, which can give the answers of a proxy too."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import tonewave_client as service

DONE = (200, {"Content-Type": "image/png", "Tonewave-Method": "scene"}, b"picture")
HANG_UP = None


def problem(status, code, retry_after=None):
    headers = {} if retry_after is None else {"Retry-After": retry_after}
    return status, headers, json.dumps({"code": code, "detail": code, "limit": "A_LIMIT"}).encode()


class Scripted(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.arrivals.append((time.monotonic(), body))
        script = self.server.script
        if answer := script.pop(0) if len(script) > 1 else script[0]:
            status, headers, content = answer
            self.send_response_only(status)
            for name, value in {**headers, "Content-Length": len(content)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)


@pytest.fixture
def scripted():
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.arrivals = []
        threading.Thread(target=server.serve_forever, args=[0.02]).start()

        def ask(*script, retry_for=60, **parameters):
            server.script = list(script)
            with service.Client(f"127.0.0.1:{server.server_port}", retry_for=retry_for) as client:
                return client.map_image(b"upload", **parameters)

        server.ask = ask
        yield server
        server.shutdown()


def test_retry_after_is_honoured_and_the_whole_body_sent_again(scripted):
    image = scripted.ask(problem(429, "busy", "1"), problem(503, "draining", "0"), DONE)
    times, bodies = zip(*scripted.arrivals, strict=True)
    assert image.data == b"picture"
    assert bodies == (b"upload",) * 3
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize(
    "fault",
    [
        (503, {}, b"<html>no replica</html>"),
        (502, {}, b""),
        (429, {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}, b"[]"),
        (429, {"Retry-After": "soon"}, b"\xff"),
    ],
)
def test_a_proxys_passing_faults_are_retried(scripted, fault):
    assert scripted.ask(fault, HANG_UP, DONE).data == b"picture"


def test_retrying_ends(scripted):
    with pytest.raises(service.BusyError) as caught:
        scripted.ask(problem(429, "busy", "0"), retry_for=0.3)
    assert (caught.value.status, caught.value.code, caught.value.limit) == (429, "busy", "A_LIMIT")
    assert 2 < len(scripted.arrivals) < 8


@pytest.mark.parametrize(
    ("answer", "kind"),
    [
        (problem(503, "disk-full", "3600"), service.BusyError),
        (problem(503, "processing-timeout"), service.ServerError),
        (problem(422, "output-failed"), service.InputError),
        (problem(408, "idle-timeout"), service.ConnectionFailedError),
        (problem(500, "from-a-later-release"), service.ServerError),
        ((200, {}, b"<html>another site</html>"), service.ServerError),
    ],
)
def test_what_waiting_will_not_mend_is_raised_at_once(scripted, answer, kind):
    with pytest.raises(kind):
        scripted.ask(answer, DONE)
    assert len(scripted.arrivals) == 1


def test_a_sessions_frame_is_sent_again_only_if_it_was_refused(scripted):
    with pytest.raises(service.ConnectionFailedError):
        scripted.ask(problem(429, "busy", "0"), HANG_UP, DONE, session="s")
    assert len(scripted.arrivals) == 2
