"""Whether a picture is a scene's light, finished HDR or SDR. Files and arrays are decided here.

The caller's word comes first, then the file's code points, its profile, and what the samples
show. Each guess leaves a note that names its override.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tonewave._light.curves import display_curve
from tonewave._light.headroom import Headroom, exceeds_white, headroom_of
from tonewave._light.picture import SDR_WHITE, Curve, Picture, Samples, Tags, strips
from tonewave._light.sensor import Band, looks_like_counts, spread_of, stretched
from tonewave.colour._camera_log import CAMERA_LOGS
from tonewave.colour._tags import primaries_value

WHITE_UNUSED = (
    "the picture is not linear light, so --linear-white had no effect; if it is, give "
    "--transfer linear as well"
)

_GRADED = ("pq", "hlg")
_SDR_POWERS = {"srgb": None, "bt709": None, "gamma22": 2.2, "gamma28": 2.8}  # None is sRGB's curve


@dataclass(frozen=True)
class Findings:
    """What the samples showed, where that settled something. A sequence's files share theirs."""

    band: Band | None = None  # of a sensor's counts
    is_photograph: bool = False  # plainly not a sensor's counts
    exceeds_white: bool = False
    is_final: bool = True  # the rest of a sequence need not be looked at

    @classmethod
    def pooled(cls, parts: Sequence["Findings"]) -> "Findings":
        bands = [part.band for part in parts if part.band]
        is_counts = len(bands) > sum(part.is_photograph for part in parts)
        exceeds = any(part.exceeds_white for part in parts)
        return cls(Band.around(bands) if is_counts else None, exceeds_white=exceeds)


UNEXAMINED = Findings()  # for frames of video, which are neither read ahead nor copied


@dataclass(frozen=True)
class Decision:
    tags: Tags
    findings: Findings = Findings()
    counts: Samples | None = None  # as they were before `findings.band` was stretched


def decide(picture: Picture, told: Tags, settled: Findings | None = None) -> Decision:
    """The tags of `picture.colour`, which is converted if no tags can describe it as it is.

    `settled` takes the place of what this picture's own samples show.
    """
    if picture.curve and not told.transfer:
        return _through_curve(picture, picture.curve, told, settled)
    if picture.was_integers and exceeds_white(picture.colour):
        picture.was_integers = False  # Lossy coding keeps such light, whatever the header says.
    own, needs_profile = _own_tags(picture)
    if told.linear_white and not told.transfer:
        if _takes_a_white(picture, own):
            told = replace(told, transfer="linear")
        else:
            picture.notes.append(WHITE_UNUSED)
    tags = replace(own, primaries=told.primaries or _own_primaries(picture, own, told))
    if told.transfer:
        tags = replace(tags, transfer=told.transfer, linear_white=told.linear_white)
        if picture.is_measurement and told.transfer != "linear":  # A curve needs a scale.
            return replace(_as_counts(picture, tags, settled, is_tagged=True), tags=tags)
        return _with_sdr_curve(picture, tags, settled)
    if _is_sdr_in_floats(picture, own, needs_profile):
        if picture.tags.transfer:
            return _with_sdr_curve(picture, tags, settled)
        found = _profile_or_light(picture, tags, settled)
        if found.exceeds_white:
            return Decision(replace(tags, transfer="linear"), found)
    else:
        counted = _as_counts(picture, tags, settled, is_tagged=bool(own.transfer) or needs_profile)
        if counted.counts is not None:
            return counted
        found = counted.findings
    if needs_profile:
        return Decision(_through_profile(picture, told), found)
    tags = replace(tags, transfer=own.transfer or _usual_transfer(picture))
    if tags.transfer == "linear" and not tags.linear_white:
        if _is_bounded(picture):
            return Decision(_linear_sdr(picture, tags), found)
        if not picture.tags.transfer:
            _note_unlit_scene(picture)
    return Decision(tags, found)


def _is_float(picture: Picture) -> bool:
    return bool(picture.colour.dtype.kind == "f")


def _is_bounded(picture: Picture) -> bool:
    return picture.was_integers or not _is_float(picture)


