"""Mapping a stream on a server."""

from typing import Any

import tonewave_client as service
from tonewave import InputError
from tonewave.media._live.address import Address
from tonewave.media._live.spool import Spool
from tonewave.media._live.tally import Tally
from tonewave_cli._recipe import route_note
from tonewave_cli._streaming.mappers import ServerGoneError, Write, chunks_of
from tonewave_cli._streaming.origins import Note, Take
from tonewave_cli._streaming.request import Request

_LONGEST_WAIT = 10  # seconds; room may come sooner than a server can promise it


class ServerMapper:
    def __init__(self, client: service.Client, tally: Tally, note: Note) -> None:
        self._client, self._tally, self._note = client, tally, note
        self._has_answered = False

    def run(self, request: Request, take: Take, write: Write) -> None:
        dropped = 0

        def on_event(event: dict[str, Any]) -> None:
            nonlocal dropped
            if event["type"] == "dropped":
                dropped += event["count"]
                self._tally.drop(event["count"])
            elif event["type"] == "size":
                self._note(f"the frames are {event['width']}x{event['height']}")
            elif (
                event["type"] == "notice"
                and event["code"] == "draining"
                and _can_move(request, take)
            ):
                assert isinstance(take, Spool)
                self._note("the server is stopping, so the stream will move at its next keyframe")
                take.leave()
            elif event["type"] == "notice":
                self._note(event["message"])

        stream = self._client.stream(
            chunks_of(request, take),
            input=request.input | _liveness(request, take),
            output=request.output,
            options=request.options.model_dump(exclude_unset=True),
            drop_late=request.drop_late,
            on_event=on_event,
        )
        try:
            with stream:
                for data in stream:
                    write(data)
        except service.ServiceError as error:
            is_lost = isinstance(error, service.ConnectionFailedError)
            self._has_answered |= bool(stream.status.session) or not is_lost
            if is_lost or error.is_temporary:
                # A server that is stopping says nothing of the next one.
                wait = min(error.retry_after or 0, _LONGEST_WAIT) if error.code == "busy" else 0
                raise ServerGoneError(error, has_answered=self._has_answered, wait=wait) from error
            if isinstance(error, service.InputError):
                raise InputError(str(error)) from error
            raise
        self._has_answered = True
        self._tally.drop(stream.status.dropped - dropped)
        for text in stream.status.notes + route_note(stream.status):
            self._note(text)


def _liveness(request: Request, take: Take) -> dict[str, bool]:
    """A pipe may carry either kind of source, so the server is left to see which."""
    if isinstance(request.source, Address) or isinstance(request.destination, Address):
        return {"live": True}  # A file that is sent to a URL is played at its own pace.
    return {} if isinstance(take, Spool) else {"live": False}


def _can_move(request: Request, take: Take) -> bool:
    """The client itself moves a stream that is raw on both sides."""
    is_ours_to_move = request.is_encoded or not request.has_raw_input
    return is_ours_to_move and isinstance(take, Spool) and take.has_keyframes
