import pytest

from tests.core.pictures import OPERATORS


@pytest.fixture(params=OPERATORS)
def operator(request):
    return request.param


@pytest.fixture(params=["live", "keyframes"])
def temporal(request):
    return request.param


@pytest.fixture(params=["pq", "linear"])
def transfer(request):
    return request.param


@pytest.fixture(params=["best", "portable"])
def instructions(request, monkeypatch):
    """Runs a test on the CPU's best kernels, and again on the portable ones."""
    monkeypatch.setenv("TONEWAVE_CPU", request.param)
