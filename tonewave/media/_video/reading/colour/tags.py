"""A frame's colour tags: the user's word, then the bitstream's, the container's, and a guess."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from av import VideoCodecContext, VideoFrame

from tonewave import UnsupportedError
from tonewave._formats import FORMATS, PixelFormat
from tonewave._light.cicp import TRANSFERS, tags_from_cicp
from tonewave._light.decision import WHITE_UNUSED
from tonewave._light.told import checked_overrides
from tonewave.colour._camera_log import CAMERA_LOGS
from tonewave.colour._tags import Colour, resolve_tags, transfer_name
from tonewave.media._video.reading.colour.makers import MakersLog

# Code points of ITU-T H.273, which FFmpeg uses as they are. Others are unspecified or reserved.
_MATRICES = {1: "bt709", 7: "bt709", 8: "ycgco", 9: "bt2020", 12: "chroma-derived"} | (
    dict.fromkeys([4, 5, 6], "bt601")
)
_BT2020 = 9
_V_LOG = 256  # FFmpeg's own code
# DNxHR's header reads as BT.709 if its encoder left the field alone, as FFmpeg's does.
_DEFAULTS_ITS_MATRIX = {"dnxhd"}
_GRADED = ("pq", "hlg")
_RANGES = {1: "limited", 2: "full"}
_CHROMA_LOCATIONS = dict(enumerate(["left", "center", "topleft", "top", "bottomleft", "bottom"], 1))
_UNSUPPORTED_TRANSFERS = {9: "logarithmic", 10: "logarithmic", 17: "SMPTE ST 428"}
_UNSUPPORTED_MATRICES = {11: "YDzDx", 14: "ICtCp", 16: "YCgCo-R", 17: "YCgCo-R"} | (
    dict.fromkeys([10, 13], "constant-luminance")
)
_SIGNS_OF_PQ = ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL", "DYNAMIC_HDR_PLUS")


@dataclass(frozen=True)
class Overrides:
    """The user's corrections of wrong or missing tags."""

    transfer: str | None = None
    primaries: str | Sequence[float] | None = None
    matrix: str | None = None
    range: str | None = None
    linear_white: float | None = None
    layer: str | None = None  # of a sequence's files

    def __post_init__(self) -> None:
        # A misspelt name is reported before any input is read.
        checked_overrides(vars(self))
        colour = resolve_tags(
            FORMATS["nv12"], self.transfer, self.primaries, self.matrix, self.range, None
        )
        for name in ("transfer", "primaries", "matrix", "range"):
            if getattr(self, name):  # The rules below know each value by one name.
                object.__setattr__(self, name, getattr(colour, name))


class Codes(NamedTuple):
    transfer: int
    primaries: int
    matrix: int
    range: int

    @classmethod
    def of(cls, tagged: VideoFrame | VideoCodecContext) -> Self:
        return cls(tagged.color_trc, tagged.color_primaries, tagged.colorspace, tagged.color_range)

    @property
    def is_ordinary(self) -> bool:
        """Whether they describe Y'CbCr video, as the tags of Dolby Vision 5 and 10.0 cannot."""
        return self.transfer in TRANSFERS and (self.matrix in _MATRICES or not self.is_full_range)

    @property
    def is_full_range(self) -> bool:
        return _RANGES.get(self.range) == "full"


UNTAGGED = Codes(2, 2, 2, 0)


class Labels(NamedTuple):
    """What the container says of a track."""

    codes: Codes
    codec: str
    base_transfer: str | None  # by a Dolby Vision record
    log: MakersLog | None


