import copy
import re

import kubernetes_validate
import pytest

from tests.deploy.files import DEPLOY, load, manifests
from tonewave_server import Settings

VERSION = "1.33"
OBJECTS = {(each["kind"], each["metadata"]["name"]): each for each in manifests()}
POD = OBJECTS["Deployment", "tonewave"]["spec"]["template"]["spec"]
(CONTAINER,) = POD["containers"]
ENVIRONMENT = {each["name"]: each["value"] for each in CONTAINER["env"] if "value" in each}


@pytest.mark.parametrize("key", OBJECTS, ids="/".join)
def test_it_follows_the_schema(key):
    kubernetes_validate.validate(OBJECTS[key], VERSION, strict=True)


def test_the_schema_catches_a_misspelt_field():
    wrong = copy.deepcopy(OBJECTS["Deployment", "tonewave"])
    wrong["spec"]["template"]["spec"]["containers"][0]["readynessProbe"] = {}
    with pytest.raises(kubernetes_validate.ValidationError, match="readynessProbe"):
        kubernetes_validate.validate(wrong, VERSION, strict=True)


@pytest.mark.parametrize("name", ["tonewave", "tonewave-redis"])
def test_a_service_finds_its_pods_and_port(name):
    deployment, service = OBJECTS["Deployment", name]["spec"], OBJECTS["Service", name]["spec"]
    labels = deployment["template"]["metadata"]["labels"]
    assert service["selector"] == deployment["selector"]["matchLabels"] == labels
    (container,) = deployment["template"]["spec"]["containers"]
    assert service["ports"][0]["targetPort"] == container["ports"][0]["name"]


def test_the_server_accepts_its_environment_and_has_time_to_drain(monkeypatch):
    for name, text in ENVIRONMENT.items():
        monkeypatch.setenv(name, text)
    settings = Settings()
    assert settings.port == CONTAINER["ports"][0]["containerPort"]
    pause = int(CONTAINER["lifecycle"]["preStop"]["exec"]["command"][1])
    assert POD["terminationGracePeriodSeconds"] >= pause + settings.drain_seconds + 10
    assert POD["enableServiceLinks"] is False  # they would overwrite TONEWAVE_PORT


def test_load_is_measured_against_the_cores_that_a_pod_asks_for():
    assert ENVIRONMENT["TONEWAVE_CORES"] == CONTAINER["resources"]["requests"]["cpu"]


def test_the_balancer_has_room_for_all_the_work_of_its_replicas(tmp_path):
    text = "".join(path.read_text() for path in (DEPLOY / "haproxy").glob("*.cfg"))
    replicas = int(re.search(r"server-template replica (\d+)", text)[1])
    settings = Settings(data_dir=tmp_path)
    needed = replicas * (settings.max_streams + settings.max_queue)
    assert int(re.search(r"maxconn (\d+)", text)[1]) >= needed


def test_replicas_share_their_data_and_sessions():
    mounts = {each["name"]: each["mountPath"] for each in CONTAINER["volumeMounts"]}
    (volume,) = (each for each in POD["volumes"] if "persistentVolumeClaim" in each)
    claim = OBJECTS["PersistentVolumeClaim", volume["persistentVolumeClaim"]["claimName"]]
    assert claim["spec"]["accessModes"] == ["ReadWriteMany"]
    assert ENVIRONMENT["TONEWAVE_DATA_DIR"].startswith(f"{mounts[volume['name']]}/")
    port = OBJECTS["Service", "tonewave-redis"]["spec"]["ports"][0]["port"]
    assert ENVIRONMENT["TONEWAVE_REDIS_URL"].startswith(f"redis://tonewave-redis:{port}/")


def test_the_adapter_serves_the_autoscaler_s_metric():
    scaler = OBJECTS["HorizontalPodAutoscaler", "tonewave"]["spec"]
    assert (scaler["scaleTargetRef"]["kind"], scaler["scaleTargetRef"]["name"]) in OBJECTS
    (metric,) = scaler["metrics"]
    (rule,) = load(DEPLOY / "prometheus-adapter.yaml")["rules"]["custom"]
    assert rule["seriesQuery"].startswith(metric["pods"]["metric"]["name"] + "{")
