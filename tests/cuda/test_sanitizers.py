import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cuda.harness import spoiled_sources
from tests.cuda.shim.build import COMPILER
from tests.support.tools import require, unavailable
from tonewave.backends._cuda.compiler import SOURCES

RUNTIMES = {"address": "libasan.so", "thread": "libtsan.so"}


@pytest.fixture
def run(toolchain):
    def run(sanitizer, work, sources=SOURCES):
        query = [COMPILER, f"-print-file-name={RUNTIMES[sanitizer]}"]
        runtime = subprocess.check_output(query, text=True).strip()
        if not Path(runtime).is_absolute():
            unavailable(f"{COMPILER} has no {runtime}")
        # Older sanitizers cannot start under some kernels' address randomisation.
        fixed_addresses = [require("setarch"), os.uname().machine, "-R"]
        if subprocess.run([*fixed_addresses, "true"], capture_output=True).returncode != 0:
            fixed_addresses = []
        settings = {
            "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
            "TSAN_OPTIONS": "halt_on_error=1:ignore_noninstrumented_modules=1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        command = [*fixed_addresses, "env", f"LD_PRELOAD={runtime}", sys.executable]
        return subprocess.run(
            [*command, "-m", "tests.cuda.sanitized", sanitizer, toolchain.folder, sources, work],
            cwd=Path(__file__).parents[2],
            env=os.environ | settings,
            capture_output=True,
            text=True,
        )

    return run


@pytest.mark.parametrize("work", ["solve", "draw"])
@pytest.mark.parametrize("sanitizer", RUNTIMES)
def test_kernels_are_clean(run, sanitizer, work):
    done = run(sanitizer, work)
    assert (done.returncode, done.stdout) == (0, "finished\n"), done.stderr


@pytest.mark.parametrize(
    ("old", "new"),
    [
        pytest.param("__syncthreads();  // the next row reads this one", "", id="no barrier"),
        pytest.param("(a.diagonal - int(blockIdx.x))", "a.diagonal", id="blocks out of turn"),
    ],
)
def test_a_race_is_caught(run, tmp_path, old, new):
    done = run("thread", "solve", spoiled_sources(tmp_path, "solver.cu", old, new))
    assert "ThreadSanitizer: data race" in done.stderr and "solver.cu" in done.stderr


def test_an_add_that_is_not_atomic_is_caught(run, tmp_path):
    old, new = "atomicAdd(&window[bin - start], votes)", "window[bin - start] += votes"
    done = run("thread", "draw", spoiled_sources(tmp_path, "measure.cu", old, new))
    assert "ThreadSanitizer: data race" in done.stderr and "measure.cu" in done.stderr


def test_an_overrun_is_caught(run, tmp_path):
    sources = spoiled_sources(tmp_path, "solver.cu", "cluster < clusters;", "cluster <= clusters;")
    assert "AddressSanitizer: heap-buffer-overflow" in run("address", "solve", sources).stderr