class Tagger:
    """Settles each frame's tags, and leaves a note wherever it has to guess."""

    def __init__(self, overrides: Overrides, labels: Labels, notes: list[str]) -> None:
        self._overrides, self._labels, self._notes = overrides, labels, notes
        self._opening: Codes | None = None  # the first frame's, which the container describes
        self._settled: tuple[object, Colour] | None = None

    def colour(self, frame: VideoFrame, codes: Codes, layout: PixelFormat) -> Colour:
        siting = chroma_location(frame)
        key = (codes, layout, siting)
        if self._settled is None or self._settled[0] != key:
            self._settled = key, self._settle(frame, codes, layout, siting)
        return self._settled[1]

    def _settle(
        self, frame: VideoFrame, codes: Codes, layout: PixelFormat, siting: str | None
    ) -> Colour:
        told = self._overrides
        stream, container = self._claims(codes, layout)
        if not told.matrix and layout.is_yuv:
            _refuse("matrix", _UNSUPPORTED_MATRICES.get(stream.matrix))
        transfer = _first(TRANSFERS, stream.transfer, container.transfer)
        log = self._log(transfer, stream, container)
        if told.transfer:
            transfer = transfer_name(told.transfer)
        elif log:
            transfer = self._transfer_of(log)
        else:
            _refuse("transfer", _UNSUPPORTED_TRANSFERS.get(stream.transfer))
        matrix = told.matrix or self._matrix(stream, container, layout)
        range = _range(stream, container)
        primaries: str | Sequence[float] | None
        if curve := CAMERA_LOGS.get(transfer or ""):
            # No code stands for a camera's gamut, so the tags name some other.
            primaries = log.primaries if log and log.transfer == transfer else None
            if curve.is_full_range and not told.range:
                range = self._full_range(curve.title, range)
        else:
            primaries = _primaries(stream, container)
            if primaries is None and matrix is not None and matrix.startswith("bt2020"):
                primaries = "bt2020"
        primaries = told.primaries or primaries
        if matrix is None and primaries in ("bt601-625", "bt601-525"):
            matrix = "bt601"
        transfer = transfer or self._missing_transfer(frame, layout, primaries)
        white = self._linear_white(transfer)
        return resolve_tags(
            layout, transfer, primaries, matrix, told.range or range, siting, linear_white=white
        )

    def _linear_white(self, transfer: str) -> float | None:
        if transfer == "linear" or self._overrides.linear_white is None:
            return self._overrides.linear_white
        self._notes.append(WHITE_UNUSED)
        return None

    def _claims(self, stream: Codes, layout: PixelFormat) -> tuple[Codes, Codes]:
        """The bitstream's tags and the container's, less those that are not to be believed."""
        told, container = self._overrides, self._labels.codes
        self._opening = self._opening or stream
        if stream != self._opening:
            # Where the bitstream had tags and drops them, another programme has begun.
            return stream, UNTAGGED if self._opening.transfer in TRANSFERS else container
        may_be_hdr = layout.depth > 8 and transfer_name(told.transfer or "pq") in _GRADED
        if may_be_hdr and _is_overruled(stream, container):
            if not told.transfer and stream.primaries != _BT2020:  # HLG often poses as BT.2020 SDR.
                self._notes.append(
                    "the container is tagged HDR and the bitstream SDR, so HDR was assumed; "
                    "if the result looks wrong, set --transfer to bt709"
                )
            stream = container._replace(range=stream.range)
        return stream, container

    def _log(self, transfer: str | None, stream: Codes, container: Codes) -> MakersLog | None:
        """Cameras tag log as BT.709, but never as HDR: that is a grade which kept their tags."""
        if transfer in _GRADED:
            return None
        is_v_log = _V_LOG in (stream.transfer, container.transfer)
        return self._labels.log or (MakersLog("V-Log", "v-log", None) if is_v_log else None)

    def _transfer_of(self, log: MakersLog) -> str:
        if log.transfer is None:
            self._notes.append(
                f"the camera's tags say {log.name!r}, a log curve that is not supported, "
                "so the picture was taken for SDR and will look flat"
            )
            return "bt709"
        curve = CAMERA_LOGS[log.transfer]
        self._notes.append(
            f"the camera's tags say {curve.title}, so it was read as {log.transfer} in "
            f"{log.primaries or curve.primaries}; if it is graded already, set --transfer to bt709"
        )
        return log.transfer

    def _full_range(self, title: str, tagged: str | None) -> str:
        if tagged == "limited":
            self._notes.append(
                f"the video is tagged as limited range, but {title} is defined on the whole range "
                "and was read so; if black looks grey, set --range to limited"
            )
        return "full"

    def _matrix(self, stream: Codes, container: Codes, layout: PixelFormat) -> str | None:
        """Encoders write BT.709 or BT.601 when they are told nothing, but never BT.2020."""
        coded, declared = _MATRICES.get(stream.matrix), _MATRICES.get(container.matrix)
        if self._labels.codec in _DEFAULTS_ITS_MATRIX and coded == "bt709":
            return declared
        is_wide = _primaries(stream, container) == "bt2020"
        if layout.is_yuv and is_wide and declared == "bt2020" and coded in ("bt709", "bt601"):
            self._notes.append(
                f"the container's matrix is bt2020 and the bitstream's {coded}, so bt2020 was "
                f"assumed; if the colours look wrong, set --matrix to {coded}"
            )
            return declared
        return coded or declared

    def _missing_transfer(self, frame: VideoFrame, layout: PixelFormat, primaries: object) -> str:
        if layout.depth == 0:
            return "linear"
        if self._labels.base_transfer:
            return self._labels.base_transfer
        if layout.depth == 8 and primaries in ("bt709", "bt601-625", "bt601-525"):
            return "bt709"
        if layout.depth > 8 and any(frame.side_data.get(sign) is not None for sign in _SIGNS_OF_PQ):
            self._notes.append(
                "the transfer function is not tagged, but HDR10 metadata implies PQ; "
                "--transfer overrides this"
            )
            return "pq"
        is_likely_hdr = layout.depth > 8 and primaries == "bt2020"
        guess, others = ("PQ", "hlg or bt709") if is_likely_hdr else ("SDR", "pq or hlg")
        self._notes.append(
            f"the transfer function is not tagged, so {guess} was assumed; "
            f"if the result looks wrong, set --transfer to {others}, "
            f"or for camera log to one of {', '.join(CAMERA_LOGS)}"
        )
        return "pq" if is_likely_hdr else "bt709"


def chroma_location(frame: VideoFrame) -> str | None:
    return _CHROMA_LOCATIONS.get(getattr(frame, "chroma_location", 0))  # PyAV 18 does not show it.


def _primaries(stream: Codes, container: Codes) -> str | Sequence[float] | None:
    tagged = (tags_from_cicp(c.primaries, c.transfer).primaries for c in (stream, container))
    return next((gamut for gamut in tagged if gamut), None)


def _range(stream: Codes, container: Codes) -> str | None:
    # Decoders report limited range for a bitstream that says nothing about colour.
    is_silent = stream.matrix not in _MATRICES and stream.transfer not in TRANSFERS
    says_limited_by_default = is_silent and _RANGES.get(stream.range) == "limited"
    return _first(
        _RANGES, *[container.range, stream.range][:: 1 if says_limited_by_default else -1]
    )


def _is_overruled(stream: Codes, container: Codes) -> bool:
    """Encoders write BT.709 when they are told nothing, but nobody tags HDR by accident."""
    is_hdr = TRANSFERS.get(container.transfer) in _GRADED
    return is_hdr and TRANSFERS.get(stream.transfer) == "bt709"


def _first(names: dict[int, str], *codes: int) -> str | None:
    return next((names[code] for code in codes if code in names), None)


def _refuse(tag: str, name: str | None) -> None:
    if name:
        raise UnsupportedError(
            f"the {name} {tag} is not supported; if the tag is wrong, use --{tag}"
        )
