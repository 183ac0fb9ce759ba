"""What is asked of each resource, as a multiple of what this replica has."""

from tonewave_server._pace.rules import LIVE_SHARE, Cost, total
from tonewave_server._service import Service

RESOURCES = ("cpu", "gpu", "pace", "streams", "queue", "stills", "jobs", "memory")
_MOST_STRAIN = 2  # More replicas cannot help a stream that is too heavy for any one of them.
_MOST_REFUSED = 3  # replicas' worth, so that a client in a tight loop cannot ask for a fleet


def load_by_resource(service: Service) -> dict[str, float]:
    capacity, wanted = service.pacer.capacity, _processors_wanted(service)
    return {
        "cpu": wanted.cores / capacity.cores,
        "gpu": wanted.gpus / capacity.gpus if capacity.gpus else 0,
        "pace": _pace(service),
        "streams": service.streams.demand,
        "queue": service.queue.demand,
        "stills": service.short_tasks.in_hand / service.settings.image_workers,
        "jobs": _jobs(service),
        "memory": service.memory.share,
    }


def _processors_wanted(service: Service) -> Cost:
    """What all work uses, and what live streams lack. They alone fill it at their own limit."""
    pacer = service.pacer
    flows = [each.flow for each in pacer.streams if each.seems_live and each.flow.is_measured]
    demands = [flow.demand.at_most(pacer.capacity * _MOST_STRAIN) for flow in flows]
    refused = pacer.refused_demand.at_most(pacer.capacity * _MOST_REFUSED)
    lacking = total(each - flow.used for each, flow in zip(demands, flows, strict=True)) + refused
    live = (total(demands) + refused) * (1 / LIVE_SHARE)
    everything = service.usage.rate + lacking
    crowding = pacer.capacity.cores / pacer.available.cores  # Admission goes by the latter.
    return Cost(max(everything.cores, live.cores * crowding), max(everything.gpus, live.gpus))


def _pace(service: Service) -> float:
    """Shows a lack of what cannot be measured: a GPU's codecs, or cores that others have taken."""
    flows = [each.flow for each in service.pacer.live]
    strains = [min(max(1, flow.strain), _MOST_STRAIN) for flow in flows if flow.is_behind]
    return sum(strains) / len(flows) if strains else 0


def _jobs(service: Service) -> float:
    """Every replica sees the whole queue, so each answers for its part of it."""
    runner = service.jobs.runner
    own = max(runner.running, runner.runnable / service.replicas.count)
    return own / service.settings.job_workers
