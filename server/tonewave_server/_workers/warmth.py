"""What a worker does before it has any work, while nobody is waiting."""

from tonewave import BackendError
from tonewave.backends._briefing import Briefing
from tonewave_server._workers.channel import Channel


def warm_up(_: Channel, briefing: Briefing | None) -> str | None:
    """Start CUDA, if there is a briefing. Returns why that failed, if it did."""
    try:
        if briefing:
            briefing.follow()
    except BackendError as error:
        return str(error)
    return None
