"""What the workers of jobs and of streams have in common."""

from tonewave import Options
from tonewave.backends import _cuda
from tonewave.media import Route
from tonewave_server._workers.channel import Channel


def keep_no_idle_memory(options: Options) -> None:
    """This process has no later work to keep it for, and the server's allowance is shared out."""
    for gpu in _cuda.working_gpus() if options.backend == "cuda" else ():
        gpu.idle_share = 0


class RouteAnnouncer:
    """Sends a route when it differs from the last."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._last: Route | None = None

    def __call__(self, route: Route | None) -> None:
        if route != self._last:
            self._last = route
            self._channel.send(route)
