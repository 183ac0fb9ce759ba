"""What needs no engine. deploy/check-image.sh builds and runs the image."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pytest

from tests.deploy.files import DEPLOY, ROOT, load, run_tool
from tests.support.server import Server
from tests.support.tools import require
from tonewave_server import Settings

DOCKERFILE = (ROOT / "Dockerfile").read_text()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
COMPOSE = load(ROOT / "compose.yaml")["services"]


def test_hadolint_finds_nothing():
    run_tool("hadolint", "--failure-threshold", "style", ROOT / "Dockerfile")


def test_the_build_is_sent_what_the_wheel_needs():
    sent = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M)
    project = PROJECT["project"]
    needed = [project["readme"], *project["license-files"], "pyproject.toml", "CMakeLists.txt"]
    needed += [*PROJECT["tool"]["scikit-build"]["wheel"]["packages"], "gpu_kernels"]
    assert {path.split("/")[0] for path in needed} == set(sent)
    extras = re.search(r"ARG EXTRAS=(.+)", DOCKERFILE)[1].split(",")
    assert set(extras) <= project["optional-dependencies"].keys()


def test_the_health_check_tells_a_live_server_from_a_dead_one(tmp_path):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK .*\n\s+CMD (.+)", DOCKERFILE)[1])

    def status(server):
        environment = os.environ | {"TONEWAVE_PORT": str(server.port)}
        command = [sys.executable, *arguments]
        return subprocess.run(command, env=environment, capture_output=True).returncode

    with Server(tmp_path, api_keys="secret") as server:
        assert status(server) == 0
    assert status(server) == 1


@pytest.mark.parametrize(
    "path", [ROOT / "compose.yaml", *sorted(DEPLOY.glob("compose.*.yaml"))], ids=lambda p: p.name
)
def test_compose_files_follow_the_specification(path, tmp_path):
    document = load(path)
    (tmp_path / "compose.json").write_text(json.dumps(document))
    schema = ("--builtin-schema", "vendor.compose-spec")
    run_tool("check-jsonschema", *schema, tmp_path / "compose.json")
    assert document["services"].keys() <= COMPOSE.keys()


def test_compose_publishes_beyond_loopback_only_with_a_key():
    ports = [port for service in COMPOSE.values() for port in service.get("ports", ())]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)
    public = load(DEPLOY / "compose.public.yaml")["services"]
    for name in (name for name, service in COMPOSE.items() if "build" in service):
        assert public[name]["environment"]["TONEWAVE_API_KEYS"].startswith("${TONEWAVE_API_KEYS:?")


def test_compose_waits_for_the_drain():
    drain = Settings.model_fields["drain_seconds"].default
    for name in ("tonewave", "replica"):
        assert int(COMPOSE[name]["stop_grace_period"].removesuffix("s")) >= drain + 10


def test_haproxy_accepts_the_files_that_compose_gives_it():
    balancer = COMPOSE["balancer"]
    source, target, _ = balancer["volumes"][0].split(":")
    arguments = [word.replace(target, source) for word in balancer["command"][1:]]
    subprocess.run([require("haproxy"), "-c", "-dW", *arguments], cwd=ROOT, check=True)
