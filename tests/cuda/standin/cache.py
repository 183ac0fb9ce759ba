"""Compiled files, kept under the hash of what made them. Processes may share the folder."""

import fcntl
import hashlib
import os
from pathlib import Path

HERE = Path(__file__).resolve().parent
NATIVE = HERE / "native"
BUILD = HERE.parents[2] / "build" / "standin"
COMPILER = "g++"
FLAGS = ("-std=c++20", "-fPIC", "-shared", f"-I{NATIVE}")


def cached(name, inputs, make):
    """The path of `name`, which `make(path)` writes unless it was made from the same inputs."""
    digest = hashlib.sha256()
    for each in inputs:
        content = each.read_bytes() if isinstance(each, Path) else each.encode()
        digest.update(hashlib.sha256(content).digest())
    path = BUILD / digest.hexdigest()[:20] / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with (path.parent / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not path.exists():
                # A killed process may leave its compiler running, so no two share a name.
                unfinished = path.with_name(f"{os.getpid()}.unfinished")
                make(unfinished)
                unfinished.rename(path)
    return path
