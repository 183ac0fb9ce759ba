"""What the service says about itself."""

import re
import subprocess
import sys

import pytest

import tonewave
from tests.server.helpers import assert_problem, wait_for_job
from tests.support.server import Server


def test_health_names_the_backend(api):
    assert api.get("/healthz").json() == {"status": "ok"}
    ready = api.get("/readyz").json()
    assert (ready["backend"], ready["store"]) == (tonewave.select_backend(), "memory")


def test_operators_and_the_schema_of_the_options(api):
    described = api.get("/v1/operators").json()
    names = [operator.name for operator in tonewave.describe_operators()]
    assert [operator["name"] for operator in described["operators"]] == names
    assert described["options"]["properties"].keys() == tonewave.Options.model_fields.keys()


def test_the_samples_go_through_the_service(api):
    still, clip = (api.get(f"/v1/samples/{name}").content for name in ("still.exr", "clip.mp4"))
    assert api.post("/v1/images", content=still).headers["tonewave-method"] == "scene"
    job = api.post("/v1/videos?max_width=64", content=clip).json()
    assert wait_for_job(api, job["id"], "done")["method"] == "graded"
    assert_problem(api.get("/v1/samples/lock"), 404, "not-found")


def test_docs_need_no_other_site(api):
    addresses = re.findall(r"""(?:src|href)=["']([^"']+)""", api.get("/docs").text)
    assert len(addresses) >= 2
    for address in addresses:
        assert re.match("/[^/]", address) and api.get(address).status_code == 200


@pytest.mark.parametrize(
    "path", ["/v1/nothing", "/nothing", "/%2e%2e/%2e%2e/pyproject.toml", "/%00"]
)
def test_unknown_paths_are_problems(api, path):
    assert_problem(api.get(path), 404, "not-found")
    assert_problem(api.post(path), 404, "not-found")


def test_a_wrong_method_is_a_problem(api):
    response = api.get("/v1/images")
    assert_problem(response, 405, "method-not-allowed", "takes POST")
    assert response.headers["allow"] == "POST"
    assert api.put("/v1/sessions/any").headers["allow"] == "GET, HEAD, DELETE"


def test_a_request_in_the_wrong_place_is_told_the_right_one(api, clip):
    assert_problem(api.post("/v1/images", content=clip), 415, "unsupported-input", "/v1/videos")
    assert_problem(api.post("/v1/sessions?operator=drago"), 400, "invalid-option", "JSON body")
    assert_problem(api.post("/v1/sessions", content=b"{\n,}"), 400, "invalid-request", "line 2")
    assert_problem(api.get("/v1/stream"), 400, "invalid-request", "WebSocket")


def test_metrics_count_frames_stages_and_errors(server, api, still):
    def counts():
        return [
            server.metric("tonewave_frames_total", source="image"),
            server.metric("tonewave_stage_seconds_count", stage="encode"),
            server.metric("tonewave_errors_total", code="unsupported-input"),
            server.metric("tonewave_requests_total", route="/v1/images", status="415"),
        ]

    before = counts()
    api.post("/v1/images", content=still)
    api.post("/v1/images", content=b"rubbish")
    assert counts() == [count + 1 for count in before]


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    with Server(tmp_path) as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        command += ["--checks", f"{checks},response_schema_conformance", "--phases", "fuzzing"]
        command += ["--seed", "1", "--max-examples", "12", "--generation-database", "none"]
        command += ["--exclude-path-regex", "samples", "--suppress-health-check", "all"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert run.returncode == 0, run.stdout + run.stderr
        assert server.metric("tonewave_requests_total") > 100
