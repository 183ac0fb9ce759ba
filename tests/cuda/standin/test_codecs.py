"""PyAV's own NVDEC and NVENC code, on the stand-in."""

import ctypes
import signal
import struct
import subprocess
from fractions import Fraction

import av
import numpy as np
import pytest
from av.codec.hwaccel import HWAccel

from tests.cuda.standin import StandIn
from tests.cuda.standin.programs import attempt, run
from tests.support.tools import FFMPEG

WIDTH, HEIGHT, FRAMES = 200, 90, 6  # neither side is a whole number of macroblocks
PICTURE_BYTES = WIDTH * HEIGHT * 3 // 2
IN_CUPYS_CONTEXT = {"primary_ctx": "0", "current_ctx": "1"}


def noise(width=WIDTH, height=HEIGHT):
    """Pictures in yuv420p, with runs of zeros that a bitstream must escape."""
    pictures = np.random.default_rng(0).integers(0, 256, (FRAMES, height * 3 // 2, width), "u1")
    pictures[:, :4] %= 2
    return pictures


def write_clip(path, encoder, format="yuv420p", size=(WIDTH, HEIGHT), options=None):
    with av.open(path, "w") as container:
        stream = container.add_stream(encoder, 30, options=options)
        codec = stream.codec_context
        (codec.width, codec.height), codec.pix_fmt = size, format
        codec.color_primaries, codec.sample_aspect_ratio = 9, Fraction(4, 3)
        for picture in noise(*size):
            frame = av.VideoFrame.from_ndarray(picture, "yuv420p").reformat(format=format)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def samples_of(frame, download=None):
    """Y, U and V in one row, aligned to the top of their bytes as in NVDEC's formats."""
    format = frame.sw_format if download else frame.format
    depth, planes = format.components[0].bits, []
    step = 1 if "444" in format.name else 2
    for index, plane in enumerate(frame.planes):
        interleaved = 2 if index and len(frame.planes) == 2 else 1
        height, width = (-(-side // (step if index else 1)) for side in (frame.height, frame.width))
        data = download(plane, height * plane.line_size) if download else plane
        rows = np.frombuffer(data, "u1" if depth == 8 else "u2").reshape(height, -1)
        planes += [
            rows[:, first : width * interleaved : interleaved] for first in range(interleaved)
        ]
    shift = -depth % 8 if format.name.endswith(("p10le", "p12le")) else 0
    return np.concatenate(planes, axis=None) << shift


def hardware_frames(path, **hardware):
    hwaccel = HWAccel("cuda", allow_software_fallback=False, **hardware)
    with av.open(path) as container:
        source = container.streams.video[0].codec_context
        # By the codec's name, since the default decoder of AV1 is one that has no NVDEC.
        decoder = av.CodecContext.create(source.codec.canonical_name, "r", hwaccel)
        decoder.extradata, decoder.thread_count = source.extradata, 1
        decoder.pix_fmt = "rgb24"  # PyAV 18 presets "cuda", and then AV1 never starts NVDEC
        for packet in container.demux(video=0):
            yield from decoder.decode(packet)


def downloaded(path):
    return [samples_of(frame) for frame in hardware_frames(path)]


def left_on_the_gpu(path, options=IN_CUPYS_CONTEXT):
    import cupy

    def download(plane, size):
        memory = cupy.cuda.UnownedMemory(plane.buffer_ptr, size, plane, 0)
        return cupy.ndarray(size, "u1", cupy.cuda.MemoryPointer(memory, 0)).get()

    cupy.cuda.runtime.setDevice(0)
    frames = hardware_frames(path, is_hw_owned=True, options=dict(options))
    return [samples_of(frame, download) for frame in frames]


def both_ways(path):
    return downloaded(path), left_on_the_gpu(path)


@pytest.mark.parametrize(
    ("encoder", "format"),
    [
        ("libx264", "yuv420p"),
        ("libx265", "yuv420p10le"),
        ("libx265", "yuv420p12le"),
        ("libx265", "yuv444p"),
        ("libx265", "yuv444p10le"),
        ("libvpx-vp9", "yuv420p"),
        ("libsvtav1", "yuv420p10le"),
    ],
)
def test_supplied_pictures_come_back_exactly(tmp_path, encoder, format):
    standin, clip = StandIn(tmp_path), write_clip(tmp_path / "clip.mkv", encoder, format)
    standin.supply(clip)
    with av.open(clip) as container:
        expected = [samples_of(frame) for frame in container.decode(video=0)]
    for found in run(standin, both_ways, clip):
        np.testing.assert_array_equal(found, expected)
    ledger = standin.total()
    assert len(ledger.decoders) == 2 and ledger.frames_decoded == 2 * FRAMES
    assert ledger.primary_contexts == ledger.created_contexts == (0,)
    assert ledger.host_to_device == 0 and ledger.device_to_host >= 2 * np.array(expected).nbytes


def first_luma(path):
    frame = next(hardware_frames(path))
    return samples_of(frame)[: frame.width * frame.height].reshape(frame.height, -1)


def test_what_a_stream_crops_away_is_rubbish(tmp_path):
    whole, cropped = write_clip(tmp_path / "whole.mkv", "libx264"), tmp_path / "cropped.mkv"
    crop = ["-c", "copy", "-bsf:v", "h264_metadata=crop_left=6:crop_top=4"]
    subprocess.run([FFMPEG, "-v", "error", "-i", whole, *crop, cropped], check=True)
    standin = StandIn(tmp_path)
    standin.supply(cropped)
    expected = np.full((HEIGHT, WIDTH), 0xCD)  # FFmpeg crops GPU frames only at the right and foot
    expected[4:, 6:] = pictures_in(whole)[0][4:HEIGHT, 6:]
    np.testing.assert_array_equal(run(standin, first_luma, cropped), expected)


def test_with_nothing_supplied_there_is_a_ramp(tmp_path):
    clip = write_clip(tmp_path / "clip.mkv", "libx264")
    row = run(StandIn(tmp_path), downloaded, clip)[0][:WIDTH].astype(int)
    assert row[0] == 50 and row[-1] > 150 and np.diff(row).min() >= 0


def error_from(function, *arguments):
    with av.logging.Capture(local=False) as log:
        av.logging.set_level(av.logging.VERBOSE)
        try:
            function(*arguments)
        except (av.FFmpegError, RuntimeError) as error:
            return " ".join([str(error), *(line for *_, line in log)])
    return None


def test_ffmpeg_refuses_a_primary_context_that_cupy_started(tmp_path):
    clip = write_clip(tmp_path / "clip.mkv", "libx264")
    assert "incompatible flags" in run(StandIn(tmp_path), error_from, left_on_the_gpu, clip, {})


@pytest.mark.parametrize(
    ("clip", "faults", "decoded"),
    [
        ({"format": "yuv422p"}, {}, 0),
        ({"size": (32, 64)}, {}, 0),
        ({}, {"nvdec_lacks": ("h264",)}, 0),
        ({}, {"nvdec_fails_from": 3}, 2),
    ],
)
def test_nvdec_refuses(tmp_path, clip, faults, decoded):
    standin, clip = StandIn(tmp_path, **faults), write_clip(tmp_path / "a.mkv", "libx264", **clip)
    assert run(standin, error_from, downloaded, clip)
    assert standin.total().touched and standin.total().frames_decoded == decoded


def open_decoders(*surface_counts):
    driver, handle = ctypes.CDLL("libnvcuvid.so.1"), ctypes.byref(ctypes.c_void_p())
    driver.cuInit(0)
    driver.cuCtxCreate_v2(handle, 0, 0)
    h264, yuv420, size = 4, 1, (WIDTH, HEIGHT)
    layout = struct.Struct("3L2i64x2L64x")  # of CUVIDDECODECREATEINFO
    requests = (layout.pack(*size, count, h264, yuv420, *size) for count in surface_counts)
    return [driver.cuvidCreateDecoder(handle, request) for request in requests]


def test_nvdec_has_at_most_32_surfaces(tmp_path):
    standin = StandIn(tmp_path)
    assert run(standin, open_decoders, 32, 33) == [0, 1]
    assert [decoder.surfaces for decoder in standin.total().decoders] == [32]


def test_nvdec_can_crash(tmp_path):
    standin, clip = StandIn(tmp_path, crash_at_picture=4), write_clip(tmp_path / "a.mkv", "libx264")
    assert attempt(standin, downloaded, clip).returncode == -signal.SIGSEGV
    assert standin.total().frames_decoded == 3


def read_clip(path):
    with av.open(path) as container:
        return list(container.decode(video=0))


def pictures_in(path):
    return [frame.to_ndarray() for frame in read_clip(path)]


@pytest.mark.parametrize(("name", "format"), [("clip.mp4", "yuv420p"), ("clip.h264", "nv12")])
def test_nvenc_output_decodes_to_its_host_input(tmp_path, name, format):
    standin, clip = StandIn(tmp_path), tmp_path / name
    run(standin, write_clip, clip, "h264_nvenc", format, (WIDTH, HEIGHT), {"g": "4"})
    np.testing.assert_array_equal(pictures_in(clip), noise())
    assert [frame.key_frame for frame in read_clip(clip)] == [
        True,
        False,
        False,
        False,
        True,
        False,
    ]
    with av.open(clip) as container:
        assert next(container.decode(video=0)).color_primaries == 9
        assert container.streams.video[0].codec_context.sample_aspect_ratio == Fraction(4, 3)
    ledger = standin.total()
    assert (ledger.frames_encoded, ledger.host_to_device) == (FRAMES, FRAMES * PICTURE_BYTES)


def encode_from_the_gpu(path, width=WIDTH, surfaces=FRAMES):
    import cupy

    cupy.cuda.runtime.setDevice(0)
    context = av.video.frame.CudaContext(device_id=0, primary_ctx=False, current_ctx=True)
    pool = [cupy.empty((HEIGHT * 3 // 2, width), "u1") for _ in range(surfaces)]
    with av.open(path, "w") as container:
        stream = container.add_stream("h264_nvenc", 30)
        codec = stream.codec_context
        codec.width, codec.height, codec.pix_fmt = width, HEIGHT, "cuda"
        for number, picture in enumerate(noise(width)):
            surface = pool[number % surfaces]
            surface.set(av.VideoFrame.from_ndarray(picture, "yuv420p").to_ndarray(format="nv12"))
            planes = surface[:HEIGHT], surface[HEIGHT:].reshape(HEIGHT // 2, -1, 2)
            frame = av.VideoFrame.from_dlpack(planes, format="nv12", cuda_context=context)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))


def test_nvenc_output_decodes_to_its_device_input(tmp_path):
    standin, clip = StandIn(tmp_path, gpus=2), tmp_path / "clip.mp4"
    run(standin, encode_from_the_gpu, clip, CUDA_VISIBLE_DEVICES="1")
    np.testing.assert_array_equal(pictures_in(clip), noise())
    ledger = standin.total()
    assert [encoder.gpu for encoder in ledger.encoders] == [1] and not ledger.created_contexts
    assert (ledger.resources_registered, ledger.device_to_host) == (FRAMES, 0)


def test_a_surface_reused_too_early_shows(tmp_path):
    run(StandIn(tmp_path), encode_from_the_gpu, tmp_path / "clip.mp4", WIDTH, 1)
    first = pictures_in(tmp_path / "clip.mp4")[0]
    assert any(np.array_equal(first, later) for later in noise()[1:])


def test_nvenc_refuses_a_pitch_that_is_not_a_multiple_of_four(tmp_path):
    error = run(StandIn(tmp_path), error_from, encode_from_the_gpu, tmp_path / "clip.mp4", 202)
    assert "multiple of 4" in error


@pytest.mark.parametrize(
    ("encoder", "size", "faults", "reason"),
    [
        ("hevc_nvenc", (WIDTH, HEIGHT), {}, "Codec not supported"),
        ("h264_nvenc", (144, 90), {}, "frame size"),
        ("h264_nvenc", (4098, 90), {}, "exceeds 4096"),
        ("h264_nvenc", (WIDTH, HEIGHT), {"nvenc_api": "12.2"}, "Found: 12.2"),
        ("h264_nvenc", (WIDTH, HEIGHT), {"nvenc_session_limit": 0}, "OpenEncodeSessionEx failed"),
        ("h264_nvenc", (WIDTH, HEIGHT), {"nvenc_full_from": 1}, "OpenEncodeSessionEx failed"),
        ("h264_nvenc", (WIDTH, HEIGHT), {"nvenc_fails_from": 3}, "EncodePicture failed"),
    ],
)
def test_nvenc_refuses(tmp_path, encoder, size, faults, reason):
    arguments = tmp_path / "clip.mp4", encoder, "yuv420p", size
    assert reason in run(StandIn(tmp_path, **faults), error_from, write_clip, *arguments)
