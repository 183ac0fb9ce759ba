"""Numbered stills, such as a render's EXR frames, as a clip."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise
from pathlib import Path

from tonewave import InputError, OptionError
from tonewave._light.decision import Findings
from tonewave._light.told import told_tags
from tonewave.backends._cpu import CpuEngine
from tonewave.backends._resampler import Resampler
from tonewave.frames import Frame
from tonewave.media._stills.reading import Still, decode_still
from tonewave.media._video.clocks import frame_rate
from tonewave.media._video.parts import Part, TimedFrame, keep_shape
from tonewave.media._video.pixels import fit
from tonewave.media._video.reading.numbering import frame_counts
from tonewave.media._video.reading.settings import ReadSettings

_USUAL_RATE = 24
_SURVEYED = 9  # files, spread over the sequence, when the first leaves its reading in doubt
_TIME_SLACK = 1e-6  # seconds: a frame's time, as a float or to six places, still names that frame
_FINEST_ASPECT = 1000  # as a denominator; files hold 4/3 as a float


class StillSequence:
    def __init__(self, files: list[Path], settings: ReadSettings) -> None:
        self._files, self._settings = files, settings
        self.notes: list[str] = []
        self.codec = ""
        self._settled: Findings | None = None
        self.rate = frame_rate(_USUAL_RATE if settings.fps is None else settings.fps)
        self.time_base = 1 / self.rate
        # Each file's first frame, and then the end.
        self._starts = [0, *accumulate(frame_counts(files, self.notes))]
        self._kept = self._selected(self._starts[-1])
        self.total: int | None = len(self._kept)

    def parts(self) -> Iterator[Part]:
        resampler, kept = Resampler(CpuEngine()), self._kept
        for file, (start, end) in zip(self._files, pairwise(self._starts), strict=True):
            if shown := range(max(start, kept.start), min(end, kept.stop)):
                frame, aspect = self._fitted(self._read(file), resampler)
                for index in (each - kept.start for each in shown):
                    timed = replace(frame, time=float(index * self.time_base))
                    yield Part(TimedFrame(timed, index, 1, aspect))

    def _selected(self, count: int) -> range:
        def first_from(seconds: float) -> int:
            return max(0, math.ceil(min((seconds - _TIME_SLACK) * self.rate, count)))

        selection = self._settings.selection
        start = selection.start or 0.0
        if (start + _TIME_SLACK) * self.rate >= count:
            raise OptionError(
                f"option 'start' is past the last frame: the sequence is "
                f"{float(count / self.rate):g} seconds long (got {start:g})"
            )
        first = min(first_from(start), count - 1)  # Inside the last frame, that one is showing.
        return range(first, max(first + 1, first_from(start + (selection.duration or math.inf))))

    def _read(self, file: Path) -> Still:
        if self._settled is None:
            still = self._decode(file)
            self._settled = still._findings if still._findings.is_final else self._survey()
            if self._settled != still._findings:
                still = self._decode(file)
        else:
            still = self._decode(file)
        self.codec = still.format
        self.notes += [note for note in still.notes if note not in self.notes]
        return still

    def _survey(self) -> Findings:
        """What the samples decide is decided once, or the clip would flicker."""
        last = len(self._files) - 1
        places = {round(last * each / (_SURVEYED - 1)) for each in range(_SURVEYED)}
        found = []
        for place in sorted(places):
            with suppress(InputError):  # That is reported if the file is ever shown.
                found.append(self._decode(self._files[place])._findings)
        return Findings.pooled(found)

    def _decode(self, file: Path) -> Still:
        given, limit = self._settings.overrides, self._settings.max_pixels
        told = told_tags(given.transfer, given.primaries, given.linear_white, given.range)
        try:
            return decode_still(
                file, told, limit, given.layer, keep_alpha=False, settled=self._settled
            )
        except (InputError, OptionError) as error:
            raise type(error)(f"{file.name!r}: {error}") from error

    def _fitted(self, still: Still, resampler: Resampler) -> tuple[Frame, Fraction]:
        """The frame within the limits of size, and its pixel aspect."""
        frame, aspect = still.frame, Fraction(still._pixel_aspect).limit_denominator(_FINEST_ASPECT)
        shape = aspect * frame.width / frame.height
        size = fit(frame.width, frame.height, self._settings.max_width, self._settings.max_height)
        if size != (frame.width, frame.height):
            frame = resampler.resized(frame, size)
        for plane in frame.planes:
            plane.flags.writeable = False
        return frame, keep_shape(shape, *size, aspect)
