import pytest

from tests.cuda.harness import installed
from tests.cuda.shim.build import COMPILER, Toolchain
from tests.cuda.shim.machine import Machine
from tests.support.tools import require
from tonewave import BackendError
from tonewave.backends._cuda import device


def has_gpu():
    try:
        return bool(device.find_devices(device.load_cupy()))
    except BackendError:
        return False


@pytest.fixture(scope="package", autouse=True)
def _private_kernel_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def toolchain(tmp_path_factory):
    require(COMPILER)
    return Toolchain(tmp_path_factory.mktemp("shim"))


@pytest.fixture(scope="module", params=["shim", "gpu"] if has_gpu() else ["shim"])
def cupy(request):
    """Each test that takes this runs under the shim, and again on a GPU if there is one."""
    if request.param == "gpu":
        return device.load_cupy()
    return Machine(request.getfixturevalue("toolchain"))


@pytest.fixture(scope="module")
def cuda(cupy):
    """Makes backend="cuda" work, on the shim or the GPU."""
    with installed(cupy):
        yield cupy


@pytest.fixture
def machine(toolchain):
    """A fresh shim with two GPUs, for what only the shim can count or break."""
    with installed(Machine(toolchain, devices=2)) as machine:
        yield machine
