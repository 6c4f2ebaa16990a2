"""One printed value beside ours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from meio.report.document import Section, TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison:
    """A value with a `tolerance` should match within it. One without is known to differ, for the `reason`."""

    source: str
    item: str
    printed: float
    ours: float
    decimals: int
    tolerance: float | None
    reason: str = ""

    @property
    def difference(self) -> float:
        """Ours less the printed value."""
        return self.ours - self.printed

    @property
    def is_failure(self) -> bool:
        """Whether it should match, and does not."""
        return self.tolerance is not None and not abs(self.difference) <= self.tolerance


@dataclass(frozen=True)
class Part:
    """One table or figure of the paper."""

    title: str
    text: str
    comparisons: Sequence[Comparison] = ()
    figure: Figure | None = None
    table: TextTable | None = None

    def section(self) -> Section:
        """The part as it stands in the report."""
        rows = [
            [
                one.item,
                *(f"{value:,.{one.decimals}f}" for value in (one.printed, one.ours)),
                f"{round(one.difference, one.decimals) + 0.0:+,.{one.decimals}f}",
                "MISMATCH" if one.is_failure else "matches" if one.tolerance is not None else one.reason,
            ]
            for one in self.comparisons
        ]
        failed = frozenset(at for at, one in enumerate(self.comparisons) if one.is_failure)
        table = TextTable(["item", "printed", "ours", "difference", "verdict"], rows, failed) if rows else self.table
        return Section(self.title, self.text, table, self.figure)


def compare(
    source: str, item: str, printed: float, ours: float | None, decimals: int = 0, reason: str = ""
) -> Comparison:
    """Compare to the printed digits, or to 1e-4 of the value: the paper's inputs are themselves rounded."""
    tolerance = None if reason else max(0.5 * 10.0**-decimals, 1e-4 * abs(printed))
    return Comparison(source, item, printed, float("nan") if ours is None else float(ours), decimals, tolerance, reason)
