"""A worker process. Its arguments are the descriptor of its socket and the server's process id."""

import ctypes
import errno
import logging
import os
import signal
import socket
import sys
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from tonewave import TonewaveError, media
from tonewave_server._problems import is_disk_full
from tonewave_server._workers.channel import Call, Channel, Outcome

_PR_SET_PDEATHSIG = 1
_BACKGROUND_NICENESS = 10


def _die_with(server: int) -> None:
    def watch() -> None:
        while os.getppid() == server:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if sys.platform != "linux" or os.getppid() != server:
        threading.Thread(target=watch, daemon=True).start()


def _import_codecs() -> None:
    """Now, while nobody is waiting."""
    for module in ("stills", "streams", "videos"):
        import_module(f"tonewave_server._workers.{module}")
    for lazy_name in media.__all__:
        getattr(media, lazy_name)


def _run(call: Call, channel: Channel) -> Outcome:
    try:
        return Outcome(call.function(channel, *call.arguments))
    except Exception as error:
        if is_disk_full(error):  # The library says "cannot write", and a cause is not pickled.
            return Outcome(error=OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
        if isinstance(error, TonewaveError | MemoryError | OSError):
            return Outcome(error=error)
        return Outcome(error=RuntimeError(traceback.format_exc()))


def main(descriptor: int, server: int) -> None:
    _die_with(server)
    # Service managers signal every process, but it is for the server to drain.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # rather this process than the server
    # Faults reach the server as errors. Its log is JSON, and plain lines from here would spoil it.
    logging.getLogger("tonewave").addHandler(logging.NullHandler())
    _import_codecs()

    channel = Channel(socket.socket(fileno=descriptor))
    with suppress(EOFError, ConnectionError):
        channel.send(_run(channel.receive(), channel))  # the warm-up
        call = channel.receive()
        if call.background:
            # Before our threads start: on Linux each thread has a priority of its own.
            os.nice(_BACKGROUND_NICENESS)
        while True:
            channel.send(_run(call, channel))
            call = channel.receive()


main(int(sys.argv[1]), int(sys.argv[2]))
