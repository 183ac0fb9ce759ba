"""A container's main video track, decoded, with the other tracks' packets beside it."""

import errno
from collections.abc import Iterator
from contextlib import nullcontext
from fractions import Fraction
from typing import Any

import av

from tonewave import InputError, LimitError, OptionError, UnsupportedError
from tonewave.media._io.source import ByteSource
from tonewave.media._video.clocks import USUAL_RATE, as_fraction
from tonewave.media._video.parts import Part, TimedFrame
from tonewave.media._video.reading.catching_up import Arrival, CatchingUp
from tonewave.media._video.reading.colour.colours import Colourist
from tonewave.media._video.reading.decoder import PACKET_OVERHEAD, Decoder
from tonewave.media._video.reading.demuxing.choice import choose
from tonewave.media._video.reading.demuxing.damage import Damage
from tonewave.media._video.reading.demuxing.framing import Demuxer
from tonewave.media._video.reading.demuxing.opening import Input, decoder_limits, too_large
from tonewave.media._video.reading.demuxing.seeking import seek_before
from tonewave.media._video.reading.demuxing.splicing import Splicer
from tonewave.media._video.reading.demuxing.timing import timing_for
from tonewave.media._video.reading.frame_threads import LIVE_THREADS
from tonewave.media._video.reading.lead_in import LeadIn
from tonewave.media._video.reading.pictures.transparency import decoder_of_alpha
from tonewave.media._video.reading.preparing import Preparer
from tonewave.media._video.reading.settings import ReadSettings

_PACKETS_PER_PART = 64
_MOST_BYTES_BEFORE_VIDEO = 64 << 20


