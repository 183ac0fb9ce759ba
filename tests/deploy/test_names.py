"""Every variable, metric and route that the deployment files name is one of the server's."""

import re

import pytest

from tests.deploy.files import DEPLOY, ROOT
from tests.support.server import Server
from tonewave_server import Settings

FILES = [ROOT / "Dockerfile", ROOT / "compose.yaml", *DEPLOY.rglob("*.*")]
TEXT = "\n".join(path.read_text() for path in FILES)
MANUAL = (ROOT / "docs/deployment.md").read_text()


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), api_keys="k") as server, server.client() as api:
        yield api


def test_variables():
    named = set(re.findall(r"TONEWAVE_[A-Z_]+", TEXT + MANUAL))
    assert "TONEWAVE_REDIS_URL" in named
    assert named <= {f"TONEWAVE_{name.upper()}" for name in Settings.model_fields}


def test_metrics(api):
    named = set(re.findall(r"\btonewave_[a-z_]+", TEXT + MANUAL))
    assert "tonewave_load" in named
    assert named <= set(re.findall(r"^# TYPE (\w+)", api.get("/metrics").text, re.M))


def test_routes_answer_without_a_key(api):
    named = set(re.findall(r"(?:\bpath: |GET |'GET', '|-m beg )(/\w+)", TEXT))
    assert named >= {"/healthz", "/readyz", "/metrics"}
    assert {path: api.get(path).status_code for path in named} == dict.fromkeys(named, 200)
