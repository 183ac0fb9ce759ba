"""The deployment files, parsed."""

import shutil
import subprocess
import sysconfig
from pathlib import Path

import yaml

from tests.support.tools import unavailable

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


class _Loader(yaml.SafeLoader):
    pass


_Loader.add_constructor("!override", yaml.SafeLoader.construct_sequence)  # Compose's own tag


def load(path):
    return yaml.load(path.read_text(), _Loader)


def manifests():
    folder = DEPLOY / "kubernetes"
    names = load(folder / "kustomization.yaml")["resources"]
    return [each for name in names for each in yaml.safe_load_all((folder / name).read_text())]


def run_tool(name, *arguments):
    """A checker that pip installed beside this Python."""
    path = shutil.which(name, path=sysconfig.get_path("scripts"))
    command = [path or unavailable(f"{name} is not installed"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
