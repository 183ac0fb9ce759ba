"""Time: exact rates, and one unbroken clock for MPEG-TS, which jumps where recordings join."""

from fractions import Fraction
from typing import Any

from av import Packet

from tonewave import OptionError

_TICKS = 90_000  # a second of MPEG-TS time
_LONGEST_PAUSE = 10 * _TICKS
_LONGEST_OVERLAP = _TICKS // 10


def as_fraction(rational: Any) -> Fraction:
    """PyAV's rationals are Fractions or None in version 18, and a type of its own in 19."""
    return Fraction(rational.numerator, rational.denominator) if rational else Fraction(0)


def frame_rate(fps: float) -> Fraction:
    """29.97 and its relatives stand for the television rates that they round."""
    if not 0.001 <= fps <= 1000:
        raise OptionError(f"option 'fps' should be from 0.001 to 1000 (got {fps!r})")
    television = Fraction(round(fps * 1.001) * 1000, 1001)
    if fps % 1 and television and abs(television - fps) < 0.005:
        return television
    return Fraction(fps).limit_denominator(1000)


class Timeline:
    """Shifts packets so that each track carries on from where it was, in step with the others."""

    def __init__(self) -> None:
        self._latest_shift = 0
        self._tracks: dict[int, tuple[int, int, int]] = {}  # shift, last time, last step

    def mend(self, packet: "Packet[Any]") -> None:
        if packet.dts is None or packet.stream is None:
            return
        shift = self._latest_shift
        step = packet.duration or 0
        # Subtitles and data pause for as long as they like, so they only follow.
        if packet.stream.type in {"video", "audio"} and packet.stream_index in self._tracks:
            shift, last, last_step = self._tracks[packet.stream_index]
            if -_LONGEST_OVERLAP < packet.dts + shift - last < _LONGEST_PAUSE:
                step = step or max(0, packet.dts + shift - last)
            else:
                seamless = last + last_step - packet.dts
                if abs(seamless - self._latest_shift) > _TICKS or shift == self._latest_shift:
                    self._latest_shift = seamless  # This is the first track to meet the join.
                shift = self._latest_shift
        packet.dts += shift
        if packet.pts is not None:
            packet.pts += shift
        self._tracks[packet.stream_index] = shift, packet.dts, step
