"""What NVDEC and NVENC share: the kernels' CUDA context, and finding their reasons for failing."""

import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import av
import av.logging
from av.codec.hwaccel import HWAccel

from tonewave import BackendError
from tonewave.backends._cuda.gpu import Gpu

_LONGEST_REASON = 400
# FFmpeg quotes the whole of a call that failed, and its name is enough.
_FAILED_CALL = re.compile(r"^\S*?(\w+)\(.*\) failed ->", re.MULTILINE)


class CodecError(BackendError):
    """NVDEC or NVENC has refused or failed. Software may well succeed."""


def shared_context(gpu: Gpu, *, keeps_frames: bool = False) -> HWAccel:
    """Has a codec work in the kernels' context. Make the codec inside the device's `current()`.

    FFmpeg cannot retain that context as the primary one, since CuPy started it with other flags.
    """
    options: dict[str, object] = {"primary_ctx": "0", "current_ctx": "1"}
    return HWAccel("cuda", str(gpu.device.ordinal), options=options, is_hw_owned=keeps_frames)


class Complaints:
    """FFmpeg's warnings on one thread. Its error codes alone say next to nothing."""

    def __init__(self, lines: list[tuple[int, str, str]]) -> None:
        self._lines = lines

    @property
    def blame_cuda(self) -> bool:
        """A decoder may log a failed call and carry on, with a picture that was never written."""
        return bool(_FAILED_CALL.search(self._text()))

    def reason(self, otherwise: object) -> str:
        lines = _FAILED_CALL.sub(r"\1 failed:", self._text()).splitlines()
        said = "; ".join(dict.fromkeys(line.strip(" .") for line in lines if line.strip(" .")))
        return (said or getattr(otherwise, "strerror", None) or str(otherwise))[:_LONGEST_REASON]

    def _text(self) -> str:
        return "".join(text for _, _, text in self._lines)  # A line may come in several parts.


class _LogSwitch:
    """PyAV has one log level for the process. It is raised while any thread listens."""

    def __init__(self) -> None:
        self._lock, self._listeners, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._listeners += 1
            if self._listeners == 1:
                self._raise_level()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._listeners -= 1
            if not self._listeners:
                self._undo.close()

    def _raise_level(self) -> None:
        # Never back to None: a message that is on its way would be compared with that, and raise.
        level = av.logging.get_level() or av.logging.PANIC
        if level == av.logging.PANIC:  # Nobody asked to hear from other threads.
            unheard: Any = av.logging.Capture(local=False)
            self._undo.enter_context(unheard)
        self._undo.callback(av.logging.set_level, level)
        self._undo.callback(av.logging.set_skip_repeated, av.logging.get_skip_repeated())
        av.logging.set_level(max(level, av.logging.WARNING))
        av.logging.set_skip_repeated(False)


_log_switch = _LogSwitch()


@contextmanager
def listening() -> Iterator[Complaints]:
    with av.logging.Capture() as lines, _log_switch:
        yield Complaints(lines)
