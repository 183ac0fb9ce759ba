"""A container's main video track, decoded, with the other tracks' packets beside it."""

import errno
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import av
from av.stream import Discard, Disposition

from tonewave import Colour, InputError, LimitError, UnsupportedError
from tonewave._formats import FORMATS
from tonewave._geometry import Orientation
from tonewave.backends._cuda.gpu import Gpu
from tonewave.frames import Frame
from tonewave.media._video import dolby
from tonewave.media._video.decoder import PACKET_OVERHEAD, Decoder
from tonewave.media._video.framing import Demuxer
from tonewave.media._video.importing import Importer
from tonewave.media._video.opening import Input, decoder_limits, too_large
from tonewave.media._video.pixels import Decoded, orientation_of
from tonewave.media._video.source import Source
from tonewave.media._video.tags import UNTAGGED, Codes, Overrides, Tagger
from tonewave.media._video.timeline import Timeline, as_fraction

_USUAL_RATE = Fraction(30)
_PACKETS_PER_PART = 64
_MOST_BYTES_BEFORE_VIDEO = 64 << 20
_LIVE_DECODER_THREADS = 3  # each one delays the stream by a frame
_HDR_METADATA = {
    "MASTERING_DISPLAY_METADATA": "HDR10",
    "CONTENT_LIGHT_LEVEL": "HDR10",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DOVI_METADATA": "Dolby Vision",
}


@dataclass(frozen=True)
class ReadSettings:
    overrides: Overrides
    max_pixels: int
    max_width: int | None = None
    max_height: int | None = None
    fps: float | None = None
    live: bool = False
    gpu: Gpu | None = None  # to decode on
    keeps_frames_on_gpu: bool = True


@dataclass(frozen=True)
class Picture:
    frame: Frame
    pts: int  # this and the duration are in the clip's time base
    duration: int
    pixel_aspect: Fraction = Fraction(1)


@dataclass
class Part:
    """A picture, and the packets of other tracks that came before it."""

    picture: Picture | None = None
    packets: list["av.Packet[Any]"] = field(default_factory=list)


