"""Run a command on the stand-in driver."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.cuda.standin import StandIn, missing_prerequisite


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.cuda.standin", description=__doc__)
    parser.add_argument("--gpus", type=int, default=1)
    parser.add_argument("--supply", action="append", default=[], metavar="CLIP", help="for NVDEC")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    if not arguments.command:
        parser.error("a command is needed")
    if reason := missing_prerequisite():
        return reason
    with tempfile.TemporaryDirectory(prefix="standin-") as folder:
        standin = StandIn(folder, arguments.gpus)
        for clip in arguments.supply:
            standin.supply(clip)
        # So that "python" is this one, even if its environment has not been activated.
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
        environment = {**os.environ, **standin.environment, "PATH": path}
        status = subprocess.run(arguments.command, env=environment).returncode
        failures = standin.total().failures
    for failure in failures:  # again, since the command may have hidden them or carried on
        print(f"the stand-in driver aborted a process: {failure}", file=sys.stderr)
    return 128 - status if status < 0 else status or int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
