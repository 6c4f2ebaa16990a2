"""One printed value beside ours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from meio.result import Section
from meio.tabular import (
    Column,
    Kind,
    Table,
    columns_of,
)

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
        # Each row has the paper's own decimals, so no column can format it.
        columns = [Column("item"), *columns_of(Kind(str), "printed", "ours", "difference"), Column("verdict")]
        table = Table(columns, rows, is_alert=lambda row: row[-1] == "MISMATCH")
        return Section(self.title, self.text, table if rows else None, self.figure)


def compare(
    source: str, item: str, printed: float, ours: float | None, decimals: int = 0, reason: str = ""
) -> Comparison:
    """Compare to the printed digits, or to 1e-4 of the value: the paper's inputs are themselves rounded."""
    tolerance = None if reason else max(0.5 * 10.0**-decimals, 1e-4 * abs(printed))
    return Comparison(source, item, printed, float("nan") if ours is None else float(ours), decimals, tolerance, reason)
