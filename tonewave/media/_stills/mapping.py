"""A decoded still through a session, and into a file's bytes."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from PIL.Image import Image

from tonewave import InputError, OptionError, Report, Session
from tonewave._light.sensor import stretched
from tonewave.media._stills.alpha import flatten, reveal_glow
from tonewave.media._stills.encoding import check_fits, encode, to_image
from tonewave.media._stills.exif import exif_for_output
from tonewave.media._stills.output import StillOutput
from tonewave.media._stills.quiet import no_warnings
from tonewave.media._stills.reading import Still
from tonewave.media._stills.resize import downscale, fitted_size
from tonewave.session import AnyOptions, held_band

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
    options: AnyOptions = None,
    *,
    output: StillOutput | Mapping[str, Any] = _PNG,
    session: Session | None = None,
) -> MappedStill:
    """Tone-map and encode. With `session`, the still is its next frame, under its options."""
    if not isinstance(still, Still):
        raise InputError(f"expected what read_still returns, not {type(still).__name__}")
    output = StillOutput.parse(output) if isinstance(output, Mapping) else output
    if not isinstance(output, StillOutput):
        raise OptionError(f"output should be a StillOutput or a dict, not {type(output).__name__}")
    if session is None:
        with Session(options, temporal="off") as session:
            image, report, timings = _render(still, output, session)
    else:
        still = _steadied(still, session)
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


def _steadied(still: Still, session: Session) -> Still:
    """A sensor's frame, stretched as the session's earlier ones were."""
    own = still._findings.band
    if own is None or still._counts is None or (band := held_band(session, own)) == own:
        return still
    frame = replace(still.frame, planes=(stretched(still._counts, band),))
    notes = tuple(band.note if note == own.note else note for note in still.notes)
    return replace(still, frame=frame, notes=notes)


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
