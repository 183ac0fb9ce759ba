"""Whether the session store answers, for /readyz, the metrics and the log."""

import logging

from tonewave_server._logs import fields
from tonewave_server._problems import RefusalError
from tonewave_server._sessions.store import SessionStore

_log = logging.getLogger("tonewave.server")


class StoreHealth:
    def __init__(self, store: SessionStore) -> None:
        self.available = True
        self.sessions = 0
        self._store = store

    async def check(self) -> None:
        was_available = self.available
        try:
            self.sessions = await self._store.count()
            self.available = True
        except RefusalError as refusal:
            self.available = False
            if was_available:
                _log.warning(str(refusal), extra=fields(cause=str(refusal.__cause__)))
        if self.available and not was_available:
            _log.info("the session store is back")
