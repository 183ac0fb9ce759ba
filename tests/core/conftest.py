import pytest

from tests.core.pictures import OPERATORS
from tonewave.backends._cpu import INSTRUCTION_SETS, instruction_set


@pytest.fixture(params=OPERATORS)
def operator(request):
    return request.param


@pytest.fixture(params=["live", "keyframes"])
def temporal(request):
    return request.param


@pytest.fixture(params=["pq", "linear"])
def transfer(request):
    return request.param


@pytest.fixture(params=INSTRUCTION_SETS)
def instructions(request, monkeypatch):
    """Runs a test on each set of kernels."""
    monkeypatch.setenv("TONEWAVE_CPU", request.param)
    if instruction_set() != request.param:
        pytest.skip(f"this processor has no {request.param}")
