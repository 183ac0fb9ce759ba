"""The outermost structure of containers: which one this is, and whether all of it is there."""

import os
import re

from tonewave import InputError, UnsupportedError
from tonewave.media._io.sniff import STILL_FORMATS, sniff
from tonewave.media._io.source import ByteSource
from tonewave.media._video.reading.demuxing.containers import CONTAINERS
from tonewave.media._video.reading.demuxing.lengths import MISSING, THE_END, Outline, Want

Demuxer = str  # a key of CONTAINERS

HEAD_SIZES = (16, 1024, 1 << 16)  # The last is as much junk as FFmpeg skips in MPEG-TS.
_LARGEST_FRAGMENTED_HEADER = 1 << 20
_PLAYLIST = re.compile(
    rb"(\xef\xbb\xbf)?\s*(#EXTM3U|ffconcat|file\s|\[playlist\]|v=0\s)|.{0,1024}<MPD\b", re.DOTALL
)
_FILE_TAIL = 1 << 18  # holds the last tag or pack of nearly any file
_PIPE_TAIL = 64


def recognise(source: ByteSource) -> Demuxer:
    """Reads as little as it can, because a live stream is waiting."""
    if not source.peek(1):
        raise InputError("the input is empty")
    for size in HEAD_SIZES:
        head = source.peek(size)
        if size > HEAD_SIZES[0] and _PLAYLIST.match(head):
            raise UnsupportedError("playlists are not followed; give the video file itself")
        for demuxer, container in CONTAINERS.items():
            if re.match(container.signature, head, re.DOTALL):
                return demuxer
    if still := sniff(head):  # It refuses by name what is known but not read.
        raise UnsupportedError(f"the input is a still ({STILL_FORMATS[still].title}), not a video")
    titles = ", ".join(container.title for container in CONTAINERS.values())
    raise UnsupportedError(
        f"the input is not a known still format, nor a known kind of video (MOV, WebM, {titles})"
    )


def is_fragmented(source: ByteSource) -> bool:
    """Whether an MP4 can be read from start to end without seeking."""
    position = 0
    while len(header := source.peek(position + 16)[position:]) == 16:
        size, kind = int.from_bytes(header[:4]), header[4:8]
        size = int.from_bytes(header[8:]) if size == 1 else size
        if kind == b"mdat" or size < 8 or position + size > _LARGEST_FRAGMENTED_HEADER:
            break
        if kind == b"moov":
            return b"mvex" in source.peek(position + size)[position:]
        position += size
    return False


class Framing:
    """Takes a container's walker through an input: at once if it can seek, else as it arrives."""

    def __init__(self, demuxer: Demuxer, source: ByteSource) -> None:
        self.outline, self._source = Outline(source.seekable), source
        walker = CONTAINERS[demuxer].walk
        self._walk = walker(self.outline) if walker else None
        self._want: Want | None = None
        self._kept = b""  # what has arrived, from where the walker last asked
        if source.seekable:
            self._scan(source)
        else:
            self._answer(None)

    def feed(self, data: bytes) -> None:
        """Take the next bytes of an input that cannot seek."""
        outline = self.outline
        outline.length += len(data)
        outline.tail = (outline.tail + data[-_PIPE_TAIL:])[-_PIPE_TAIL:]
        kept = self._kept + data
        start = outline.length - len(kept)
        while (want := self._want) and want.position + want.size <= outline.length:
            self._answer(kept[want.position - start : want.position - start + want.size])
        self._kept = kept[want.position - start :] if want else b""

    def feed_the_rest(self) -> None:
        """FFmpeg gives up on a pipe at junk, but the walker needs to see what follows."""
        is_needed = self.outline.has_met_junk and not self.outline.can_seek
        while is_needed and self._want not in {None, MISSING}:
            if not (data := self._source.read()):
                return
            self.feed(data)

    @property
    def is_cut_short(self) -> bool:
        """To be asked at the end of the input."""
        if self._want is THE_END:
            self._answer(b"")
        if (want := self._want) is None:
            return False
        length = self.outline.length
        return length != want.position if want.promised is None else length < want.promised

    @property
    def stopped_at_damage(self) -> bool:
        return self._want is MISSING

    def _scan(self, source: ByteSource) -> None:
        length = self.outline.length = source.seek(0, os.SEEK_END)
        self.outline.tail = source.read_at(max(0, length - _FILE_TAIL), _FILE_TAIL)
        self._answer(None)
        while (want := self._want) and want.position + want.size <= length:
            if len(data := source.read_at(want.position, want.size)) < want.size:
                break
            self._answer(data)
        source.seek(0)

    def _answer(self, data: bytes | None) -> None:
        """None starts the walk."""
        if self._walk:
            try:
                self._want = next(self._walk) if data is None else self._walk.send(data)
            except StopIteration:
                self._want = None