def _own_tags(picture: Picture) -> tuple[Tags, bool]:
    """What the file says, and whether that is a profile which no tags can stand for."""
    if not picture.icc or picture.tags.transfer:
        return picture.tags, False
    from tonewave._light import icc  # It loads the image codecs.

    described = icc.describe(picture.icc, is_grey=picture.colour.ndim == 2)
    if described is None:
        picture.notes.append("the ICC profile is unusable, so it is ignored")
        return picture.tags, False
    return described, not described.transfer


def _takes_a_white(picture: Picture, own: Tags) -> bool:
    """Whether it could be linear light. One flag may serve a folder that has other pictures too."""
    if own.transfer == "linear" or picture.is_array or picture.is_measurement:
        return True
    if _is_float(picture):
        return not picture.tags.transfer and own.transfer not in _GRADED
    return picture.colour.dtype == np.uint16 and not own.transfer and not picture.icc


def _own_primaries(picture: Picture, own: Tags, told: Tags) -> str | tuple[float, ...] | None:
    """A writer that did not know the transfer did not know the primaries either."""
    if told.transfer in CAMERA_LOGS:  # No file's tags can say log.
        return None
    is_contradicted = (own.transfer or picture.icc) and own.transfer not in _GRADED
    is_relabelled = told.transfer in _GRADED and is_contradicted
    if is_relabelled and own.primaries and primaries_value(own.primaries) == "bt709":
        picture.notes.append(
            f"the file's tags are not those of {told.transfer}, so its BT.709 primaries were "
            "taken for a default, and BT.2020 is assumed; if they are right, give "
            "--primaries bt709",
        )
        return None
    return own.primaries


def _as_counts(
    picture: Picture, tags: Tags, settled: Findings | None, *, is_tagged: bool
) -> Decision:
    """Stretched if it is a sensor's frame, and otherwise untouched."""
    is_deep = picture.colour.dtype == np.uint16 or picture.was_integers
    may_be = is_deep or (_is_float(picture) and picture.colour.ndim == 2 and not is_tagged)
    has_scale = tags.transfer in _GRADED or tags.linear_white or picture.is_array
    if not picture.is_measurement and (has_scale or not may_be):
        return Decision(tags)
    found = settled
    if found is None or (picture.is_measurement and not found.band):
        found = _find_band(picture, is_tagged=is_tagged)
    if not found.band:
        return Decision(tags, found)
    counts = _counts_of(picture)
    picture.colour = stretched(counts, found.band)
    picture.notes.append(found.band.note)
    return Decision(Tags("srgb", "bt709"), found, counts)


def _counts_of(picture: Picture) -> Samples:
    return picture.colour * np.float32(65535) if picture.was_integers else picture.colour


def _find_band(picture: Picture, *, is_tagged: bool) -> Findings:
    spread = spread_of(replace(picture, colour=_counts_of(picture)))
    if spread is None:
        return Findings(is_final=False)
    is_float = not _is_bounded(picture)
    is_tagged = is_tagged or (picture.is_from_camera and not spread.is_near_black)
    if picture.is_measurement or looks_like_counts(spread, is_float=is_float, is_tagged=is_tagged):
        return Findings(spread.band, is_final=False)
    return Findings(is_photograph=not spread.is_featureless, is_final=not spread.is_featureless)


def _is_sdr_in_floats(picture: Picture, own: Tags, needs_profile: bool) -> bool:
    is_sdr = needs_profile or own.transfer in _SDR_POWERS
    return is_sdr and not _is_bounded(picture) and not picture.is_measurement


def _profile_or_light(picture: Picture, tags: Tags, settled: Findings | None) -> Findings:
    """Some editors put their display's profile on linear floats; others mean it."""
    found = _find_headroom(picture, settled, "; if they are linear light, give --transfer linear")
    if found.exceeds_white:
        curve = tags.transfer or "srgb"
        picture.notes.append(
            "the floats have an SDR profile but go far over 1, so they were taken for linear "
            f"light; if the profile's curve does apply, give --transfer {curve}",
        )
    return found


