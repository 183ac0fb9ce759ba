"""Runs the mapper on each take, and again whenever a run is cut short and can be carried on."""

import threading
import time

from tonewave import InputError
from tonewave.media._live.joining import Joiner
from tonewave.media._live.spool import Spool
from tonewave.media._live.tally import Tally
from tonewave_cli._streaming.mappers import Mapper, ServerGoneError
from tonewave_cli._streaming.origins import FileTake, Note, Origin, Take
from tonewave_cli._streaming.outputs import RawFrames
from tonewave_cli._streaming.request import Request

_RETRY_SECONDS = 0.5
_PATIENCE = 60  # seconds that a file or a pipe waits for its server; a URL waits for ever
# Seconds, after Ctrl-C, for mapping what has already come. Minutes of video may have piled up.
_FINISHING_SECONDS = 4


class _CutShortError(Exception):
    """Unwinds the mapper, whose output is no longer wanted."""


class Relay:
    def __init__(
        self,
        request: Request,
        origin: Origin,
        mapper: Mapper,
        output: Joiner | RawFrames,
        tally: Tally,
        note: Note,
        stop: threading.Event,
    ) -> None:
        self._request, self._origin, self._mapper, self._output = request, origin, mapper, output
        self._tally, self._note, self._stop = tally, note, stop
        self._seconds = 0.0  # of video, in all runs
        self._server_left: float | None = None
        self._deadline: float | None = None  # once `stop` has been seen
        self._is_finished = self._is_cut_short = False

    def run(self) -> None:
        takes = self._origin.takes()
        try:
            for take in takes:
                self._map_take(take)
                if self._is_finished:
                    break
        finally:
            takes.close()
        if isinstance(self._output, RawFrames) and not self._stop.is_set():
            self._output.complete()

    def _map_take(self, take: Take) -> None:
        while not self._is_finished and (isinstance(take, FileTake) or take.wait_for_input()):
            try:
                self._run_once(take)
            except ServerGoneError as error:
                self._wait_for_server(error, take)
            except _CutShortError:
                self._give_up(take)
            except InputError as error:
                if self._stop.is_set() and not self._tally.frames:
                    self._is_finished = True  # It was stopped before there was a whole frame.
                elif self._origin.recurs:  # The source may be mended, or replaced.
                    self._note(f"the source was turned away: {error}")
                    self._stop.wait(_RETRY_SECONDS)
                    return
                else:
                    raise

    def _run_once(self, take: Take) -> None:
        request = self._request.after(self._seconds, rereads=isinstance(take, FileTake))
        if request is None:
            self._is_finished = True
            return
        tally = self._tally
        counted, tally.arrived, tally.delivered = tally.frames + tally.dropped, None, 0.0
        self._output.begin_run()
        try:
            self._mapper.run(request, take, self._write)
        except (ServerGoneError, _CutShortError):
            if isinstance(take, Spool):  # The frames that the mapper had went with it.
                take.dismiss()
                tally.drop(max(0, take.pictures_given - (tally.frames + tally.dropped - counted)))
            raise
        finally:
            self._seconds += self._output.seconds
        # A run that ends before its input does has reached its duration.
        self._is_finished = isinstance(take, FileTake) or not take.was_read_through
        self._is_finished |= self._request.after(self._seconds, rereads=False) is None

    def _write(self, data: bytes) -> None:
        if self._server_left is not None:
            self._server_left = self._tally.waiting_for = None
            self._note("the server is there again")
        if not self._is_out_of_time():
            self._output.write(data)
        elif self._is_cut_short or self._output.write_last(data):
            self._is_cut_short = True
            raise _CutShortError

    def _is_out_of_time(self) -> bool:
        if self._stop.is_set() and self._deadline is None:  # The rest of a file is still there.
            self._deadline = time.monotonic() + (0 if self._origin.is_file else _FINISHING_SECONDS)
        return self._deadline is not None and time.monotonic() >= self._deadline

    def _give_up(self, take: Take) -> None:
        self._is_finished = True
        if isinstance(take, Spool):
            take.drop_all()
            self._note("it was stopped before all that had arrived could be mapped")

    def _wait_for_server(self, error: ServerGoneError, take: Take) -> None:
        now = time.monotonic()
        left = now if self._server_left is None else self._server_left
        # A server that has never answered is most likely a wrong address.
        is_hopeless = not error.has_answered or now - left > _PATIENCE
        if not self._can_carry_on(take) or (is_hopeless and not self._origin.recurs):
            raise error.cause
        if self._server_left is None:
            self._note(f"{error}; trying again until it works")
        self._server_left, self._tally.waiting_for = left, "the server"
        has_more = self._stop.wait(max(_RETRY_SECONDS, error.wait)) or self._has_more(take)
        if self._stop.is_set():
            self._give_up(take)
        elif not has_more:  # The end of the pipe went with the server.
            raise error.cause

    def _has_more(self, take: Take) -> bool:
        return self._origin.recurs or isinstance(take, FileTake) or take.wait_for_keyframe()

    def _can_carry_on(self, take: Take) -> bool:
        if isinstance(take, Spool):
            return take.is_untouched or take.has_keyframes
        has_times = self._request.is_encoded and not self._request.has_raw_input
        return has_times or not self._tally.frames
