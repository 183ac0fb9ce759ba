"""Outside programs that tests use."""

import os
import shutil

import imageio_ffmpeg
import pytest

FFMPEG = imageio_ffmpeg.get_ffmpeg_exe()


def unavailable(reason):
    """Skip on a developer's machine. CI installs everything, so there it is a failure."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def require(program):
    """The path of a program from the system's packages."""
    search_path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    return shutil.which(program, path=search_path) or unavailable(f"{program} is not installed")
