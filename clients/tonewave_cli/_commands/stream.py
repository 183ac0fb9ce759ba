import threading
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING

from tonewave import OutputError, TonewaveError
from tonewave._formats import format_name
from tonewave.media import Selection
from tonewave.media._io.paths import refuse_overwriting
from tonewave.media._live.tally import Tally
from tonewave_cli import _flags as flags
from tonewave_cli._override_flags import add_tag_flags
from tonewave_cli._streaming.request import ENCODED_FORMATS, ENCODING, RAW_FORMATS, Request
from tonewave_cli._streaming.status import Notes, status_line
from tonewave_cli._streaming.stopping import finishing_on_signal
from tonewave_cli._terminal import STANDARD, destination_of, say, source_of

if TYPE_CHECKING:
    from tonewave_cli._streaming.mappers import Mapper

_SIGNALLED = 128  # plus the signal's number is the shell's status for it


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s [IN [OUT]] [flags]"
    add = parser.add_argument
    add(
        "input",
        metavar="IN",
        nargs="?",
        default=STANDARD,
        help="A file, rtmp://HOST:PORT/APP/KEY?listen=1, srt://HOST:PORT?mode=listener, or "
        "another rtmp, srt, rtsp or udp URL. Default: standard input.",
    )
    add(
        "output",
        metavar="OUT",
        nargs="?",
        default=STANDARD,
        help="A file, an HLS playlist NAME.m3u8, or an rtmp, rtmps, srt or udp URL. "
        "Default: standard output.",
    )
    add(
        "--server",
        metavar="URL",
        help="Map there. The key is TONEWAVE_API_KEY. Default: in this process if IN or OUT is a "
        f"URL or a playlist, and otherwise {flags.USUAL_SERVER}.",
    )
    add(
        "--output-format",
        choices=ENCODED_FORMATS + RAW_FORMATS,
        metavar="NAME",
        help="One of: %(choices)s. Default: by the extension, or else like the input.",
    )
    add(
        "--drop-late",
        action=BooleanOptionalAction,
        help="Drop frames rather than fall behind. Default: on if IN is a URL.",
    )
    flags.add_quiet_flag(parser)
    add = parser.add_argument_group("raw input").add_argument
    add(
        "--input-format",
        type=format_name,
        metavar="NAME",
        help="An FFmpeg pixel format, such as yuv420p10le.",
    )
    add("--size", metavar="WxH", help="The size of a frame, such as 1920x1080.")
    add("--fps", type=flags.frame_rate, metavar="N", help="Default: 30.")
    flags.add_option_flags(parser)
    wanted = (*ENCODING, *Selection.model_fields, "bit_depth", "quality")
    flags.add_output_flags(parser, only=wanted)
    add_tag_flags(parser, without=("layer", "max_pixels"))


def run(arguments: Namespace) -> int:
    request = Request.of(arguments)
    try:
        return _stream(request, arguments.server, quiet=arguments.quiet)
    except TonewaveError as error:
        error.args = (request.hide(str(error)),)
        raise


def _stream(request: Request, server: str | None, *, quiet: bool) -> int:
    from tonewave_cli._streaming.origins import Origin, is_file
    from tonewave_cli._streaming.outputs import open_output
    from tonewave_cli._streaming.relay import Relay

    if isinstance(request.source, str) and isinstance(request.destination, str):
        refuse_overwriting([source_of(request.source)], destination_of(request.destination))
    tally, notes, stop = Tally(), Notes(request.hide, quiet=quiet), threading.Event()
    if request.drop_late and not request.has_raw_input and is_file(request.source):
        notes.event("--drop-late was ignored: a file can wait, so it loses no frames")
        request = replace(request, drop_late=False)
    origin = Origin(request, tally, notes.event, stop)

    def finish() -> None:
        stop.set()
        origin.end()

    with ExitStack() as stack:
        signals = stack.enter_context(finishing_on_signal(finish))
        mapper = _mapper(request, server, tally, notes, stack)
        stack.enter_context(status_line(tally, quiet=quiet, is_logged=request.uses_network))
        output = open_output(request, tally, notes.event, stop, from_file=origin.is_file)
        stack.enter_context(closing(output))
        try:
            Relay(request, origin, mapper, output, tally, notes.event, stop).run()
        except OutputError as error:
            # Ctrl-C goes to a whole pipeline, so whatever reads the output may stop first.
            if not (signals and isinstance(error.__cause__, BrokenPipeError)):
                raise
    if request.uses_network and not quiet:
        say(f"{tally.frames} frames were mapped, and {tally.dropped} dropped")
    elif tally.dropped:
        notes.event(f"{tally.dropped} {'late ' * request.drop_late}frames were dropped")
    if signals and origin.is_file:  # A live source has no other end, but a file was cut short.
        say("interrupted")
        return _SIGNALLED + signals[0]
    return 0


def _mapper(
    request: Request, server: str | None, tally: Tally, notes: Notes, stack: ExitStack
) -> "Mapper":
    if server is None and request.uses_network:
        from tonewave_cli._streaming.in_process import LocalMapper

        return LocalMapper(tally, notes.fact)
    from tonewave_cli._remote import connected
    from tonewave_cli._streaming.on_server import ServerMapper

    # The client can resume only raw frames. For the rest, the relay does the waiting.
    resumes = request.has_raw_input and not request.is_encoded
    client = connected(flags.USUAL_SERVER if server is None else server, retries=resumes)
    return ServerMapper(stack.enter_context(client), tally, notes.fact)
