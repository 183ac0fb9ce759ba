"""The part of libjxl's C interface that we use, from the copy that imagecodecs ships.

imagecodecs' own decoder gives pixels alone: neither the size beforehand, nor what they mean.
"""

import ctypes
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ctypes import byref, c_double, c_float, c_int, c_size_t, c_uint32, c_void_p
from functools import cache
from importlib import import_module
from typing import NamedTuple

import numpy as np

from tonewave._errors import InputError, UnsupportedError
from tonewave.media._stills.picture import Samples

BASIC_INFO, COLOUR_ENCODING, FRAME, FULL_IMAGE = 0x40, 0x100, 0x400, 0x1000
ALPHA, SPOT_COLOUR, BLACK = 0, 2, 4  # kinds of extra channel
AS_AUTHORED, AS_DECODED = 0, 1
_NEED_MORE_INPUT, _NEED_IMAGE_BUFFER = 2, 5
_SAMPLE_TYPES = {"float32": 0, "uint8": 2, "uint16": 3}
_OLDEST_VERSION = 9_000  # 0.9 changed the colour functions' arguments


class BasicInfo(ctypes.Structure):
    _fields_ = (
        ("have_container", c_int),
        ("width", c_uint32),
        ("height", c_uint32),
        ("bits", c_uint32),
        ("exponent_bits", c_uint32),
        ("intensity_target", c_float),
        ("tone_mapping", c_uint32 * 3),
        ("uses_original_profile", c_int),
        ("have_preview", c_int),
        ("have_animation", c_int),
        ("orientation", c_int),
        ("colour_channels", c_uint32),
        ("extra_channels", c_uint32),
        ("alpha_bits", c_uint32),
        ("alpha_exponent_bits", c_uint32),
        ("alpha_premultiplied", c_int),
        ("rest", c_uint32 * 64),  # more than the remaining fields and padding
    )


class ColourEncoding(ctypes.Structure):
    _fields_ = (
        ("colour_space", c_int),
        ("white_point", c_int),
        ("white_xy", c_double * 2),
        ("primaries", c_int),
        ("primaries_xy", c_double * 6),
        ("transfer", c_int),
        ("gamma", c_double),
        ("rendering_intent", c_int),
    )


class ExtraChannel(ctypes.Structure):
    _fields_ = (
        ("kind", c_int),
        ("depth_and_scale", c_uint32 * 3),
        ("name_length", c_uint32),
        ("alpha_premultiplied", c_int),
        ("spot_colour", c_float * 4),  # red, green, blue and how solid the ink is
        ("rest", c_uint32 * 16),
    )


class _FrameHeader(ctypes.Structure):
    _fields_ = (
        ("duration_and_timecode", c_uint32 * 2),
        ("name_length", c_uint32),
        ("is_last", c_int),
        ("crop", c_int * 3),
        ("width", c_uint32),
        ("height", c_uint32),
        ("rest", c_uint32 * 32),
    )


class Frame(NamedTuple):
    name: str
    width: int
    height: int


class _PixelFormat(ctypes.Structure):
    _fields_ = (("channels", c_uint32), ("type", c_int), ("endianness", c_int), ("align", c_size_t))


@cache
def _library() -> ctypes.CDLL:
    try:
        # Looking a name up in the extension finds it in the libraries that the extension links.
        library = ctypes.CDLL(import_module("imagecodecs._jpegxl").__file__)
        library.JxlDecoderCreate.restype = c_void_p
        library.JxlThreadParallelRunnerCreate.restype = c_void_p
        if library.JxlDecoderVersion() >= _OLDEST_VERSION:
            return library
    except (ImportError, OSError, AttributeError):
        pass
    raise UnsupportedError("JPEG XL needs a build of imagecodecs that links libjxl 0.9 or later")


