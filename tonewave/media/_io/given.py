"""A caller's input as a source of bytes, or an error that says what is wrong with it."""

import io
from typing import Any

from tonewave import InputError
from tonewave.media._io.source import ByteSource


def byte_source(given: Any) -> ByteSource:
    if isinstance(given, bytes | bytearray | memoryview):
        return ByteSource(io.BytesIO(given))
    if isinstance(given, io.TextIOBase):
        raise InputError("the input should be opened in binary mode")
    if getattr(given, "closed", False) is True:
        raise InputError("the input file has been closed")
    return ByteSource(given)
