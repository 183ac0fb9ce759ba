from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.remotes import Site

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED_MEDIA = Path(__file__).resolve().parents[2] / "shared" / "media"


@pytest.fixture(scope="session")
def shared_media():
    """The folder of real HDR files, which is not part of the repository."""
    if not SHARED_MEDIA.is_dir():
        pytest.skip("the real media is not beside this checkout")
    return SHARED_MEDIA


@pytest.fixture(scope="module")
def site():
    """A web server for a job's URLs to lead to."""
    with Site() as running:
        yield running
