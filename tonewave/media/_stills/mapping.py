"""A decoded still through a session, and into a file's bytes."""

import time
from dataclasses import dataclass, field

from PIL.Image import Image

from tonewave import OptionError, Options, Report, Session
from tonewave.media._stills.alpha import flatten, reveal_glow
from tonewave.media._stills.encoding import check_fits, encode, to_image
from tonewave.media._stills.exif import exif_for_output
from tonewave.media._stills.output import StillOutput
from tonewave.media._stills.quiet import no_warnings
from tonewave.media._stills.reading import Still
from tonewave.media._stills.resize import downscale, fitted_size

_PNG = StillOutput()


@dataclass(frozen=True, kw_only=True)
class MappedStill:
    """An encoded SDR picture. `timings` has seconds for decode, the report's stages and encode."""

    data: bytes = field(repr=False)
    media_type: str
    width: int
    height: int
    report: Report
    notes: tuple[str, ...]
    timings: dict[str, float]


def map_still(
    still: Still,
    options: Options | None = None,
    *,
    output: StillOutput = _PNG,
    session: Session | None = None,
) -> MappedStill:
    """Tone-map and encode. With `session`, the still is its next frame, under its options."""
    if session is None:
        with Session((options or Options()).replace(temporal="off")) as session:
            image, report, timings = _render(still, output, session)
    else:
        image, report, timings = _render(still, output, session)
    notes = still.notes
    if output.format == "jpeg" and (still.frame.alpha is not None or still._glow_alpha is not None):
        notes += ("JPEG has no alpha, so the picture is laid over black",)
    with no_warnings():
        exif = exif_for_output(still._exif, keep_location=output.keep_location)
    del still  # Encoders need much memory; unless the caller keeps the input, they get its room.

    started = time.perf_counter()
    data = encode(image, output, exif)
    timings["encode"] += time.perf_counter() - started
    return MappedStill(
        data=data,
        media_type=output.media_type,
        width=image.width,
        height=image.height,
        report=report,
        notes=notes,
        timings=timings,
    )


def _render(
    still: Still, output: StillOutput, session: Session
) -> tuple[Image, Report, dict[str, float]]:
    """The picture at its final size, ready for the encoder."""
    frame = still.frame
    size = fitted_size(frame.width, frame.height, output.max_width, output.max_height)
    check_fits(*size, output)
    if session.delay:
        raise OptionError("a still needs a session that answers at once: temporal live or off")
    (mapped,) = session.push(frame)
    if mapped.format != "rgb24":
        raise OptionError("a still needs a session whose output_format is rgb24")
    assert mapped.report is not None

    started = time.perf_counter()
    rgb, alpha = mapped.to_array(), frame.alpha
    if output.format == "jpeg":
        rgb, alpha = rgb if alpha is None else flatten(rgb, alpha), None
    elif still._glow_alpha is not None:
        alpha = reveal_glow(rgb, still._glow_alpha)
    if size != (frame.width, frame.height):
        rgb, alpha = downscale(rgb, alpha, size, dither=session.options.dither)
    image = to_image(rgb, alpha)
    timings = {"decode": still._decode_seconds, **mapped.report.timings}
    return image, mapped.report, timings | {"encode": time.perf_counter() - started}
