import importlib.util
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.cluster.ray_nodes import ray_cluster
from tests.support.command import finish, start, tonewave
from tests.support.server import free_port, wait_until
from tests.support.tools import FFMPEG, unavailable
from tonewave import Options, TonewaveError
from tonewave.media import write_sample
from tonewave_cli._folder import Task
from tonewave_cli._ray import resources_for
from tonewave_cli._recipe import Recipe


@pytest.fixture(scope="module")
def cluster():
    if importlib.util.find_spec("ray") is None:
        unavailable("Ray is not installed")
    with ray_cluster() as cluster:
        yield cluster


@pytest.fixture
def library(tmp_path):
    folder = tmp_path / "in"
    (folder / "stills").mkdir(parents=True)
    write_sample(tmp_path / "short.mp4", width=160, height=90)
    loop = ["-stream_loop", "4", "-i", tmp_path / "short.mp4", "-c", "copy", folder / "0.mp4"]
    subprocess.run([FFMPEG, "-v", "error", *loop], check=True)
    for number in range(1, 4):
        shutil.copy(folder / "0.mp4", folder / f"{number}.mp4")
        write_sample(folder / f"stills/{number}.exr", width=32 * number, height=32)
    (folder / "bad.exr").write_bytes(b"\x76\x2f\x31\x01 and no more")
    return folder


def contents(folder):
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }


def test_a_node_dies_and_the_outputs_still_equal_a_local_runs(cluster, library, tmp_path):
    def second_node_is_writing():
        assert process.poll() is None, process.stderr.read()
        for worker in psutil.Process(cluster.second_node_pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if any(file.path.endswith(".part") for file in worker.open_files()):
                    return True
        return False

    # x264's bytes vary with what its process did before, and FFV1's do not.
    lossless = ["--codec=ffv1", "--container=mp4"]
    arguments = ["map", "in", "ray", *lossless, "--ray", cluster.address]
    keywords = {"environment": cluster.environment, "cwd": tmp_path}
    process = start(*arguments, **keywords)
    try:
        wait_until(second_node_is_writing, 180)
        cluster.kill_second_node()
    finally:
        result = finish(process)
    local = tonewave("map", "in", "local", *lossless, cwd=tmp_path, status=1)
    assert result.returncode == 1
    assert result.stderr[-1] == "tonewave: 7 mapped, 1 failed"
    assert [line for line in result.stderr if "bad.exr" in line] == local.stderr[:1]
    assert contents(tmp_path / "ray") == contents(tmp_path / "local")

    (library / "bad.exr").unlink()
    (tmp_path / "ray/stills/2.png").unlink()
    assert "1 mapped, 6 skipped" in tonewave(*arguments, **keywords).stderr[-1]
    assert contents(tmp_path / "ray") == contents(tmp_path / "local")


def test_several_inputs_and_patterns_keep_their_times(cluster, tmp_path):
    for name in ("a.exr", "b.hdr"):
        write_sample(tmp_path / name, width=32, height=18)
    arguments = ["map", "*.exr", "b.hdr", "out", "--ray", cluster.address]
    tonewave(*arguments, environment=cluster.environment, cwd=tmp_path)
    for name, made in {"a.exr": "out/a.png", "b.hdr": "out/b.png"}.items():
        assert (tmp_path / made).stat().st_mtime_ns == (tmp_path / name).stat().st_mtime_ns


def test_a_wrong_address_is_one_line(cluster, tmp_path):
    write_sample(tmp_path / "a.exr", width=16, height=16)
    for address, status in ((f"127.0.0.1:{free_port()}", 1), ("nonsense", 2)):
        arguments = ["map", tmp_path, tmp_path / "out", "--ray", address]
        (line,) = tonewave(*arguments, environment=cluster.environment, status=status).stderr
        assert address in line
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize(
    ("backend", "is_video", "nodes", "cpus", "gpus"),
    [
        ("auto", False, [{"CPU": 16}], 1, 0),
        ("auto", True, [{"CPU": 16}, {}], 4, 0),
        ("auto", True, [{"CPU": 16}, {"CPU": 2}], 2, 0),
        ("auto", True, [{"CPU": 16, "GPU": 1}, {"CPU": 2}], 1, 0.25),
        ("cpu", False, [{"CPU": 16, "GPU": 1}], 1, 0),
    ],
)
def test_what_a_file_reserves(backend, is_video, nodes, cpus, gpus):
    task, recipe = Task(Path(), Path(), is_video), Recipe(Options(backend=backend), {}, {})
    assert resources_for(task, recipe, nodes, 0.25) == {"num_cpus": cpus, "num_gpus": gpus}


def test_cuda_is_refused_on_a_cluster_with_no_gpu():
    recipe = Recipe(Options(backend="cuda"), {}, {})
    with pytest.raises(TonewaveError, match="no GPU"):
        resources_for(Task(Path(), Path(), False), recipe, [{"CPU": 1}], 0.25)
