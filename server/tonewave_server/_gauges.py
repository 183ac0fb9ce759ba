"""The metrics that are read off the service's parts."""

from functools import partial

from tonewave_server._load import RESOURCES, load_by_resource
from tonewave_server._service import Service


def publish_gauges(service: Service) -> None:
    gauge, runner, pacer = service.metrics.gauge, service.jobs.runner, service.pacer

    def load_of(resource: str) -> float:
        return load_by_resource(service)[resource]

    def lag() -> float:
        return max((each.flow.lag for each in pacer.streams if each.seems_live), default=0)

    def behind() -> float:
        return sum(each.flow.is_behind for each in pacer.streams if each.seems_live)

    meaning = "Demand for the scarcest resource; at 1 the replica is full"
    gauge("load", meaning, lambda: max(load_by_resource(service).values()))
    parts = service.metrics.gauges("resource_load", "Demand for each resource", "resource")
    for resource in RESOURCES:
        parts.labels(resource).set_function(partial(load_of, resource))
    gauge("live_streams", "Streams that were admitted as live", lambda: len(pacer.live))
    gauge("streams_behind", "Live streams that are late, or dropping frames", behind)
    gauge("stream_lag_seconds", "How far the latest live stream is behind its source", lag)
    gauge("streams", "Open streams", lambda: service.streams.used)
    gauge("queued_frames", "Stream frames waiting or being mapped", lambda: service.mapping.pending)
    gauge("queued_requests", "File requests in progress", lambda: service.queue.used)
    gauge("jobs_running", "Jobs running on this replica", lambda: runner.running)
    gauge("jobs_unfinished", "Jobs queued or running on any replica", lambda: runner.unfinished)
    gauge("jobs_waiting_for_disk", "Jobs that wait for room", lambda: runner.waiting_for_disk)
    gauge("sessions", "Sessions in the store", lambda: service.store_health.sessions)
    gauge(
        "store_available", "1 if the session store answers", lambda: service.store_health.available
    )
    gauge("memory_reserved_bytes", "Memory reserved by work in flight", lambda: service.memory.used)
    gauge("disk_used_bytes", "The size of the data directory", lambda: service.disk.quota.used)