class Clip:
    def __init__(self, source: Source, demuxer: Demuxer, settings: ReadSettings) -> None:
        self.notes: list[str] = []
        self._settings = settings
        self.input = Input(source, demuxer, max_pixels=settings.max_pixels, live=settings.live)
        dolby.check_record(self.input.dolby)
        self.stream = self._main_stream()
        decoder = self.stream.codec_context
        self._check_size(decoder.width, decoder.height)
        if decoder.width == 0 and demuxer != "mpegts":  # FFmpeg forgets a size that it refused.
            raise too_large(settings.max_pixels)
        # Without "unaligned", FFmpeg crops less from the left than the stream asks.
        decoder.options = {**decoder_limits(settings.max_pixels), "flags": "+unaligned"}
        decoder.thread_type = "AUTO"
        if settings.live:
            decoder.thread_count = _LIVE_DECODER_THREADS
        self.decoder = Decoder(
            decoder,
            settings.gpu,
            keeps_frames=settings.keeps_frames_on_gpu,
            skips_damage=settings.live,
        )
        self.codec: str = decoder.codec.canonical_name
        self._sample_entry = decoder.codec_tag
        self.time_base = as_fraction(self.stream.time_base)
        rates = map(as_fraction, (self.stream.guessed_rate, self.stream.average_rate))
        self.rate = next((rate for rate in rates if 0 < rate <= 1000), _USUAL_RATE)
        self.total = self._expected_frames()
        self.orientation = Orientation()
        self.hdr_metadata: list[str] = []
        self.stored_format = ""
        implied = self.input.dolby and self.input.dolby.base_transfer
        # MPEG-TS has no tags of its own: the decoder's are only those of its first frames.
        tags = UNTAGGED if demuxer == "mpegts" else Codes.of(decoder)
        self._tagger = Tagger(settings.overrides, tags, implied or None, self.notes)
        self._importer = Importer(settings.max_width, settings.max_height, settings.gpu)
        self._first: tuple[int, tuple[int, int]] | None = None  # its time and size
        self._next_pts = 0
        self._awaited = 0  # packets given to the decoder that have not come back as frames
        self._failed = self._damaged = 0
        if settings.fps:
            self.notes.append("fps was ignored: a video file's frames keep their own times")

    def parts(self) -> Iterator[Part]:
        """The first part always has a picture."""
        timeline = Timeline() if self.input.demuxer == "mpegts" else None
        part, early_bytes = Part(), 0
        for packet in self.input.packets():
            if timeline:
                timeline.mend(packet)
            elif packet.is_corrupt and not self._settings.live:  # Only part of it could be read.
                raise self.input.truncated()
            if packet.stream_index == self.stream.index:
                if packet.has_sidedata("encryption_info"):  # It would decode as noise.
                    raise UnsupportedError("the video is encrypted")
                for part.picture in self._decode(packet):
                    yield part
                    part = Part()
                continue
            part.packets.append(packet)
            if self._first is None:
                early_bytes += packet.size + PACKET_OVERHEAD
                if early_bytes > _MOST_BYTES_BEFORE_VIDEO:
                    raise LimitError("there is no video frame in the first 64 MB of the input")
            elif len(part.packets) >= _PACKETS_PER_PART:
                yield part
                part = Part()
        if self.input.ended_early or self.input.stops_short:
            if not self._settings.live:
                raise self.input.truncated()
            self.notes.append("the stream ended part of the way through a packet")
        for picture in self._decode(None):
            yield Part(picture, part.packets)
            part = Part()
        if self._first is None:
            raise InputError("the video track has no frame that can be decoded")
        yield part
        self._note_damage()

    def close(self) -> None:
        self.decoder.close()
        self._importer.close()
        self.input.close()

    def _main_stream(self) -> av.VideoStream:
        streams = self.input.container.streams
        videos = [
            video for video in streams.video if not video.disposition & Disposition.attached_pic
        ]
        if not videos:
            if streams.audio:
                raise UnsupportedError("the input is audio only: it has no video track")
            raise InputError("the input has no video track")
        decodable = [video for video in videos if video.codec_context is not None]
        if not decodable:
            dolby.check_sample_entry("dav1" if self.input.has_dav1_entry else "")
            raise UnsupportedError("the video track's codec is unknown")
        return max(
            decodable,
            key=lambda video: (
                video.frames != 1,  # An animated AVIF lists a still of itself first.
                bool(video.disposition & Disposition.default),
                video.codec_context.width * video.codec_context.height,
            ),
        )

    def _expected_frames(self) -> int | None:
        if self._settings.live:
            return None
        if self.stream.frames and self.input.demuxer == "mov":  # An edit list may hide some.
            return sum(not entry.is_discard for entry in self.stream.index_entries) or None
        seconds = (self.stream.duration or 0) * self.time_base
        return round((seconds or (self.input.container.duration or 0) / 1e6) * self.rate) or None

    def _check_size(self, width: int, height: int) -> None:
        if width * height > self._settings.max_pixels:
            raise too_large(self._settings.max_pixels, f"{width}x{height}")

    def _decode(self, packet: "av.Packet[Any] | None") -> Iterator[Picture]:
        had_size = self.decoder.context.width > 0
        if packet is not None and not packet.is_discard and not self._is_lead_in(packet.pts):
            self._awaited += 1
        try:
            frames = self.decoder.decode(packet)
        except av.FFmpegError as error:
            decoder = self.decoder.context
            self._check_size(decoder.width, decoder.height)
            if error.errno == errno.ERANGE or (had_size and decoder.width == 0):
                raise too_large(self._settings.max_pixels) from error
            # A recording may start between keyframes, and a live stream outlasts a glitch.
            if self._first is not None and not self._settings.live:
                raise self.input.unreadable(error) from error
            self._failed += 1
            return
        self._check_size(self.decoder.context.width, self.decoder.context.height)
        yield from (self._picture(each) for each in frames if not self._is_lead_in(each.frame.pts))

    def _is_lead_in(self, pts: int | None) -> bool:
        """In a fragmented MP4, FFmpeg shifts times by the edit list but hides nothing."""
        return self.input.demuxer == "mov" and pts is not None and pts < 0

    def _picture(self, decoded: Decoded) -> Picture:
        stored, size = decoded.frame, (decoded.visible.width, decoded.visible.height)
        self._check_size(*size)
        pts = self._next_pts if stored.pts is None else stored.pts
        duration = max(0, stored.duration) or max(1, round(1 / (self.rate * self.time_base)))
        self._next_pts = pts + duration
        self._awaited -= 1
        self._damaged += stored.is_corrupt
        if self._first is None:
            self._first = pts, size
            first, self.decoder.introduction = self.decoder.introduction or stored, None
            self._describe(first)
            self._read_labels(first, decoded.format)  # They hold until the stream's tags change.
        colour = self._read_labels(stored, decoded.format)
        aspect = self._pixel_aspect(size)
        shape = aspect * size[0] / size[1]
        try:
            time = float(pts * self.time_base)
            frame = self._importer.frame(decoded, colour, self.orientation, time)
        except av.FFmpegError as error:
            raise UnsupportedError(f"{stored.format.name} video is not supported") from error
        shape = 1 / shape if self.orientation.transpose else shape
        aspect = 1 / aspect if self.orientation.transpose else aspect
        return Picture(frame, pts, duration, keep_shape(shape, frame.width, frame.height, aspect))

    def _read_labels(self, frame: av.VideoFrame, format: str) -> Colour:
        has_transfer = self._tagger.has_transfer(frame) or self.input.dolby is not None
        dolby.check_frame(frame, self.codec, self._sample_entry, has_transfer)
        self.orientation = orientation_of(frame) or self.orientation
        return self._tagger.colour(frame, FORMATS[format])

    def _pixel_aspect(self, size: tuple[int, int]) -> Fraction:
        # The container's word is final, but it only describes the size that the track starts with.
        is_first_size = self._first and self._first[1] == size
        declared = as_fraction(self._declared_aspect if is_first_size else None)
        aspect = declared or as_fraction(self.decoder.context.sample_aspect_ratio)
        return aspect if 1 / 16 <= aspect <= 16 else Fraction(1)

    def _describe(self, first: av.VideoFrame) -> None:
        self._declared_aspect = self.stream.sample_aspect_ratio
        self.stored_format = first.format.name
        side_data = first.side_data
        found = [name for kind, name in _HDR_METADATA.items() if side_data.get(kind) is not None]
        if self.input.dolby:
            found = [*(name for name in found if name != "Dolby Vision"), str(self.input.dolby)]
        self.hdr_metadata = list(dict.fromkeys(found))
        self._interlaced = first.interlaced_frame
        if first.interlaced_frame:
            self.notes.append("the video is interlaced; its fields are kept together in each frame")
        if any(component.is_alpha for component in first.format.components):
            self.notes.append("the video's alpha channel was dropped")
        if side_data.get("A53_CC") is not None:
            self.notes.append("closed captions inside the video track were dropped")

    def _note_damage(self) -> None:
        # These decoders skip frames in silence. Elsewhere a packet may be a field, or never shown.
        is_countable = self.codec in {"h264", "hevc"} and not self._interlaced
        if (missing := self._awaited if is_countable else self._failed) > 0:
            self.notes.append(f"{missing} of the frames could not be decoded and are missing")
        if self._damaged:
            self.notes.append(f"{self._damaged} of the frames are damaged in the input")

    def other_streams(self) -> list[av.stream.Stream]:
        """All tracks but the picture and any that only holds the chapter list."""
        streams = self.input.container.streams
        return [s for s in streams if s.index != self.stream.index and s.discard != Discard.all]


def keep_shape(shape: Fraction, width: int, height: int, usual: Fraction) -> Fraction:
    """The pixel aspect that shows this size in this shape. Rounding too small to see is ignored."""
    exact = shape * height / width
    return usual if abs(exact / usual - 1) < 0.005 else exact.limit_denominator(4096)
