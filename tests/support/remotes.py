"""What a job's URLs lead to, on loopback: an S3 server, and a web server that follows a script."""

import os
import select
import socket
import ssl
import subprocess
import sys
import threading
from collections import defaultdict
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from tests.support.server import _Process
from tests.support.tools import require


class S3(_Process):
    """rclone's server, which checks signatures and their expiry. The links are boto3's."""

    def __init__(self, directory):
        super().__init__(directory, "s3", None)
        self.url = f"http://127.0.0.1:{self.port}"
        self._buckets = self.directory / "buckets"
        self._buckets.mkdir()

    def start(self):
        import boto3
        from botocore.config import Config

        self.client = boto3.client(
            "s3",
            endpoint_url=self.url,
            region_name="us-east-1",
            aws_access_key_id="test-key",
            aws_secret_access_key="test-secret",
            config=Config(signature_version="s3v4", proxies={}),
        )
        command = [str(Path(sys.executable).with_name("rclone")), "serve", "s3", str(self._buckets)]
        command += ["--addr", f"127.0.0.1:{self.port}", "--auth-key", "test-key,test-secret"]
        command += ["--config", os.devnull, "--cache-dir", str(self.directory / "cache")]
        return self._launch(command)

    def kill(self):
        import psutil

        if self.process.poll() is None:  # The command may be a script that starts the program.
            for child in psutil.Process(self.process.pid).children(recursive=True):
                child.kill()
        super().kill()

    def link(self, action, bucket, key, seconds=600, **more):
        parameters = {"Bucket": bucket, "Key": key, **more}
        return self.client.generate_presigned_url(f"{action}_object", parameters, seconds)

    def read(self, bucket, key):
        return self.client.get_object(Bucket=bucket, Key=key)["Body"].read()


@dataclass
class Received:
    method: str
    target: str
    headers: dict
    body: bytes


def answer(status=200, body=b"", **headers):
    def send(handler):
        handler.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            if value is not None:
                handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(body)

    return send


def tunnel(handler):
    """A proxy's answer to CONNECT, for a Site that serves the name `127.0.0.1:PORT`."""
    with socket.create_connection(("127.0.0.1", int(handler.path.rpartition(":")[2]))) as far:
        answer(Content_Length=None)(handler)
        other = {far: handler.connection, handler.connection: far}
        while data := (ready := select.select(list(other), [], [])[0][0]).recv(2**16):
            other[ready].sendall(data)


def self_signed(certificate):
    """Writes a certificate for 127.0.0.1, and returns the `tls` of a Site that has it."""
    key = certificate.with_suffix(".key")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command = [require("openssl"), *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    return tls


class Site:
    """`site.serve("/a", answer(503), answer(200))` gives a URL. The last answer is repeated."""

    def __init__(self, port=0, tls=None):
        self.received = defaultdict(list)
        self.closing = threading.Event()
        self._answers = {}
        site = self

        class Handler(BaseHTTPRequestHandler):
            def respond(self):
                path = self.path.partition("?")[0]
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                site.received[path].append(
                    Received(self.command, self.path, dict(self.headers), body)
                )
                answers = site._answers.get(path, [answer(404)])
                (answers.pop(0) if len(answers) > 1 else answers[0])(self)

            do_GET = do_PUT = do_POST = do_CONNECT = respond  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        self._server.handle_error = lambda *_: None  # Clients hang up on purpose.
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def serve(self, path, *answers):
        self._answers[path] = list(answers)
        return self.url + path

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
