"""Choose the subcommand, run it, and turn whatever happens into one line and an exit status."""

import argparse
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

import tonewave
from tonewave_cli._parser import Parser
from tonewave_cli._terminal import explain, say, without_secrets
from tonewave_server._slips import warn_of_slips

# Each is the module _commands/NAME.py, with `configure(parser)` and `run(arguments)`. Only the one
# that is asked for is imported, which keeps start-up quick.
_COMMANDS = {
    "map": "Tone-map stills, clips, folders or a numbered sequence.",
    "stream": "Tone-map live video, between RTMP, SRT, RTSP, UDP, HLS, pipes and files.",
    "jobs": "Submit, list, download and delete video jobs on a server.",
    "serve": "Run the HTTP and WebSocket service.",
    "sample": "Write a procedural HDR still or clip.",
    "probe": "Say what a file is and how it would be treated.",
    "doctor": "Report on backends and codecs, with a self-test and timings.",
}
_REFUSED, _WRONG_USAGE = 1, 2
_STOPPING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are tiny, and the threads that OpenBLAS starts as NumPy loads spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    received: list[int] = []
    arguments = sys.argv[1:] if argv is None else list(argv)
    try:
        with _signals_as_interrupts(received):
            return _dispatch(arguments)
    except KeyboardInterrupt:
        say("interrupted")
        return 128 + (received[0] if received else signal.SIGINT)
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        say(without_secrets(explain(error), arguments))
        return _WRONG_USAGE if isinstance(error, tonewave.OptionError) else _REFUSED


def _dispatch(argv: list[str]) -> int:
    name = _top_parser().parse_args(argv[:1]).command
    command = import_module(f"tonewave_cli._commands.{name}")
    parser = Parser(prog=f"tonewave {name}", description=_COMMANDS[name], allow_abbrev=False)
    command.configure(parser)
    arguments = parser.parse_args(argv[1:])
    if name != "serve":  # It has logs of its own.
        _show_warnings_as_lines()
        warn_of_slips()
    return int(command.run(arguments) or 0)


def _top_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="tonewave",
        description="HDR to SDR tone mapping, for files and live video.",
        epilog="Try: tonewave sample scene.exr && tonewave map scene.exr scene.png",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tonewave {tonewave.__version__}")
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", title="commands", required=True
    )
    for name, summary in _COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


@contextmanager
def _signals_as_interrupts(received: list[int]) -> Iterator[None]:
    """Other signals unwind as Ctrl-C does, so that temporary files are removed."""

    def stop(number: int, _frame: object) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    # A signal that is ignored, as under nohup, stays ignored.
    caught = [number for number in _STOPPING if signal.getsignal(number) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


class _LineHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"warning: {record.getMessage()}")


def _show_warnings_as_lines() -> None:
    logging.basicConfig(handlers=[_LineHandler(logging.WARNING)])
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