class Clip:
    def __init__(self, source: ByteSource, demuxer: Demuxer, settings: ReadSettings) -> None:
        if settings.overrides.layer is not None:
            raise OptionError("option 'layer': a video has no layers; see 'video_track'")
        self.notes: list[str] = []
        self._settings = settings
        self.catching_up: CatchingUp | None = None  # with `drop_late`, once `parts` has begun
        self.input = Input(
            source,
            demuxer,
            max_pixels=settings.max_pixels,
            live=settings.live,
            selection=settings.selection,
            notes=self.notes,
        )
        try:
            self._start()
        except BaseException:
            self.input.close()
            raise

    def _start(self) -> None:
        settings, selection, live = self._settings, self._settings.selection, self._settings.live
        self.stream, self._others = choose(
            self.input, selection.video_track, selection.audio_track, self.notes
        )
        self._colourist = Colourist(self.input, self.stream, settings.overrides, self.notes)
        decoder = self.stream.codec_context
        if decoder.width == 0 and self.input.kind.states_size:  # FFmpeg forgets one it refused.
            raise too_large(settings.max_pixels)
        with_alpha = decoder_of_alpha(self.stream)
        self.decoder = Decoder(
            self._configured(with_alpha or decoder),
            None if with_alpha else settings.gpu,
            keeps_frames=settings.keeps_frames_on_gpu,
            skips_damage=live,
            live_rate=self._stated_rate if live else None,
        )
        self.codec: str = decoder.codec.canonical_name
        self._timing = timing_for(self.input, self.stream, settings.fps, self.notes)
        self._splicer = Splicer()
        self._damage = Damage(self.input, self.stream, self.notes, live=live)
        timed = self._timing.described(self.stream)
        self.preparer = Preparer(self.input, timed, self._colourist, settings, self.notes)
        # Frames before this time, in the stream's ticks, are decoded only for those that follow.
        # In a fragmented MP4, FFmpeg shifts times by the edit list but hides nothing.
        self._shown_from: int | None = 0 if self.input.demuxer == "mov" else None
        self._lead_in: LeadIn | None = None

    @property
    def time_base(self) -> Fraction:
        return self.preparer.time_base

    @property
    def rate(self) -> Fraction:
        return self.preparer.rate

    @property
    def _stated_rate(self) -> Fraction:
        rate = as_fraction(self.stream.guessed_rate)
        return rate if 0 < rate < 1000 else USUAL_RATE  # A thousand is the tick of a clock.

    @property
    def total(self) -> int | None:
        """An estimate of the number of frames."""
        if self._settings.live:
            return None
        if self.stream.frames and self.input.demuxer == "mov":  # An edit list may hide some.
            packets = sum(not entry.is_discard for entry in self.stream.index_entries)
            return round(packets * self.preparer.frames_per_packet) or None
        return round(self.input.seconds(self.stream) * self.rate) or None

    def other_streams(self) -> list[av.stream.Stream]:
        """The tracks that go with the picture, cover art included, to be carried or named."""
        return self._others

    def skip_to(self, time: Fraction) -> None:
        """Before `parts`, which then begins a little ahead of this time. It is in seconds."""
        if self.input.can_seek:
            self._hide_before(seek_before(self.input, self.stream, time, self._others))
        self._lead_in = LeadIn(time, self.stream, has_times=self.input.kind.times == "shown")

    def parts(self) -> Iterator[Part]:
        """The first part always has a picture."""
        part, early_bytes, has_begun = Part(), 0, False
        for found in self._pictures_and_packets():
            if isinstance(found, TimedFrame):
                yield Part(found, part.packets)
                part, has_begun = Part(), True
                continue
            part.packets.append(found)
            if not has_begun:
                early_bytes += found.size + PACKET_OVERHEAD
                if early_bytes > _MOST_BYTES_BEFORE_VIDEO:
                    raise LimitError("there is no video frame in the first 64 MB of the input")
            elif self._settings.live or len(part.packets) >= _PACKETS_PER_PART:
                yield part
                part = Part()
        if not has_begun:
            raise InputError(
                "the video track has no frame that can be decoded: it is damaged or truncated"
            )
        self._damage.check_frames(self.decoder.context.codec)
        yield part
        self.note_damage()

    def note_damage(self, *, is_drained: bool = True) -> None:
        """Unless the decoder is drained, it may still hold frames that look missing."""
        # These decoders skip frames in silence. Elsewhere a packet may be a field, or never shown.
        is_one_to_one = self.codec in {"h264", "hevc"} and not self.preparer.is_interlaced
        self._damage.note(
            is_countable=is_drained and (is_one_to_one or self.decoder.context.codec.intra_only),
            has_ended=is_drained,
            rate=self.rate / self.preparer.frames_per_packet,
            joins=self._splicer.joins,
        )

    def close(self) -> None:
        self.decoder.close()
        self.preparer.close()
        self.input.close()

    def _arrivals(self) -> Iterator[Arrival]:
        video = self.stream.index
        for packet in self.input.packets({video, *(each.index for each in self._others)}):
            if self.input.has_free_clock:
                self._splicer.mend(packet)
            is_video = packet.stream_index == video
            yield Arrival(packet, self.input.take_new_decoder(video) if is_video else None)

    def _pictures_and_packets(self) -> Iterator["TimedFrame | av.Packet[Any]"]:
        arrivals = self._arrivals()
        if self._settings.drop_late:
            self.catching_up = CatchingUp(arrivals, self.stream, self._stated_rate)
            arrivals = iter(self.catching_up.backlog)
        for packet, successor in arrivals:
            is_video = packet.stream_index == self.stream.index
            if successor:
                yield from self._decode_all(self._lead_in.release() if self._lead_in else [])
                yield from self._decode(None)
                self.decoder.start_again(self._configured(successor))
            if not self._damage.admits(packet):
                continue
            if not is_video:
                if not (self._lead_in and self._lead_in.is_too_early(packet)):
                    yield packet
            elif packet.has_sidedata("encryption_info"):  # It would decode as noise.
                raise UnsupportedError("the video is encrypted")
            else:
                if self.catching_up and self.catching_up.starts_skipping(packet):
                    yield from self._decode(None)
                    self.decoder.flush()
                self._timing.stamp(packet)
                if self.catching_up and self.catching_up.skips(packet):
                    self._timing.restamp(av.VideoFrame())  # Frames may be timed by counting them.
                    continue
                yield from self._decode_all(
                    self._lead_in.admit(packet) if self._lead_in else [packet]
                )
        yield from self._decode_all(self._lead_in.release() if self._lead_in else [])
        self._damage.check_end()
        yield from self._decode(None)
        yield from self.preparer.flush()

    def _decode_all(self, packets: list["av.Packet[Any]"]) -> Iterator[TimedFrame]:
        self._hide_before(self._lead_in.shown_from if self._lead_in else None)
        # The others read this setting only as they open, and NVDEC's replays would miss it.
        may_skip = self._lead_in and self.codec in {"h264", "hevc"} and not self._settings.gpu
        for packet in packets:
            if may_skip and self.input.kind.times == "shown":
                is_hidden = self._is_lead_in(packet.pts)
                self.decoder.context.skip_frame = "NONREF" if is_hidden else "DEFAULT"
            yield from self._decode(self._colourist.mended(packet))

    def _hide_before(self, pts: int | None) -> None:
        if pts is not None and not self._is_lead_in(pts):
            self._shown_from = pts

    def _configured(self, decoder: av.VideoCodecContext) -> av.VideoCodecContext:
        self._check_size(decoder.width, decoder.height)
        # Without "unaligned", FFmpeg crops less from the left than the stream asks.
        decoder.options = {**decoder_limits(self._settings.max_pixels), "flags": "+unaligned"}
        # With a thread for each frame, an error near the end loses the frames that follow it.
        decoder.thread_type = "SLICE" if self._settings.selection.salvage else "AUTO"
        if self._settings.live:
            decoder.thread_count = LIVE_THREADS
        return decoder

    def _check_size(self, width: int, height: int) -> None:
        if width * height > self._settings.max_pixels:
            raise too_large(self._settings.max_pixels, f"{width}x{height}")

    def _decode(self, packet: "av.Packet[Any] | None") -> Iterator[TimedFrame]:
        had_size = self.decoder.context.width > 0
        if packet is not None and not packet.is_discard and not self._is_lead_in(packet.pts):
            self._damage.expect(packet.pts)
        try:
            with self.catching_up.decoding() if self.catching_up else nullcontext():
                frames = self.decoder.decode(packet)
        except av.FFmpegError as error:
            decoder = self.decoder.context
            self._check_size(decoder.width, decoder.height)
            was_refused = had_size or (error.errno == errno.EINVAL and self.codec == "mpeg2video")
            if error.errno == errno.ERANGE or (was_refused and decoder.width == 0):
                raise too_large(self._settings.max_pixels) from error
            self._damage.failed(error)
            return
        self._check_size(self.decoder.context.width, self.decoder.context.height)
        for decoded in frames:
            self._damage.arrived(decoded.frame.pts)
            self._timing.restamp(decoded.frame)
            if not self._is_lead_in(decoded.frame.pts):
                self._check_size(decoded.visible.width, decoded.visible.height)
                self._damage.shown(decoded.frame)
                if not self.catching_up or self.catching_up.keeps_decoded(decoded.frame):
                    yield from self.preparer.prepare(decoded, self.decoder)

    def _is_lead_in(self, pts: int | None) -> bool:
        return self._shown_from is not None and pts is not None and pts < self._shown_from
