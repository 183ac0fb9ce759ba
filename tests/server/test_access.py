import base64
import json
import logging
import socket

import pytest
from websockets.exceptions import InvalidStatus

from tests.server.helpers import assert_problem, open_socket, refusal_of, started
from tests.support.server import Server, wait_until
from tonewave_server import Settings
from tonewave_server._exposure import warn_if_exposed
from tonewave_server._serve import _announce
from tonewave_server._service import Service

KEY, OTHER_KEY = "first/key+with=signs?", "second-key"
FRIEND = "https://app.example"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    settings = {"api_keys": f"{KEY}, {OTHER_KEY}", "allowed_origins": FRIEND, "log_level": "debug"}
    with Server(tmp_path_factory.mktemp("guarded"), **settings) as server:
        yield server


def handshake_status(server, **arguments):
    try:
        with open_socket(server, **arguments):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def browser_protocols(key):
    return ["tonewave", "bearer." + base64.urlsafe_b64encode(key.encode()).decode().rstrip("=")]


def test_keys_guard_every_route_of_v1_and_no_other(guarded):
    with guarded.client() as stranger, guarded.client("wrong") as impostor:
        for path, operations in stranger.get("/openapi.json").json()["paths"].items():
            for method in operations:
                for client in (stranger, impostor):
                    response = client.request(method, path, params={"key": KEY})
                    if path.startswith("/v1/"):
                        assert_problem(response, 401, "unauthorized")
                        assert response.headers["www-authenticate"] == "Bearer"
                    else:
                        assert response.status_code == 200
        assert stranger.get("/%76%31/operators").status_code == 401


def test_a_websocket_takes_the_key_in_a_header_or_a_subprotocol(guarded):
    assert handshake_status(guarded) == 401
    assert handshake_status(guarded, key="wrong") == 401
    assert handshake_status(guarded, subprotocols=browser_protocols("wrong")) == 401
    assert handshake_status(guarded, subprotocols=["bearer.x"]) == 401
    assert handshake_status(guarded, key=KEY) == 101
    with open_socket(guarded, subprotocols=browser_protocols(KEY)) as link:
        assert link.subprotocol == "tonewave"


def test_things_belong_to_the_key_that_made_them(guarded, still, clip):
    with guarded.client(KEY) as owner, guarded.client(OTHER_KEY) as other:
        session = owner.post("/v1/sessions").json()["id"]
        upload = owner.post("/v1/uploads", content=still).json()["id"]
        job = owner.post("/v1/videos", content=clip).json()["id"]
        assert refusal_of(guarded, key=OTHER_KEY, session=session)["code"] == "not-found"
        assert other.post(f"/v1/images?session={session}", content=still).status_code == 404
        for path, view in [
            (f"/v1/sessions/{session}", ""),
            (f"/v1/uploads/{upload}", "/image"),
            (f"/v1/videos/{job}", ""),
        ]:
            assert_problem(other.get(path + view), 404, "not-found")
            assert_problem(other.delete(path), 404, "not-found")
            assert owner.get(path + view).status_code == 200


def test_websocket_origins_are_checked(server, guarded):
    assert handshake_status(server, origin=server.url) == 101
    for origin in (FRIEND, "null", "http://127.0.0.1:1", "http://["):
        assert handshake_status(server, origin=origin) == 403
    assert handshake_status(guarded, key=KEY, origin=FRIEND) == 101
    assert handshake_status(guarded, key=KEY, origin=FRIEND + ".test") == 403


def test_another_sites_page_cannot_post(api, guarded):
    foreign = {"Origin": FRIEND, "Sec-Fetch-Site": "cross-site"}
    assert_problem(api.post("/v1/sessions", json={}, headers=foreign), 403, "forbidden-origin")
    behind_a_proxy = {"Origin": FRIEND, "Sec-Fetch-Site": "same-origin"}
    assert api.post("/v1/sessions", json={}, headers=behind_a_proxy).is_success
    with guarded.client(KEY) as allowed:
        assert allowed.post("/v1/sessions", json={}, headers=foreign).is_success


def test_cors_is_off_unless_an_origin_is_allowed(api, guarded):
    asking = {"Origin": FRIEND, "Access-Control-Request-Method": "POST"}
    assert "access-control-allow-origin" not in api.options("/v1/images", headers=asking).headers
    with guarded.client() as browser:
        preflight = browser.options("/v1/images", headers=asking)
    assert preflight.headers["access-control-allow-origin"] == FRIEND


def test_logs_are_json_with_request_ids_and_without_keys_or_session_ids(guarded):
    with started(guarded, key=KEY) as (_, ready):
        pass
    handshake_status(guarded, subprotocols=browser_protocols(OTHER_KEY))
    with guarded.client(OTHER_KEY) as api:
        unsafe = api.get("/healthz", headers={"X-Request-ID": 'a"b c'})
        url = f"/v1/sessions/{ready['session']}?key={OTHER_KEY}"
        response = api.get(url, headers={"X-Request-ID": "mine-1"})
    assert unsafe.headers["x-request-id"].isalnum()
    assert response.headers["x-request-id"] == response.json()["request_id"] == "mine-1"
    wait_until(lambda: "mine-1" in guarded.log())
    lines = [json.loads(line) for line in guarded.log().splitlines()]
    (line,) = [line for line in lines if line.get("request_id") == "mine-1"]
    assert (line["route"], line["status"], line["code"]) == ("/v1/sessions/{id}", 404, "not-found")
    for secret in (KEY, OTHER_KEY, browser_protocols(OTHER_KEY)[1], ready["session"]):
        assert secret not in guarded.log()


@pytest.mark.parametrize(
    ("address", "keys", "warned"),
    [("0.0.0.0", (), True), ("::", (), True), ("0.0.0.0", ("k",), False), ("127.0.0.1", (), False)],
)
def test_a_warning_when_listening_publicly_with_no_key(caplog, tmp_path, address, keys, warned):
    with caplog.at_level(logging.WARNING):
        warn_if_exposed(address, Settings(api_keys=keys, data_dir=tmp_path))
    assert ("TONEWAVE_API_KEYS" in caplog.text) == warned


def test_the_warning_goes_by_the_listening_socket(caplog, tmp_path, server):
    assert "listening on" in server.log() and "publicly" not in server.log()
    with socket.socket() as unbound:  # its address is 0.0.0.0, yet nothing is exposed
        _announce(unbound, Service(Settings(api_keys=(), data_dir=tmp_path)))
    assert "listening publicly" in caplog.text
