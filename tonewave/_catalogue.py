"""The registry of operators. It names them without importing them, so that --help is quick."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OperatorInfo:
    """An operator's name, what it is for, and whether it can vary across the picture."""

    name: str
    summary: str
    local: bool = False


# Each lives in operators/_NAME.py, which defines `create`.
OPERATORS = {
    info.name: info
    for info in (
        OperatorInfo("auto", "Keeps the look of graded input; brings out scenes.", local=True),
        OperatorInfo("democratic", "Shares the output levels by exact k-means on intensity."),
        OperatorInfo("photographic", "Reinhard's curve with automatic key and clamping."),
        OperatorInfo("drago", "Adaptive logarithmic mapping."),
        OperatorInfo("superpixel", "Drago's curve, adapted region by region.", local=True),
        OperatorInfo("cluster-gain", "A smoothed gain for each intensity cluster.", local=True),
        OperatorInfo("bt2390", "The broadcast roll-off, from a measured peak."),
    )
}


def describe_operators() -> list[OperatorInfo]:
    """Every operator, the default first."""
    return list(OPERATORS.values())
