import threading

import pytest

from tests.video.clips import TONE, make_clip


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """Twelve frames of PQ HEVC with AAC, in an MP4 whose index is at the end."""
    return make_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", "-c:a aac", inputs=[TONE])


@pytest.fixture(autouse=True)
def software_codecs(monkeypatch):
    """These tests know which formats and settings to expect, so a GPU is kept out of them."""
    monkeypatch.setattr("tonewave.backends._fault_at_start", lambda: "switched off")


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    for thread in threading.enumerate():
        if thread.name in {"tonewave-open", "tonewave-decode", "tonewave-encode"}:
            thread.join(30)
            assert not thread.is_alive()
