"""Parts of a picture, and ways to turn one."""

from typing import NamedTuple


class Region(NamedTuple):
    left: int
    top: int
    width: int
    height: int


class Orientation(NamedTuple):
    """How to turn a stored picture upright: transpose first, then flip."""

    transpose: bool = False
    flip_across: bool = False
    flip_down: bool = False

    def __str__(self) -> str:
        turns = {(0, 0, 0): 0, (1, 1, 0): 90, (0, 1, 1): 180, (1, 0, 1): 270}
        if self in turns:
            return f"turn {turns[self]} degrees clockwise" if any(self) else "upright"
        turn = turns[self.transpose, not self.flip_across, self.flip_down]
        return f"turn {turn} degrees clockwise and mirror" if turn else "mirror"
