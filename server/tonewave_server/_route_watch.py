"""Keeps the logs and metrics told of what is decoding, mapping and encoding one video."""

import logging
from dataclasses import replace

from tonewave.media import Route
from tonewave_server._events import Mapped
from tonewave_server._gpus import route_fields
from tonewave_server._logs import fields
from tonewave_server._metrics import Metrics

_log = logging.getLogger("tonewave.server")


class RouteWatch:
    """`source` is job, stream or image. `route.fallbacks` gathers those of every attempt."""

    def __init__(self, metrics: Metrics, source: str, route: Route) -> None:
        self.route = route
        self._metrics, self._source = metrics, source

    def update(self, route: Route) -> list[str]:
        """Returns the fallbacks that are new."""
        new = [reason for reason in route.fallbacks if reason not in self.route.fallbacks]
        self.route = replace(route, fallbacks=(*self.route.fallbacks, *new))
        for reason in new:
            self._metrics.fallbacks.labels(self._source).inc()
            details = fields(reason=reason, **route_fields(route))
            _log.warning("%s work fell back to software", self._source, extra=details)
        return new

    def leave_gpu(self, cause: object) -> list[str]:
        reason = f"the GPU failed, so the CPU took over: {cause}"
        return self.update(Route(backend="cpu", fallbacks=(reason,)))

    def count(self, frame: Mapped) -> None:
        self._metrics.count_frame(self._source, frame.timings, frame.cut, self.route.backend)
        names = (name or "none" for name in route_fields(self.route).values())
        self._metrics.video_frames.labels(*names).inc()
