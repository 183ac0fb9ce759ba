"""HAProxy in front of replicas, all on loopback."""

import csv
import socket
from pathlib import Path

from tests.support.server import _Process, free_port, wait_until
from tests.support.tools import require

_SHIPPED_DEFAULTS = Path(__file__).parents[2] / "deploy/haproxy/defaults.cfg"
_CONFIGURATION = """
global
    nbthread 1
    stats socket 127.0.0.1:{admin_port}
listen tonewave
    bind 127.0.0.1:{port}
    default-server check inter 200ms fall 1 rise 1
"""


class Balancer(_Process):
    def __init__(self, directory, replicas):
        super().__init__(directory, "haproxy", None)
        self.url = f"http://127.0.0.1:{self.port}"
        self._replicas = replicas
        self._admin_port = free_port()

    def start(self):
        path = self.directory / "haproxy.cfg"
        lines = [f"    server {each.port} 127.0.0.1:{each.port}\n" for each in self._replicas]
        head = _CONFIGURATION.format(port=self.port, admin_port=self._admin_port)
        path.write_text(head + "".join(lines))
        return self._launch([require("haproxy"), "-db", "-f", _SHIPPED_DEFAULTS, "-f", path])

    def wait_for(self, replica):
        """Until it is being sent traffic."""
        wait_until(lambda: self._states()[str(replica.port)] == "UP", what="HAProxy's check")

    def _states(self):
        with socket.create_connection(("127.0.0.1", self._admin_port)) as admin:
            admin.sendall(b"show stat\n")
            return {row["svname"]: row["status"] for row in csv.DictReader(admin.makefile())}
