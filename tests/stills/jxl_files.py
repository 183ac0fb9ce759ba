"""JPEG XL files with plates and layers, from libjxl's encoder; imagecodecs cannot write them."""

import ctypes
import struct
from ctypes import byref, c_float, c_size_t, c_void_p

import numpy as np
from imagecodecs import _jpegxl

ALPHA, DEPTH, SPOT, BLACK = 0, 1, 2, 4


def _struct(fields):
    """A zeroed struct with these 32-bit values, by their index."""
    words = (ctypes.c_int32 * 128)()
    for index, value in fields.items():
        words[index] = value
    return words


def jxl(*frames, extras=(), icc=None, lossy=False, animated=False):
    """Each frame is (name, 8-bit samples with the extra channels last, (left, top)).

    `extras` has a kind for each extra channel, or for a spot colour its four floats.
    """
    library = ctypes.CDLL(_jpegxl.__file__)
    library.JxlEncoderCreate.restype = library.JxlEncoderFrameSettingsCreate.restype = c_void_p

    def call(name, *arguments):
        assert getattr(library, f"JxlEncoder{name}")(*arguments) == 0, name

    def pixels(samples):
        layout = _struct({0: samples.shape[2], 1: 2})
        return layout, samples.tobytes(), c_size_t(samples.size)

    encoder = c_void_p(library.JxlEncoderCreate(None))
    height, width, depth = frames[0][1].shape
    colours = depth - len(extras)
    size = {1: width, 2: height, 3: 8, 12: 1, 13: colours, 14: len(extras)}
    call("SetCodestreamLevel", encoder, 10)
    call("SetBasicInfo", encoder, _struct(size | {9: not lossy, 11: animated, 20: 10, 21: 1}))
    for index, extra in enumerate(extras):
        info = _struct({0: SPOT if isinstance(extra, tuple) else extra, 1: 8})
        if isinstance(extra, tuple):
            struct.pack_into("4f", info, 24, *extra)
        call("SetExtraChannelInfo", encoder, c_size_t(index), info)
    if icc:
        call("SetICCProfile", encoder, icc, c_size_t(len(icc)))
    else:
        library.JxlColorEncodingSetToSRGB(srgb := _struct({}), colours == 1)
        call("SetColorEncoding", encoder, srgb)
    for name, samples, (left, top) in frames:
        settings = c_void_p(library.JxlEncoderFrameSettingsCreate(encoder, None))
        call("SetFrameDistance", settings, c_float(0.1 * lossy))
        call("SetFrameLossless", settings, not lossy)
        place = {4: 1, 5: left, 6: top, 7: samples.shape[1], 8: samples.shape[0]}
        call("SetFrameHeader", settings, _struct(place | {0: animated}))
        call("SetFrameName", settings, name.encode())
        call("AddImageFrame", settings, *pixels(samples[..., :colours]))
        for index in range(len(extras)):
            call("SetExtraChannelBuffer", settings, *pixels(samples[..., [colours + index]]), index)
    library.JxlEncoderCloseInput(encoder)
    output = np.empty(1 << 21, np.uint8)
    cursor, room = c_void_p(output.ctypes.data), c_size_t(output.size)
    call("ProcessOutput", encoder, byref(cursor), byref(room))
    library.JxlEncoderDestroy(encoder)
    return output[: output.size - room.value].tobytes()
