import subprocess
import sys

import pytest

from tonewave import OptionError
from tonewave_server import Settings
from tonewave_server._slips import slips


@pytest.mark.parametrize(
    ("name", "likely"),
    [
        ("TONEWAVE_MAX_STREAM", "TONEWAVE_MAX_STREAMS"),
        ("TONEWAVE_MAXSTREAMS", "TONEWAVE_MAX_STREAMS"),
        ("TONEWAVE_API_KEY", "TONEWAVE_API_KEYS"),
        ("TONEWAVE_THREAD", "TONEWAVE_THREADS"),
        ("TONEWAVE_REDIS", "TONEWAVE_REDIS_URL"),
        ("TONWAVE_PORT", "TONEWAVE_PORT"),
        ("TONEWAVEPORT", "TONEWAVE_PORT"),
        ("tonewave_threads", "TONEWAVE_THREADS"),
        ("tonewave_max_jobs", "TONEWAVE_MAX_JOBS"),
        ("TONEWAVE_ZZZ", "is ignored"),
    ],
)
def test_a_slip_gets_the_likely_name_and_keeps_its_value_secret(name, likely):
    (sentence,) = slips({name: "hunter2"}, serving=True)
    assert sentence.startswith(name) and likely in sentence.removeprefix(name)
    assert "hunter2" not in sentence


def test_what_is_no_slip():
    names = ["THREADS", "CPU", "SOLVER", "API_KEY", "API_KEYS", "MAX_STREAMS"]
    environment = {f"TONEWAVE_{name}": "1" for name in names} | {"TONE": "1", "TERM": "dumb"}
    for service, port in (("TONEWAVE", 80), ("TONEWAVE_REDIS", 6379)):
        ends = ["SERVICE_HOST", "SERVICE_PORT", "SERVICE_PORT_HTTP", "PORT"]
        ends += [f"PORT_{port}_TCP{part}" for part in ("", "_PROTO", "_PORT", "_ADDR")]
        environment |= {f"{service}_{end}": "tcp://127.0.0.1:80" for end in ends}
    assert list(slips(environment, serving=True)) == []
    assert list(slips({"TONEWAVE_API_KEY": "k"}, serving=False)) == []


def test_the_check_loads_nothing_heavy_unless_there_is_a_name_to_look_up():
    script = "import sys, tonewave_server._slips as s; list(s.slips({'TONEWAVE_CPU': ''}, "
    script += "serving=False)); sys.exit('pydantic' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("name", "value", "sentence"),
    [
        ("max_disk", "lots", "TONEWAVE_MAX_DISK should be a size, such as"),
        ("max_disk", "5 parsecs", "TONEWAVE_MAX_DISK should be a size, such as"),
        ("max_streams", "1.5", "TONEWAVE_MAX_STREAMS should be a whole number"),
        ("max_streams", "0", "TONEWAVE_MAX_STREAMS should be greater than 0"),
        ("idle_seconds", "5s", "TONEWAVE_IDLE_SECONDS should be a number"),
    ],
)
def test_a_wrong_value_is_explained(tmp_path, name, value, sentence):
    with pytest.raises(OptionError, match=sentence):
        Settings(data_dir=tmp_path, **{name: value})
