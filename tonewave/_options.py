"""The one model of options behind the library, the service, the command and the web page."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator

from tonewave._catalogue import OPERATORS
from tonewave._checked import Checked

_GLOBAL_AND_LOCAL_DRAGO = ("drago", "superpixel")
_PUBLISHED = [name for name in OPERATORS if name != "auto"]


def _only(*operators: str) -> dict[str, Any]:
    return {"operators": list(operators)}


class Options(Checked):
    """How to map. Every default is meant to be right without thought."""

    _SYNONYMS: ClassVar = {"backend": {"gpu": "cuda"}, "operator": {"reinhard": "photographic"}}
    _HUNDRED_PERCENT: ClassVar = {"clip_percent": 100} | dict.fromkeys(
        ["saturation", "detail", "colour_mix", "local_adaptation", "epsilon"], 1
    )

    operator: str = Field(
        default="auto",
        description="The tone-mapping method.",
        json_schema_extra={"enum": [*OPERATORS]},
    )
    as_published: bool = Field(
        default=False,
        description="Run the operator and its smoothing as its paper prints them, with no guards.",
        json_schema_extra=_only(*_PUBLISHED),
    )
    backend: Literal["auto", "cuda", "cpu"] = Field(
        default="auto", description="Where the pixels are processed."
    )
    temporal: Literal["live", "keyframes", "off"] | None = Field(
        default=None,
        description="How video is kept steady. Unset: keyframes for files, live for streams.",
    )
    exposure: float = Field(
        default=0, ge=-10, le=10, description="Brighten or darken the result, in stops."
    )
    saturation: float = Field(
        default=1, ge=0, le=2, description="Colour strength: 0 is grey, 1 is unchanged."
    )
    source_peak: float | None = Field(
        default=None,
        ge=1,
        le=10_000,
        description="The level of PQ or HLG input that becomes white, in nits. Unset: measured.",
        json_schema_extra=_only("auto", "bt2390"),
    )
    sdr_white: float = Field(
        default=203,
        ge=10,
        le=1_000,
        description="The level of PQ or HLG input that SDR white stands for, in nits.",
        json_schema_extra=_only("auto", "bt2390"),
    )
    adaptation_time: float = Field(
        default=0.5,
        ge=0,
        le=60,
        description="The time constant of live adaptation, in seconds. 0 follows at once.",
    )
    cut_threshold: float = Field(
        default=0.8,
        gt=0,
        le=100,
        description="The change between two frames that counts as a cut, in stops.",
    )
    keyframe_interval: int = Field(
        default=20, ge=1, le=60, description="The most frames from one keyframe to the next."
    )
    pool_radius: int | None = Field(
        default=None,
        ge=0,
        le=10,
        description="How many frames on each side a keyframe pools. Unset: 3, or 1 as published.",
    )
    dither: bool = Field(default=True, description="Hide 8-bit banding with a fine fixed pattern.")
    detail: float = Field(
        default=1,
        ge=0,
        le=2,
        description="Local contrast for scene-linear input: 0 is a global curve alone.",
        json_schema_extra=_only("auto"),
    )
    levels: int = Field(
        default=256,
        ge=2,
        le=1024,
        description="K, the number of clusters that intensity is divided into. "
        "If it is changed, cluster-gain takes it for `clusters`.",
        json_schema_extra=_only("democratic"),
    )
    intensity: Literal["max", "luminance"] = Field(
        default="max",
        description="What is clustered: the largest of R, G and B, or weighted log luminance.",
        json_schema_extra=_only("democratic"),
    )
    colour_mix: float = Field(
        default=0.7,
        ge=0,
        le=1,
        description="1 maps each channel alone (subdued); 0 keeps channel ratios (vivid).",
        json_schema_extra=_only("democratic"),
    )
    colour_exponent: float = Field(
        default=1,
        ge=0.1,
        le=2,
        description="The power applied to channel ratios. Lower is paler.",
        json_schema_extra=_only("democratic"),
    )
    max_slope: float | None = Field(
        default=64,
        ge=8,
        le=1_000,
        description="The steepest the curve may be, in codes per stop, or off. Off as published.",
        json_schema_extra=_only("democratic", "cluster-gain"),
    )
    clip_percent: float = Field(
        default=0.1,
        ge=0,
        le=10,
        description="The percentage of pixels clamped at each end of the range. "
        "As published, only photographic clamps.",
        json_schema_extra=_only("photographic", *_GLOBAL_AND_LOCAL_DRAGO),
    )
    l_white: float | None = Field(
        default=None,
        ge=0.01,
        le=1_000,
        description="L_white, the least light that is white once the mean is at the key, "
        "which is about 0.18. Unset: the upper clamp.",
        json_schema_extra=_only("photographic"),
    )
    bias: float = Field(
        default=0.85,
        ge=0.5,
        le=1,
        description="Drago's b. Lower is brighter, with flatter highlights.",
        json_schema_extra=_only(*_GLOBAL_AND_LOCAL_DRAGO),
    )
    local_adaptation: float = Field(
        default=0.4,
        ge=0,
        le=0.9,
        description="How far each region adapts to its own brightness.",
        json_schema_extra=_only("superpixel"),
    )
    regions: int | None = Field(
        default=None,
        ge=1,
        le=1_024,
        description="SLIC's k: about how many regions there are. Unset: about 150.",
        json_schema_extra=_only("superpixel"),
    )
    region_sigma: float = Field(
        default=0.6,
        ge=0,
        le=4,
        description="How far regions are blended, in widths of a region. 0 shows their edges.",
        json_schema_extra=_only("superpixel"),
    )
    clusters: int | None = Field(
        default=None,
        ge=2,
        le=1_024,
        description="K, the number of clusters. Unset: the gap statistic chooses it for each shot.",
        json_schema_extra=_only("cluster-gain"),
    )
    epsilon: float = Field(
        default=0.01,
        ge=0,
        le=1,
        description="The share of the mean that is added before the logarithm. "
        "Higher leaves shadows darker.",
        json_schema_extra=_only("cluster-gain"),
    )
    gain_sigma: float = Field(
        default=1,
        ge=0,
        le=12,
        description="The blur of the gains, in 1,200ths of the longer side. Higher makes halos.",
        json_schema_extra=_only("cluster-gain"),
    )

    def replace(self, **changes: Any) -> Self:
        """A copy with some options changed. Raises OptionError."""
        return self._with(changes) if changes else self

    @field_validator("operator")
    @classmethod
    def _known_operator(cls, name: str) -> str:
        if name not in OPERATORS:
            raise ValueError(f"should be one of {', '.join(OPERATORS)}")
        return name

    @field_validator("as_published")
    @classmethod
    def _has_a_paper(cls, wanted: bool, others: ValidationInfo) -> bool:
        if wanted and others.data.get("operator") == "auto":
            names = ", ".join(_PUBLISHED)
            raise ValueError(f"needs an operator that has a paper, which auto has not: {names}")
        return wanted

    @field_validator("max_slope", "source_peak", mode="before")
    @classmethod
    def _off_in_text(cls, value: object) -> object:
        switched_off = isinstance(value, str) and value.strip().lower() in {"off", "none", "null"}
        return None if switched_off or value is False else value
