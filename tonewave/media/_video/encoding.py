"""An output container: mapped pictures are encoded into it, beside the input's other tracks."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer

from tonewave import BackendError, InputError, OutputError
from tonewave.backends._cuda.gpu import Gpu
from tonewave.media._video import nvenc
from tonewave.media._video.clip import Clip, Picture, keep_shape
from tonewave.media._video.encoders import NVENC, SOFTWARE, encoder_options
from tonewave.media._video.exporting import Exporter
from tonewave.media._video.hardware import shared_context
from tonewave.media._video.metadata import copy_file_labels, copy_track_labels
from tonewave.media._video.opening import LENIENT_TEXT
from tonewave.media._video.output import Container, VideoOutput
from tonewave.media._video.pixels import BT709, LIMITED_RANGE, fit, nearest_even
from tonewave.media._video.scheduling import priority_kept
from tonewave.media._video.sink import Sink
from tonewave.media._video.timeline import as_fraction
from tonewave.media._video.tracks import Track, add_track

_MUXERS = {"fmp4": "mp4", "mkv": "matroska"}
_MP4_FAMILY = {"mp4", "fmp4", "mov"}
_LONGEST_MP4_STEP = 2**31 - 2  # ticks
_FRAGMENTS = "empty_moov+default_base_moof+skip_trailer"
_TS_LEAD = Fraction(1, 5)  # seconds by which a packet precedes its time; the muxer adds it twice
_LIVE_KEYFRAME_SECONDS = 2
_MOST_PACKETS_BEFORE_HEADER = 1000
_HIGHEST_RATE = Fraction(240)  # that SVT-AV1 accepts; it only guides rate control


class Encoding:
    """Used by one thread at a time. `output` is resolved: it names a container and a codec."""

    def __init__(
        self,
        sink: Sink,
        output: VideoOutput,
        first: Picture,
        *,
        time_base: Fraction,
        rate: Fraction,
        live: bool,
        gpu: Gpu | None,
    ) -> None:
        assert output.codec
        self.notes: list[str] = []
        self.fallbacks: tuple[str, ...] = ()
        self._sink, self._output, self._live = sink, output, live
        self._time_base, self._rate = time_base, rate
        self._first = first
        self.width, self.height, self._pixel_aspect = self._geometry(first)
        self._tracks: dict[int, Track] = {}
        self._origin = Fraction(0)
        self._durations: dict[int, int] = {}  # of the pictures inside the encoder, by time
        self._last_pts: int | None = None
        self._last_times: dict[int, Fraction] = {}
        self._sent_times: dict[int, Fraction] = {}
        self._early: list[av.Packet[Any]] | None = []  # until the header can be written
        self._held: av.Packet[Any] | None = None
        self._written = 0
        self._start: int | None = None
        self.duration = 0.0
        if gpu and output.codec in NVENC:
            try:
                with gpu.device.current(), nvenc.explained():
                    self._start_encoder(NVENC[output.codec], gpu)
                return
            except (BackendError, ValueError) as error:
                software = SOFTWARE[output.codec]
                self.fallbacks = (f"NVENC was not used, so {software} encoded the video: {error}",)
        try:
            self._start_encoder(SOFTWARE[output.codec], None)
        except (av.FFmpegError, ValueError) as error:
            failure = getattr(error, "strerror", None) or f"PyAV has no {self.encoder} encoder"
            raise OutputError(
                f"cannot encode {self.width}x{self.height} video as {output.codec}: {failure}"
            ) from None

    def _geometry(self, first: Picture) -> tuple[int, int, Fraction]:
        output, aspect = self._output, first.pixel_aspect
        width, height = first.frame.width, first.frame.height
        shape = aspect * width / height
        # Matroska keeps the pixel aspect where PyAV cannot set it, so the bitstream must carry it.
        only_square = output.container in {"mkv", "webm"} and output.codec not in {"h264", "hevc"}
        if only_square and aspect != 1:
            # At most twice as wide, so that a wild aspect cannot multiply the work.
            width, height = fit(nearest_even(width * aspect), height, 2 * width, None)
            aspect = Fraction(1)
            self.notes.append("the picture was resampled to square pixels")
        width, height = fit(width, height, output.max_width, output.max_height)
        if output.codec not in {"vp9", "ffv1"}:  # 4:2:0 in the others has no odd sizes.
            width, height = width + width % 2, height + height % 2
        return width, height, aspect if only_square else keep_shape(shape, width, height, aspect)

    def _start_encoder(self, name: str, gpu: Gpu | None) -> None:
        """Start a container around this encoder. Nothing is written yet."""
        self.encoder, self._gpu, output = name, gpu, self._output
        assert output.container
        self._container: OutputContainer = av.open(
            cast(Any, self._sink),
            "w",
            format=_MUXERS.get(output.container, output.container),
            container_options=_muxer_options(output.container, self._live),
            buffer_size=1 << 18,
            **LENIENT_TEXT,
        )
        rate, context = min(self._rate, _HIGHEST_RATE), gpu and shared_context(gpu)
        self._stream = cast(av.VideoStream, self._container.add_stream(name, rate, hwaccel=context))
        encoder, shape = self._stream.codec_context, (self.width, self.height, self._pixel_aspect)
        self._configure(encoder, name)
        if gpu:
            nvenc.open_nvenc(encoder)
        else:
            with priority_kept():
                encoder.open()
        self._exporter = nvenc.SurfaceExporter(*shape, gpu) if gpu else Exporter(*shape)
        self._stream.time_base = self._time_base

    def _configure(self, encoder: av.VideoCodecContext, name: str) -> None:
        output = self._output
        encoder.width, encoder.height, encoder.pix_fmt = self.width, self.height, "yuv420p"
        encoder.sample_aspect_ratio, encoder.time_base = self._pixel_aspect, self._time_base
        encoder.colorspace = encoder.color_primaries = encoder.color_trc = BT709
        encoder.color_range = LIMITED_RANGE
        encoder.thread_type = "SLICE" if self._live else "AUTO"
        if self._live:
            encoder.gop_size = max(1, round(self._rate * _LIVE_KEYFRAME_SECONDS))
        if output.codec == "hevc" and output.container in _MP4_FAMILY:
            encoder.codec_tag = "hvc1"  # Apple's players refuse FFmpeg's default.
        encoder.options = {
            **encoder_options(name, crf=output.crf, preset=output.preset, live=self._live)
        }

    def carry_over(self, clip: Clip) -> None:
        """Add the clip's other tracks, labels and chapters. Only before the first write."""
        with self._explained():
            copy_track_labels(clip.stream, self._stream)
            starts = [self._first.pts * self._time_base]
            for stream in clip.other_streams():
                track = add_track(
                    self._container, stream, self._output, self.notes, live=self._live
                )
                if track:
                    self._tracks[stream.index] = track
                    if stream.type == "audio" and stream.start_time is not None:
                        starts.append(stream.start_time * as_fraction(stream.time_base))
            codecs = {track.codec for track in self._tracks.values()}
            if self._output.container == "fmp4" and codecs & {"ac3", "eac3"}:
                # Their header is made from a first packet, so the start must wait for it.
                self._container.container_options["movflags"] += "+delay_moov"
            from_ts, to_ts = clip.input.demuxer == "mpegts", self._output.container == "mpegts"
            if from_ts and to_ts:
                self._origin = 2 * _TS_LEAD
            elif from_ts:  # A broadcast clock starts anywhere: below zero if it is about to wrap.
                self._origin = min(starts)
            elif self._live and not to_ts:
                self._origin = max(Fraction(0), min(starts))
            copy_file_labels(
                clip.input.container, self._container, self._output, self._origin, self.notes
            )

    def write(self, picture: Picture) -> None:
        if picture.frame.format != "yuv420p":
            raise InputError(f"video is encoded from yuv420p frames, not {picture.frame.format}")
        pts = picture.pts
        if self._last_pts is not None and pts <= self._last_pts:  # Every frame is to be shown.
            pts = self._last_pts + math.ceil(Fraction(1, 1000) / self._time_base)
        self._start = pts if self._start is None else self._start
        self._last_pts, self._durations[pts] = pts, picture.duration
        self.duration = float((pts + picture.duration - self._start) * self._time_base)
        with self._explained():
            self._written += 1
            self._mux_video(self._encode(picture, pts))

    def pass_on(self, packets: Iterable["av.Packet[Any]"]) -> None:
        with self._explained():
            for packet in packets:
                if track := self._tracks.get(packet.stream_index):
                    self._mux_track(track.packets(packet))

    def finish(self) -> None:
        with self._explained():
            last = self._encode(None)
            if self._written <= 2:  # x265 leaves the decoding times of so short a clip unset
                for packet in last:
                    packet.dts = packet.pts
            self._mux_video(last)
            if self._held is not None:
                self._mux(self._held)
            for track in self._tracks.values():
                self._mux_track(track.flush())
            self._send(self._early or [])
            self._container.close()

    def close(self) -> None:
        """Let go of the encoder's threads and frames, finished or not.

        After an error they would wait for the garbage collector, which cannot see their size.
        """
        self._sink.abandon()
        self._container.close()
        self._tracks, self._early, self._held = {}, None, None
        del self._stream
        self._exporter.close()

    def _encode(self, picture: Picture | None, pts: int = 0) -> list["av.Packet[Any]"]:
        """None ends the video."""
        with nvenc.explained("NVENC failed: ") if self._gpu else nullcontext():
            if picture is None:
                return self._stream.encode(None)
            frame = self._exporter.frame(picture.frame, picture.pixel_aspect)
            frame.pts, frame.time_base = pts, self._time_base
            return self._stream.encode(frame)

    def _mux_video(self, packets: Iterable["av.Packet[Any]"]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts or 0, 0)
            if self._live and self._tracks and self._output.container == "fmp4":
                # Audio may close this frame's fragment, whose length then fixes the next frame's
                # time. So it waits for that frame, to learn its true duration.
                held, self._held = self._held, packet
                if held is None:
                    continue
                held.duration, packet = (packet.dts or 0) - (held.dts or 0), held
            self._mux(packet)

    def _mux_track(self, packets: Iterable["av.Packet[Any]"]) -> None:
        # Matroska's clock is so coarse that short packets, such as TrueHD's, may share a time.
        may_coincide = self._output.container in {"mkv", "webm"}
        for packet in packets:
            assert packet.stream is not None
            time_base = as_fraction(packet.time_base)
            time = (packet.pts or 0) * time_base
            if time < self._origin and self._live and self._output.container == "fmp4":
                continue  # With no edit list, nothing can come before the start.
            last = self._last_times.get(packet.stream_index)
            if last is not None and (time < last if may_coincide else time <= last):
                if packet.stream.type == "audio":
                    continue  # It overlaps, as where two recordings are joined.
                packet.pts = math.ceil((last + Fraction(1, 1000)) / time_base)
                time = packet.pts * time_base
            packet.dts = packet.pts
            self._last_times[packet.stream_index] = time
            self._mux(packet)

    def _mux(self, packet: "av.Packet[Any]") -> None:
        if self._origin and packet.pts is not None and packet.dts is not None:
            shift = round(self._origin / as_fraction(packet.time_base))
            packet.pts, packet.dts = packet.pts - shift, packet.dts - shift
        if self._early is None:
            self._send([packet])
            return
        self._early.append(packet)
        is_described = all(track.is_described for track in self._tracks.values())
        if is_described or len(self._early) > _MOST_PACKETS_BEFORE_HEADER:
            early, self._early = self._early, None
            self._send(early)

    def _send(self, packets: Iterable["av.Packet[Any]"]) -> None:
        self._container.start_encoding()  # This settles the tracks' clocks.
        for packet in packets:
            if self._output.container in _MP4_FAMILY:
                self._check_step(packet)
            self._container.mux(packet)

    def _check_step(self, packet: "av.Packet[Any]") -> None:
        """MP4 counts from one sample to the next in 31 bits, and past that its muxer may abort."""
        assert packet.stream is not None
        time_base, dts = as_fraction(packet.time_base), packet.dts or 0
        before = self._sent_times.get(packet.stream_index, dts * time_base)
        self._sent_times[packet.stream_index] = dts * time_base
        step = (dts + (packet.duration or 0)) * time_base - before
        if step >= _LONGEST_MP4_STEP * as_fraction(packet.stream.time_base):
            raise InputError(
                f"the {packet.stream.type} timestamps jump by {float(step):,.0f} seconds, "
                f"which {self._output.container} cannot hold; try mkv"
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except av.FFmpegError as error:
            self._sink.check()
            output = self._output
            raise OutputError(
                f"cannot write {output.codec} video as {output.container}: {error.strerror}"
            ) from error
        self._sink.check()


def _muxer_options(container: Container, live: bool) -> dict[str, str]:
    # A live stream is written in the order that it arrives, without waiting to interleave it.
    options = {"flush_packets": "1", "max_interleave_delta": "1"} if live else {}
    match container:
        case "mp4" | "mov":
            return {"movflags": "faststart"}
        case "fmp4" if live:
            # The shortest frag_duration gives a fragment a frame; frag_every_frame garbles times.
            # Browsers ignore most edit lists, so each fragment states its true time instead.
            flags = f"{_FRAGMENTS}+frag_discont"
            return options | {
                "movflags": flags,
                "frag_duration": "1",
                "use_editlist": "0",
                "avoid_negative_ts": "disabled",
            }
        case "fmp4":
            return {"movflags": f"{_FRAGMENTS}+frag_keyframe+delay_moov"}
        case "mpegts":
            lead = {"max_delay": str(int(_TS_LEAD * 1_000_000))}
            # With its length stated, a reader need not wait for the next frame to end this one.
            return options | lead | ({"omit_video_pes_length": "0"} if live else {})
        case _:
            return options | ({"cluster_time_limit": "100"} if live else {})
