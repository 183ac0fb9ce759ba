"""Which WebSocket framing the server uses."""

import asyncio

import uvicorn

from tonewave_server._protocols.direct import DirectWebSocket
from tonewave_server._protocols.stock import BoundedWebSocket

# DirectWebSocket shares the inner state of uvicorn's protocol, so each version has to be tried.
_TRIED_WITH_DIRECT = ("0.58.",)
PROTOCOLS: dict[str, type[asyncio.Protocol]] = {
    "direct": DirectWebSocket,
    "stock": BoundedWebSocket,
}


def framing_for(setting: str) -> str:
    """A key of PROTOCOLS."""
    is_tried = uvicorn.__version__.startswith(_TRIED_WITH_DIRECT)
    return "direct" if setting == "auto" and is_tried else "stock"
