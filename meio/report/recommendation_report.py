"""The page and the workbook of a recommendation."""

from __future__ import annotations

from meio.io.files import PathLike
from meio.planning.recommending.recommendation import Recommendation, findings, what_to_load, what_to_order
from meio.report.document import sentences
from meio.report.writing import Report
from meio.result import Section
from meio.tabular import STAGE, STOCK, Column, Table, columns_of

_MOST_ROWS = 500
_HOW_TO_LOAD = (
    "For MRP, load safety_stock, the planned lead time and the forecast. For min-max, load reorder_point and "
    "order_up_to. For a reorder point, load reorder_point and order_quantity."
)


class RecommendationReport(Report[Recommendation]):
    """A recommendation, with how to load it."""

    suffixes = (".json", ".xlsx", ".html")
    title = "Recommended stock"

    def sheets(self) -> dict[str, Table]:
        """The summary first; then each table, with the forecast's dates as columns."""
        result = self.result
        summary = [*findings(result, 1)[0].text.split("\n"), _HOW_TO_LOAD, *sentences(result.notes)]
        forecast = Table(
            [*STAGE, *columns_of(STOCK, *(result.dates or ["quantity"]))],
            lambda: ([*stage.key, *stage.forecast] for stage in result if stage.forecast),
        )
        return (
            {"summary": Table([Column("summary")], [[line] for line in summary])}
            | result.tables()
            | {"forecast": forecast}
        )

    def sections(self) -> list[Section]:
        """What was delivered, what to load, and the notes."""
        notes = [Section("Notes", "\n".join(sentences(self.result.notes)))] if self.result.notes else []
        parameters = what_to_load(self.result, _MOST_ROWS)
        orders = what_to_order(self.result, _MOST_ROWS)
        return [*findings(self.result, _MOST_ROWS), *orders, parameters, Section(text=_HOW_TO_LOAD), *notes]


def write_recommendation(recommendation: Recommendation, path: PathLike) -> None:
    """Write a recommendation: as ``.json``, which `read_recommendation` reads back, or as ``.xlsx`` or ``.html``."""
    RecommendationReport(recommendation).write(path)
