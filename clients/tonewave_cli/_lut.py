"""Export what a global operator does to a file as a .cube LUT."""

from collections.abc import Iterator

from tonewave import Frame, cube_lut, media
from tonewave.media._files import media_kind
from tonewave.media._io.paths import refuse_overwriting
from tonewave.media._io.sink import write_all
from tonewave_cli._recipe import File, Notes, Recipe, as_named_file, opened_for_writing
from tonewave_cli._terminal import Advance

_SHAPER_NOTE = (
    "the input is linear light, so the LUT starts with a 1D shaper, in DaVinci Resolve's form; "
    "FFmpeg cannot read that"
)


def export_lut(
    recipe: Recipe, size: int, source: File, destination: File, advance: Advance
) -> Notes:
    refuse_overwriting([source], destination)
    with opened_for_writing(destination) as file, as_named_file(source) as name:
        if media_kind(name) == "still":
            still = media.read_still(name, **recipe.still_tags)
            text, notes = cube_lut([still.frame], recipe.options, size=size), still.notes
        else:
            reading = {"backend": recipe.options.backend, **recipe.selection, **recipe.tags}
            with media.VideoReader(name, fps=recipe.fps, **reading) as reader:
                text = cube_lut(_counted(reader, advance), recipe.options, size=size)
                notes = tuple(reader.notes)
        write_all(file, text.encode())
    return (*notes, _SHAPER_NOTE) if "LUT_1D_SIZE" in text else notes


def _counted(reader: media.VideoReader, advance: Advance) -> Iterator[Frame]:
    for count, frame in enumerate(reader, 1):
        yield frame
        advance(count, reader.total)
