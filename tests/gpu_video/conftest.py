import pytest

from tests.cuda.standin import StandIn
from tests.gpu_video.helpers import SIZE
from tests.video.clips import TONE, make_clip


@pytest.fixture(scope="session")
def kernel_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def standin(tmp_path, kernel_cache):
    """One GPU in good order. Tests give it faults with `configure`."""
    machine = StandIn(tmp_path / "standin")
    machine.environment["XDG_CACHE_HOME"] = str(kernel_cache)
    yield machine
    assert machine.total().failures == ()


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """40 frames of PQ HEVC with sound, and a keyframe in every 12 that earlier frames refer to."""
    path = tmp_path_factory.mktemp("clip") / "clip.mp4"
    structure = "-x265-params log-level=none:keyint=12:min-keyint=12:open-gop=1:bframes=3"
    return make_clip(path, structure, "-c:a aac", size=SIZE, frames=40, inputs=[TONE])
