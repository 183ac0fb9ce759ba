"""Compiled kernels: from this process's memory, or else the disk, or else the compiler."""

import hashlib
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from tonewave.backends._cuda import compiler

_CHECKSUM_BYTES = 32

images: dict[str, bytes] = {}  # by key; a server's workers start with a copy of its own

_log = logging.getLogger("tonewave")


def image_of(nvrtc: Any, source: str, target: str) -> bytes:
    key = _key(nvrtc, source, target)
    if key not in images:
        image = _read(key)
        if image is None:
            image = compiler.compile_source(nvrtc, source, target).image
            _write(key, image)
        images[key] = image
    return images[key]


def _key(nvrtc: Any, source: str, target: str) -> str:
    """A digest of all that the compiler's output depends on, the included files too."""
    digest = hashlib.sha256(repr((nvrtc.getVersion(), compiler.OPTIONS, source, target)).encode())
    for folder in ("common", "cuda"):
        for path in sorted((compiler.SOURCES / folder).iterdir()):
            if path.suffix in {".h", ".cu"}:
                digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _path(key: str) -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tonewave/kernels", key)


def _read(key: str) -> bytes | None:
    with suppress(OSError, RuntimeError):  # RuntimeError: this user has no home
        stored = _path(key).read_bytes()
        checksum, image = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(image).digest() == checksum:
            return image
    return None


def _write(key: str, image: bytes) -> None:
    try:
        path = _path(key)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # A reader that meets it half written fails the checksum, and compiles for itself.
        path.write_bytes(hashlib.sha256(image).digest() + image)
    except (OSError, RuntimeError) as error:
        _log.info("the compiled kernels could not be kept for next time: %s", error)