class Decoder:
    """Steps through one file. Call `advance` with each event in turn, then its accessors."""

    def __init__(self, handle: c_void_p) -> None:
        self._handle = handle

    def advance(self, event: int) -> None:
        status = self._call("ProcessInput")
        if status != event:
            ended = status == _NEED_MORE_INPUT
            raise InputError("it ends too soon" if ended else "it is damaged")

    def basic_info(self) -> BasicInfo:
        info = BasicInfo()
        self._require("GetBasicInfo", byref(info))
        return info

    def encoding(self, which: int) -> ColourEncoding | None:
        """None if only an ICC profile describes the colour."""
        encoding = ColourEncoding()
        return None if self._call("GetColorAsEncodedProfile", which, byref(encoding)) else encoding

    def icc(self, which: int) -> bytes | None:
        size = c_size_t()
        if self._call("GetICCProfileSize", which, byref(size)):
            return None
        profile = ctypes.create_string_buffer(size.value)
        self._require("GetColorAsICCProfile", which, profile, size)
        return profile.raw

    def prefer(self, encoding: ColourEncoding) -> None:
        """A request only: `encoding(AS_DECODED)` tells what came of it."""
        self._call("SetPreferredColorProfile", byref(encoding))

    def extra_channel(self, index: int) -> ExtraChannel:
        channel = ExtraChannel()
        self._require("GetExtraChannelInfo", c_size_t(index), byref(channel))
        return channel

    def frames(self) -> Iterator[Frame]:
        """Up to any damage, which is reported if a frame that is wanted has it."""
        while self._call("ProcessInput") == FRAME:
            header = _FrameHeader()
            self._require("GetFrameHeader", byref(header))
            name = ctypes.create_string_buffer(header.name_length + 1)
            self._require("GetFrameName", name, c_size_t(len(name)))
            yield Frame(name.value.decode(errors="replace"), header.width, header.height)

    def skip_frames(self, count: int) -> None:
        self._call("SkipFrames", c_size_t(count))

    def next_frame(
        self, shape: tuple[int, int, int], dtype: str, extras: Mapping[int, Samples]
    ) -> Samples:
        """`extras` are planes of the same type, to be filled from those extra channels."""
        self.advance(_NEED_IMAGE_BUFFER)
        samples, layout = np.empty(shape, dtype), _PixelFormat(shape[2], _SAMPLE_TYPES[dtype])
        buffer = c_void_p(samples.ctypes.data), c_size_t(samples.nbytes)
        self._require("SetImageOutBuffer", byref(layout), *buffer)
        for index, plane in extras.items():
            buffer = c_void_p(plane.ctypes.data), c_size_t(plane.nbytes)
            self._require("SetExtraChannelBuffer", byref(layout), *buffer, index)
        self.advance(FULL_IMAGE)
        return samples

    def _call(self, name: str, *arguments: object) -> int:
        return int(getattr(_library(), f"JxlDecoder{name}")(self._handle, *arguments))

    def _require(self, name: str, *arguments: object) -> None:
        if self._call(name, *arguments):
            raise InputError("it is damaged")


@contextmanager
def decoding(
    data: bytes, *, pixels: bool, blend_layers: bool = True, blend_spots: bool = True
) -> Iterator[Decoder]:
    """Without `pixels`, frames' headers follow the basic information."""
    library = _library()
    threads = c_size_t((os.cpu_count() or 1) if pixels else 0)
    handle = c_void_p(library.JxlDecoderCreate(None))
    runner = c_void_p(library.JxlThreadParallelRunnerCreate(None, threads))
    try:
        if not handle or not runner:
            raise MemoryError
        library.JxlDecoderSetParallelRunner(handle, library.JxlThreadParallelRunner, runner)
        events = COLOUR_ENCODING | FULL_IMAGE if pixels else FRAME
        library.JxlDecoderSubscribeEvents(handle, BASIC_INFO | events)
        library.JxlDecoderSetCoalescing(handle, blend_layers)
        library.JxlDecoderSetRenderSpotcolors(handle, blend_spots)
        library.JxlDecoderSetInput(handle, data, c_size_t(len(data)))
        yield Decoder(handle)
    finally:
        library.JxlDecoderDestroy(handle)
        library.JxlThreadParallelRunnerDestroy(runner)
