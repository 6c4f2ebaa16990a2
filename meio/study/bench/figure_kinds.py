"""How a benchmark's tables show their figures."""

from meio.study.bench.audit import TOLERANCE
from meio.tabular import TEXT, Kind, columns_of


def seconds_text(value: float | None) -> str:
    """Three digits, or all that stand before the point."""
    if value is None:
        return "-"
    return f"{round(value, 9) + 0.0:.3g}" if value < 999.5 else f"{value:,.0f}"


def share_text(value: float | None) -> str:
    """A percentage. What is within the solvers' tolerance is 0."""
    if value is None:
        return "-"
    return "0%" if value <= TOLERANCE else f"{seconds_text(100 * value)}%"


PAIR = columns_of(TEXT, "solver", "formulation")
SECONDS, DISTANCE = Kind(seconds_text, unit="seconds"), Kind(share_text, unit="share")
RATIO = Kind(lambda value: "-" if value is None else f"{seconds_text(value)}x")
RANGE = Kind(lambda ends: "-" if ends is None else " to ".join(map(seconds_text, ends)), dtype=None)
TALLY = Kind(lambda counts: " : ".join(map(str, counts)), dtype=None)
CHANCE = Kind(lambda value: f"{value:.2g}")
