"""A loopback TCP relay that breaks connections at exact places."""

import select
import socket
import socketserver
import threading
from contextlib import suppress


class Relay(socketserver.ThreadingTCPServer):
    """Each new connection takes the next of `cuts`: how many bytes of answer it lets through.

    Then it is closed or, with `hang`, left open and silent, as when a machine loses power.
    """

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.cuts = []
        self.hang = False
        self.requests = bytearray()
        self._port = port
        self._latest = None
        self._stopped = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self._stopped.set()
        self.shutdown()
        self.server_close()

    def cut_now(self):
        self._latest.shutdown(socket.SHUT_RDWR)

    def finish_request(self, near, _address):
        self._latest = near
        allowed = self.cuts.pop(0) if self.cuts else 2**62
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._port)) as far:
            while allowed:
                (ready, *_), _, _ = select.select([far, near], [], [])
                data = ready.recv(min(allowed, 2**16) if ready is far else 2**16)
                if not data:
                    return
                if ready is far:
                    allowed -= len(data)
                    near.sendall(data)
                else:
                    self.requests += data
                    far.sendall(data)
            if self.hang:
                self._stopped.wait()
