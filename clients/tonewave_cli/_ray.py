"""Mapping a folder's files on a Ray cluster whose nodes see the same storage."""

import importlib.util
import logging
import os
import shutil
import signal
import socket
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from tonewave import OptionError, OutOfMemoryError, TonewaveError
from tonewave_cli._folder import BatchError, Outcome, Task
from tonewave_cli._recipe import Notes, Recipe
from tonewave_cli._terminal import explain

_RETRIES = 3  # for a worker or node that dies, or a GPU that is full
_IN_FLIGHT = 1000
_CORES_FOR_A_CLIP = 4  # Decoding, mapping and encoding overlap.


def on_ray(
    address: str, gpu_share: float, recipe: Recipe, target: Path, tasks: Sequence[Task]
) -> Iterator[Outcome]:
    # Workers write drafts, which are renamed from here. A worker that is killed then leaves
    # nothing among the outputs, and one that is wrongly thought dead cannot race its successor.
    with _drafts_folder(target) as drafts, _cluster(address) as ray:
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        remote = ray.remote(max_retries=_RETRIES, retry_exceptions=[OutOfMemoryError])(_map_one)
        waiting = enumerate(tasks)
        running: dict[Any, tuple[Task, Path]] = {}
        while True:
            for index, task in islice(waiting, _IN_FLIGHT - len(running)):
                draft = drafts / f"{index}{task.destination.suffix}"
                call = remote.options(**resources_for(task, recipe, nodes, gpu_share))
                running[call.remote(recipe, task.source.absolute(), draft)] = task, draft
            if not running:
                return
            (finished,), _ = ray.wait(list(running))
            yield _collect(ray, finished, *running.pop(finished))


def resources_for(
    task: Task, recipe: Recipe, nodes: Sequence[dict[str, float]], gpu_share: float
) -> dict[str, float]:
    """What to reserve for one file: never more than the smallest node that could run it has."""
    gpu_nodes = [node for node in nodes if node.get("GPU")]
    backend = recipe.options.backend
    if backend == "cuda" and not gpu_nodes:
        raise BatchError("--backend cuda was asked for, and the cluster has no GPU")
    on_gpu = bool(gpu_nodes) and backend != "cpu"
    cores = [node["CPU"] for node in (gpu_nodes if on_gpu else nodes) if node.get("CPU")]
    wanted = _CORES_FOR_A_CLIP if task.is_video and not on_gpu else 1
    return {"num_cpus": min(wanted, *cores or [1]), "num_gpus": gpu_share if on_gpu else 0}


def _map_one(recipe: Recipe, source: Path, draft: Path) -> Notes:
    """This runs on a worker."""
    if not draft.parent.is_dir():
        raise BatchError(f"{socket.gethostname()} does not see {draft.parent.parent}")
    return recipe.convert(str(source), str(draft), lambda _done, _total: None)


def _collect(ray: Any, result: Any, task: Task, draft: Path) -> Outcome:
    try:
        notes = ray.get(result)
        task.destination.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(task.destination)
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, BatchError):
            raise BatchError(f"the cluster needs shared storage: {error.cause}") from None
        return Outcome(task.source, error=explain(error.cause))
    except ray.exceptions.RayError as error:
        return Outcome(task.source, error=f"the cluster could not finish it: {_gist(error)}")
    except OSError as error:
        return Outcome(task.source, error=f"cannot write {task.destination}: {error.strerror}")
    return Outcome(task.source, notes)


@contextmanager
def _drafts_folder(target: Path) -> Iterator[Path]:
    target.mkdir(parents=True, exist_ok=True)
    drafts = Path(tempfile.mkdtemp(prefix=".tonewave-", dir=target)).absolute()
    try:
        shutil.copymode(target, drafts)  # Workers may run as another user.
        yield drafts
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    if importlib.util.find_spec("ray") is None:
        raise TonewaveError("--ray needs Ray: install Tonewave with its 'ray' extra")
    if address != "auto":
        _check_reachable(address)
    os.environ.setdefault("RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO", "0")  # Else Ray warns about it.
    import ray

    on_sigterm = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL)
    except Exception as error:  # Ray has no one class for these.
        raise BatchError(f"cannot join the Ray cluster at {address}: {_gist(error)}") from error
    signal.signal(signal.SIGTERM, on_sigterm)
    try:
        yield ray
    finally:
        ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would try a wrong address for minutes, or take "local" to mean a new cluster."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host, port = None, None
    if not host or not port:
        raise OptionError(f"--ray takes HOST:PORT or auto, not {address!r}")
    try:
        socket.create_connection((host, port), timeout=10).close()
    except OSError as error:
        raise BatchError(f"cannot reach Ray at {address}: {error.strerror or error}") from error


def _gist(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
