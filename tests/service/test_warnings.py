from tests.service.logs import logged
from tests.support.server import Server


def test_slips_and_a_proxy_before_a_server_with_no_key(tmp_path):
    with Server(tmp_path, max_stream="87654", api_key="hunter2") as server, server.client() as api:
        api.get("/healthz")
        assert not logged(server, "a proxy")
        for _ in range(2):
            api.get("/healthz", headers={"X-Forwarded-For": "127.0.0.2"})
        server.stop()
    assert "TONEWAVE_MAX_STREAMS?" in logged(server, "TONEWAVE_MAX_STREAM ")[0]["message"]
    assert "TONEWAVE_API_KEYS?" in logged(server, "TONEWAVE_API_KEY ")[0]["message"]
    assert [line["level"] for line in logged(server, "a proxy")] == ["warning"]
    assert "87654" not in server.log() and "hunter2" not in server.log()
