"""The session store that the settings ask for."""

from collections.abc import Collection

from tonewave import OptionError
from tonewave_server._sessions.store import MemoryStore, SessionStore
from tonewave_server._settings import Settings


def session_store(settings: Settings, owners: Collection[str]) -> SessionStore:
    capacity, ttl = settings.max_sessions, settings.session_ttl
    if settings.redis_url is None:
        return MemoryStore(capacity=capacity, ttl=ttl, owners=owners)
    try:
        from tonewave_server._sessions.redis import RedisStore

        url = settings.redis_url.get_secret_value()
        return RedisStore(url, capacity=capacity, ttl=ttl, owners=owners)
    except ImportError:
        raise OptionError("TONEWAVE_REDIS_URL needs Tonewave's 'redis' extra") from None
    except ValueError:
        raise OptionError("TONEWAVE_REDIS_URL should be like redis://host:6379/0") from None
