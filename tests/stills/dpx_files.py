"""DPX files with any header, laid out as SMPTE ST 268 says."""

import struct

import numpy as np

_PIXELS_AT = 2048


def dpx(
    codes,
    depth=16,
    *,
    order=">",
    transfer=22,
    colorimetry=6,
    orientation=0,
    levels=(0xFFFF_FFFF, 0xFFFF_FFFF),
    aspect=(0xFFFF_FFFF, 0xFFFF_FFFF),
    descriptor=50,
    encoding=0,
    packing=1,
    row_padding=0,
):
    """`codes` are rows, columns and channels. Rows must fill whole words."""
    if not packing:
        bits = codes.reshape(len(codes), -1, 1) >> np.arange(depth) & 1
        rows = np.packbits(bits.reshape(len(codes), -1), axis=1, bitorder="little")
        body = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4))).view("<u4").astype(order + "u4")
    elif depth == 10:
        red, green, blue = np.moveaxis(codes.reshape(len(codes), -1, 3).astype(np.uint32), -1, 0)
        body = (red << 22 | green << 12 | blue << 2).astype(order + "u4")
    else:
        kind = {8: "u1", 32: "f4"}.get(depth, "u2")
        body = (codes << 4 if depth == 12 else codes).astype(order + kind)
    body = np.pad(body.reshape(len(codes), -1).copy().view("u1"), ((0, 0), (0, row_padding)))
    head = bytearray(_PIXELS_AT)

    def put(at, layout, *values):
        struct.pack_into(order + layout, head, at, *values)

    put(0, "II8sI", int.from_bytes(b"SDPX"), _PIXELS_AT, b"V2.0", _PIXELS_AT + body.nbytes)
    put(660, "I", 0xFFFF_FFFF)  # not encrypted
    put(768, "HHII", orientation, 1, codes.shape[1], codes.shape[0])
    put(784, "I4xI", *levels)
    put(
        800,
        "BBBBHHII",
        descriptor,
        transfer,
        colorimetry,
        depth,
        packing,
        encoding,
        _PIXELS_AT,
        row_padding,
    )
    put(1628, "II", *aspect)
    return bytes(head) + body.tobytes()


def cineon(codes, order=">"):
    red, green, blue = np.moveaxis(codes.astype(np.uint32), -1, 0)
    head = bytearray(_PIXELS_AT)
    struct.pack_into(order + "II", head, 0, 0x802A5FD7, _PIXELS_AT)
    head[193], head[681] = 3, 5  # channels, and their packing
    for channel in range(3):
        size = codes.shape[1], codes.shape[0]
        struct.pack_into(order + "xBBxII", head, 196 + 28 * channel, channel + 1, 10, *size)
    return bytes(head) + (red << 22 | green << 12 | blue << 2).astype(order + "u4").tobytes()
