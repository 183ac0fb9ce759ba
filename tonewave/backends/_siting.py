"""Where the samples of a cropped, turned and scaled picture lie in the stored one."""

from typing import NamedTuple

from tonewave._formats import PixelFormat
from tonewave._geometry import Orientation, Region
from tonewave.backends._filters import Axis
from tonewave.colour._tags import CHROMA_OFFSETS

_LOCATIONS = {offsets: name for name, offsets in CHROMA_OFFSETS.items()}


class Lattice(NamedTuple):
    """Along one axis, a plane's sample i is at pixel `offset + i * spacing`."""

    spacing: int = 1
    offset: float = 0.0


LUMA = Lattice(), Lattice()


def chroma_lattices(layout: PixelFormat, location: str) -> tuple[Lattice, Lattice]:
    across, down = CHROMA_OFFSETS[location]
    return (
        Lattice(2, across) if layout.shift_x else Lattice(),
        Lattice(2, down) if layout.shift_y else Lattice(),
    )


class _Side(NamedTuple):
    """Along one stored axis, `length` pixels from `start` become `scaled` pixels."""

    start: int
    length: int
    scaled: int
    flipped: bool

    def axis(self, source: Lattice, target: Lattice) -> Axis:
        scale = self.length / self.scaled
        pixel = (target.offset + 0.5) * scale - 0.5
        pixel = self.start + (self.length - 1 - pixel if self.flipped else pixel)
        first, last = self.start // source.spacing, (self.start + self.length - 1) // source.spacing
        return Axis(
            start=first,
            length=last - first + 1,
            results=-(-self.scaled // target.spacing),
            origin=(pixel - source.offset) / source.spacing - first,
            pitch=(-scale if self.flipped else scale) * target.spacing / source.spacing,
        )

    def moved_offset(self, chroma: Lattice) -> float | None:
        """Where subsampled chroma lands if it is only moved, which is not always possible."""
        if chroma.spacing == 1 or self.length != self.scaled:
            return None
        pixel = chroma.offset - self.start
        offset = (self.length - 1 - pixel if self.flipped else pixel) % 2
        return offset if offset <= 1 else None  # Past that, it lies outside the pixels it covers.


class Reframing(NamedTuple):
    """Crop, then turn, then scale to `size`."""

    crop: Region
    turn: Orientation
    size: tuple[int, int]

    def axes(
        self, source: tuple[Lattice, Lattice], target: tuple[Lattice, Lattice]
    ) -> tuple[Axis, Axis]:
        """Across and down the stored plane."""
        across, down = self._sides()
        target = target[::-1] if self.turn.transpose else target
        return across.axis(source[0], target[0]), down.axis(source[1], target[1])

    def chroma_location(self, layout: PixelFormat, stored: str) -> str:
        """The siting that spares an axis from resampling, if there is one, or else the old one."""
        if self.turn.transpose and layout.shift_x != layout.shift_y:
            return stored
        moved = list(map(_Side.moved_offset, self._sides(), chroma_lattices(layout, stored)))
        across, down = moved[::-1] if self.turn.transpose else moved
        old_across, old_down = CHROMA_OFFSETS[stored]
        return _LOCATIONS[
            old_across if across is None else across, old_down if down is None else down
        ]

    def _sides(self) -> tuple[_Side, _Side]:
        crop, turn = self.crop, self.turn
        upright = [(self.size[0], turn.flip_across), (self.size[1], turn.flip_down)]
        across, down = upright[::-1] if turn.transpose else upright
        return _Side(crop.left, crop.width, *across), _Side(crop.top, crop.height, *down)