def _find_headroom(picture: Picture, settled: Findings | None, advice: str = "") -> Findings:
    headroom = Headroom.NONE if settled is UNEXAMINED else headroom_of(picture.colour)
    exceeds = settled.exceeds_white if settled else headroom is Headroom.LIGHT
    if headroom and not exceeds and not picture.is_array:  # There, the caller named the curve.
        picture.notes.append(f"the floats were read as SDR, and those over 1 clipped{advice}")
    return Findings(exceeds_white=exceeds, is_final=False)


def _with_sdr_curve(picture: Picture, tags: Tags, settled: Findings | None) -> Decision:
    """On floats, a curve that is sure to apply may carry on past white, and mirror below black."""
    if tags.transfer not in _SDR_POWERS or _is_bounded(picture):
        return Decision(tags)
    found = _find_headroom(picture, settled)
    if not found.exceeds_white:
        return Decision(tags, found)
    _convert(picture, display_curve(_SDR_POWERS[tags.transfer]).to_light)
    if picture.is_for_display:
        return Decision(replace(tags, transfer="linear", linear_white=SDR_WHITE), found)
    picture.notes.append(
        f"the floats go far over 1, so the {tags.transfer} curve was carried on past white, and "
        "the result mapped as a scene's light",
    )
    return Decision(replace(tags, transfer="linear"), found)


def _through_curve(
    picture: Picture, curve: Curve, told: Tags, settled: Findings | None
) -> Decision:
    """Under a display's curve, floats are finished unless they go far past white."""
    found = Findings()
    if not (curve.is_log or picture.is_for_display):
        found = settled or Findings(exceeds_white=exceeds_white(picture.colour), is_final=False)
    _convert(picture, curve.to_light)
    white = told.linear_white or (None if curve.is_log or found.exceeds_white else SDR_WHITE)
    primaries = told.primaries or picture.tags.primaries
    return Decision(Tags("linear", primaries, linear_white=white), found)


def _through_profile(picture: Picture, told: Tags) -> Tags:
    from tonewave._light import icc

    assert picture.icc
    if not told.primaries:
        picture.colour = icc.convert_to_srgb(picture.icc, picture.colour)
    return Tags("srgb", told.primaries or "bt709")


def _usual_transfer(picture: Picture) -> str:
    if not _is_bounded(picture):
        usual = "linear"
    elif picture.is_array and picture.colour.dtype == np.uint16:
        picture.notes.append(
            'no transfer was given for uint16 samples, so PQ is assumed; give transfer="pq" to '
            'confirm that, or transfer="srgb" for an ordinary picture',
        )
        return "pq"
    else:
        usual = "srgb"
    if picture.doubt or picture.colour.dtype == np.uint16:
        doubt = picture.doubt or "the file does not name its transfer"
        guess, others = "sRGB", "if it is HDR, give --transfer pq, hlg or linear"
        if usual == "linear":
            guess, others = "linear light", "if it is not, give --transfer"
        picture.notes.append(f"{doubt}, so {guess} is assumed; {others}")
    return usual


def _linear_sdr(picture: Picture, tags: Tags) -> Tags:
    """Integers end at white, so linear ones are an SDR picture with an unusual curve."""
    picture.notes.append(
        "the samples are integers that are tagged linear, so they were taken for SDR; if they are "
        "a scene's light, give --transfer linear",
    )
    return replace(tags, ends_at_white=True)


def _note_unlit_scene(picture: Picture) -> None:
    """Floats are a scene's light by custom, but finished pictures are kept as floats too."""
    if not picture.is_array and headroom_of(picture.colour) <= Headroom.STRAYS:
        picture.notes.append(
            "the floats stay under 1, but were taken for a scene's light and exposed afresh; for a "
            "finished picture, give --linear-white 203, or --transfer srgb if it is not linear",
        )


def _convert(picture: Picture, change: Callable[[Samples], Samples]) -> None:
    source = picture.colour
    # Half floats could not hold the result.
    is_kept = not picture.is_array and source.dtype != np.float16
    result = source if is_kept else np.empty_like(source, np.float32)
    with np.errstate(all="ignore"):
        for rows in strips(*source.shape[:2]):
            result[rows] = change(source[rows])
    picture.colour = result
