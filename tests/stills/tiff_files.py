"""TIFF files with any tags around any bytes, for what tifffile will not write."""

import struct

import numpy as np

BYTE, TEXT, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, FLOAT = 1, 2, 3, 4, 5, 7, 10, 11
_LAYOUTS = {SHORT: "<u2", LONG: "<u4", FLOAT: "<f4", RATIONAL: "<u4", SIGNED_RATIONAL: "<i4"}
BODY_AT = 16


def fractions(values):
    return [part for value in np.ravel(values) for part in (round(value * 100_000), 100_000)]


def with_directory(body, tags, magic=b"II*\0"):
    """`tags` maps each number to a type and values. `body` starts at BODY_AT."""
    body += bytes(len(body) % 2)
    directory_at = BODY_AT + len(body)
    values_at, entries, values = directory_at + 6 + 12 * len(tags), b"", b""
    for tag, (kind, value) in sorted(tags.items()):
        data = value if isinstance(value, bytes) else np.array(value, _LAYOUTS[kind]).tobytes()
        size = {SHORT: 2, LONG: 4, FLOAT: 4, RATIONAL: 8, SIGNED_RATIONAL: 8}.get(kind, 1)
        field = data if len(data) <= 4 else struct.pack("<I", values_at + len(values))
        entries += struct.pack("<HHI4s", tag, kind, len(data) // size, field)
        values += data + bytes(len(data) % 2) if len(data) > 4 else b""
    head = magic + struct.pack("<I8x", directory_at)
    return head + body + struct.pack("<H", len(tags)) + entries + bytes(4) + values


def one_strip(body, shape, bits, photometric, *, compression=1, tags=None):
    height, width, channels = shape
    usual = {256: (LONG, width), 257: (LONG, height), 258: (SHORT, [bits] * channels)}
    usual |= {259: (SHORT, compression), 262: (SHORT, photometric), 273: (LONG, BODY_AT)}
    usual |= {277: (SHORT, channels), 278: (LONG, height), 279: (LONG, len(body))}
    return with_directory(body, usual | (tags or {}))


def packed(codes, bits):
    """Rows of samples, highest bit first, each row padded to a byte."""
    rows = codes.reshape(len(codes), -1, 1).astype(np.int64) >> np.arange(bits)[::-1] & 1
    return np.packbits(rows.reshape(len(codes), -1).astype(np.uint8), axis=1).tobytes()
