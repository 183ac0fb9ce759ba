"""The session store that the settings ask for."""

from tonewave import OptionError
from tonewave_server._sessions.store import MemoryStore, SessionStore
from tonewave_server._settings import Settings


def session_store(settings: Settings) -> SessionStore:
    if settings.redis_url is None:
        return MemoryStore(capacity=settings.max_sessions, ttl=settings.session_ttl)
    try:
        from tonewave_server._sessions.redis import RedisStore

        url = settings.redis_url.get_secret_value()
        return RedisStore(url, capacity=settings.max_sessions, ttl=settings.session_ttl)
    except ImportError:
        raise OptionError("TONEWAVE_REDIS_URL needs Tonewave's 'redis' extra") from None
    except ValueError:
        raise OptionError("TONEWAVE_REDIS_URL should be like redis://host:6379/0") from None
