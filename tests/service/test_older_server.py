"""The first release refuses a `start` that says whether the stream is live."""

import json
import threading

from websockets.sync.server import serve

from tests.support.streams import INPUT
from tonewave_client import Client


def test_the_client_then_leaves_that_out():
    starts = []

    def answer(link):
        starts.append(json.loads(link.recv())["input"])
        if "live" in starts[-1]:
            error = {"code": "invalid-option", "message": "unknown option 'input.live'"}
            link.send(json.dumps({"type": "error", **error}))
            return
        ready = {"session": "s", "delay": 0, "frame": 0, "state": "", "options": {}, "fps": 30}
        link.send(json.dumps({"type": "ready", **ready}))
        link.send(link.recv())
        link.recv()
        link.send(json.dumps({"type": "done", "frames": 1}))

    with serve(answer, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with Client(f"127.0.0.1:{server.socket.getsockname()[1]}") as client:
            assert list(client.stream([b"frame"], input=INPUT)) == [b"frame"]
    assert [start.get("live") for start in starts] == [False, None]
