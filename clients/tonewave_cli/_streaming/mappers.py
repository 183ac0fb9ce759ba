"""One run of mapping, from a take to encoded bytes or raw frames: here, or on a server."""

from collections.abc import Callable, Iterator
from typing import Protocol

from tonewave.media._live.spool import Spool
from tonewave_cli._streaming.origins import Take
from tonewave_cli._streaming.request import Request

Write = Callable[[bytes], None]


class ServerGoneError(Exception):
    """The server may well come back. `cause` is what to report if it is given up on.

    `wait` is the seconds for which it asked to be left alone.
    """

    def __init__(self, cause: Exception, *, has_answered: bool, wait: float = 0) -> None:
        super().__init__(str(cause))
        self.cause, self.has_answered, self.wait = cause, has_answered, wait


class Mapper(Protocol):
    def run(self, request: Request, take: Take, write: Write) -> None: ...


def chunks_of(request: Request, take: Take) -> Iterator[bytes]:
    if isinstance(take, Spool):
        return take.chunks(one_by_one=request.has_raw_input)
    return take.chunks()
