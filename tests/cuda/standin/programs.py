"""Running a function in a process of its own, on the stand-in."""

import os
import pickle
import signal
import subprocess
import sys

from tests.cuda.standin.cache import HERE

_MAIN = """
import pickle, resource, sys
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
function, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments), sys.stdout.buffer)
"""


def attempt(standin, function, *arguments, **variables):
    """The finished process. `function` must be importable, and `variables` join its environment."""
    inherited = {
        name: value for name, value in os.environ.items() if name != "CUDA_VISIBLE_DEVICES"
    }
    return subprocess.run(
        [sys.executable, "-c", _MAIN],
        input=pickle.dumps((function, arguments)),
        capture_output=True,
        cwd=HERE.parents[2],
        env={**inherited, **standin.environment, **variables},
        timeout=300,
    )


def run(standin, function, *arguments, **variables):
    """What the function returns."""
    process = attempt(standin, function, *arguments, **variables)
    assert process.returncode == 0, process.stderr.decode()
    return pickle.loads(process.stdout)


def abort_message(standin, function, *arguments):
    """What the stand-in says as it aborts the function."""
    process = attempt(standin, function, *arguments)
    assert process.returncode == -signal.SIGABRT, process.stderr.decode()
    [message] = standin.total().failures
    assert message in process.stderr.decode()
    return message
