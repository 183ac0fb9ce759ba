"""What NVDEC and NVENC share: the kernels' CUDA context, and finding their reasons for failing."""

import ctypes
import re
from contextlib import ExitStack
from functools import cache
from typing import Any, Self

import av
import av.logging
from av.codec.hwaccel import HWAccel

from tonewave import BackendError, _native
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
    """FFmpeg's warnings on this thread, in a `with` block. Its error codes say next to nothing."""

    def __enter__(self) -> Self:
        self._lines: list[tuple[int, str, str]] = []
        self._heard, self._capture = b"", ExitStack()
        if av.logging.get_level() is None:
            _set_log_callback()(ctypes.c_void_p(_native.FFMPEG_LOG_CALLBACK))
        else:  # The program has switched PyAV's log on, and keeps it.
            capture: Any = av.logging.Capture()
            self._lines = self._capture.enter_context(capture)
        _native.listen_to_ffmpeg(True)
        return self

    def __exit__(self, *_: object) -> None:
        self._heard += _native.listen_to_ffmpeg(False)
        self._capture.close()

    @property
    def blame_cuda(self) -> bool:
        """A decoder may log a failed call and carry on, with a picture that was never written."""
        return bool(_FAILED_CALL.search(self._text()))

    def reason(self, otherwise: object) -> str:
        lines = _FAILED_CALL.sub(r"\1 failed:", self._text()).splitlines()
        said = "; ".join(dict.fromkeys(line.strip(" .") for line in lines if line.strip(" .")))
        return (said or getattr(otherwise, "strerror", None) or str(otherwise))[:_LONGEST_REASON]

    def _text(self) -> str:
        """Complete once the block has ended."""
        return self._heard.decode(errors="replace") + "".join(line[2] for line in self._lines)


@cache
def _set_log_callback() -> Any:
    """FFmpeg's own function, found among the libraries that PyAV has loaded."""
    return ctypes.CDLL(av.logging.__file__).av_log_set_callback
