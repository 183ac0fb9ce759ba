"""How an input is to be read."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from tonewave import OptionError
from tonewave._overrides import pixel_limit
from tonewave.backends._cuda.gpu import Gpu
from tonewave.media._video.dropping import KeyframeSchedule
from tonewave.media._video.output import MAX_VIDEO_PIXELS
from tonewave.media._video.reading.colour.tags import Overrides
from tonewave.media._video.selection import WHOLE_INPUT, Selection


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
    selection: Selection = WHOLE_INPUT
    unrounds_times: bool = False  # for an output whose clock is finer than milliseconds
    drop_late: bool = False
    keyframes: Callable[[Fraction], KeyframeSchedule] | None = None  # the output's, given its rate

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_pixels", pixel_limit(self.max_pixels, MAX_VIDEO_PIXELS))
        if self.drop_late and not self.live:
            raise OptionError("option 'drop_late' needs 'live': a file loses no frames")
