"""The `tonewave` command, run as a user runs it."""

import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "tonewave_cli"]


def start(*arguments, environment=None, **popen):
    clean = {name: text for name, text in os.environ.items() if not name.startswith("TONEWAVE_")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, env=clean | (environment or {}), **pipes | popen)


def finish(process, stdin=None):
    """The process's result, with standard error as a list of lines."""
    try:
        stdout, stderr = process.communicate(stdin, timeout=300)
    finally:
        process.kill()
    lines = (stderr or b"").decode().splitlines()
    assert not any("Traceback" in line or "internal error" in line for line in lines), lines
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, lines)


def tonewave(*arguments, status=0, stdin=None, **keywords):
    result = finish(start(*arguments, **keywords), stdin)
    assert result.returncode == status, result.stderr
    return result
