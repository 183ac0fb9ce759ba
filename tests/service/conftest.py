from tests.server.conftest import clip, still, transport_stream  # noqa: F401
