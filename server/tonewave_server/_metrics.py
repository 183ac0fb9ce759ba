"""Prometheus metrics. docs/settings.md lists them."""

from collections.abc import Callable, Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


def mapping_seconds(timings: Mapping[str, float]) -> float:
    """The stages that run on the backend, without a still's decoding and encoding."""
    return sum(timings.get(stage, 0) for stage in ("measure", "decide", "render"))


class Metrics:
    def __init__(self) -> None:
        self.gpu_seconds = 0.0
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.requests = self._counter("requests", "HTTP requests answered", "route", "status")
        self.errors = self._counter("errors", "Refusals and failures", "code")
        self.dropped = self._counter("dropped_frames", "Late frames dropped")
        self.video_frames = self._counter(
            "video_frames", "Frames of jobs and streams", "decoder", "backend", "encoder"
        )
        self.fallbacks = self._counter("fallbacks", "GPU work that went to software", "source")
        self.request_seconds = self._histogram("request_seconds", "Time per request", "route")
        self._frames = self._counter("frames", "Frames mapped", "source")
        self._gpu_seconds = self._counter("gpu_seconds", "Time spent mapping on GPUs")
        self._cuts = self._counter("cuts", "Scene cuts found")
        self._stage_seconds = self._histogram("stage_seconds", "Time per stage of a frame", "stage")

    def count_frame(
        self, source: str, timings: Mapping[str, float], cut: bool, backend: str
    ) -> None:
        if backend == "cuda":
            self.gpu_seconds += mapping_seconds(timings)
            self._gpu_seconds.inc(mapping_seconds(timings))
        self._frames.labels(source).inc()
        self._cuts.inc(cut)
        for stage, seconds in timings.items():
            self._stage_seconds.labels(stage).observe(seconds)

    def gauge(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        Gauge(f"tonewave_{name}", meaning, registry=self.registry).set_function(read)

    def gauges(self, name: str, meaning: str, label: str) -> Gauge:
        return Gauge(f"tonewave_{name}", meaning, [label], registry=self.registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"tonewave_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str, label: str) -> Histogram:
        return Histogram(
            f"tonewave_{name}", meaning, [label], buckets=_SECONDS, registry=self.registry
        )
