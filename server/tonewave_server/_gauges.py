"""The metrics that are read off the service's parts."""

from tonewave_server._service import Service


def publish_gauges(service: Service) -> None:
    gauge, runner = service.metrics.gauge, service.job_runner

    def load() -> float:
        jobs = runner.running / service.settings.job_workers
        shares = (service.streams.share, service.queue.share, service.memory.share)
        return max(*shares, service.mapping.busy_share, jobs)

    gauge("load", "The share in use of the scarcest resource, 0 to 1", load)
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
    gauge("disk_used_bytes", "The size of the data directory", lambda: service.disk.used)
