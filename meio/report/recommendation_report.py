"""The page and the workbook of a recommendation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

from meio.io.files import PathLike
from meio.model.network.records import StageKey
from meio.planning.budgeting.limit_checks import limit_sections
from meio.planning.recommending.causes import CAUSES
from meio.planning.recommending.recommendation import (
    Recommendation,
    findings,
    what_to_load,
    what_to_order,
    what_to_watch,
)
from meio.report.document import render, sentences
from meio.report.grids import EVERY_ROW, Units
from meio.report.overview import CAUSE_MEANINGS, Overview
from meio.report.writing import Report
from meio.result import Section
from meio.tabular import STAGE, STOCK, Column, Table, columns_of

_HOW_TO_LOAD = (
    "For MRP, load safety_stock, the planned lead time and the forecast. For min-max, load reorder_point and "
    "order_up_to. For a reorder point, load reorder_point and order_quantity."
)
_PLANNED_STOCK = "Planned stock is the safety stock and half an order, for the coming periods."
_SERIES = {"sales": "quantity", "forecast": "quantity", "projected stock": "stock"}
"""The tables with a row for each stage and period, and the column of each that is drawn."""
_LAST = {
    "parameters": "Parameters to load",
    "delivered": "Service and cost in the check",
    "streams": "Service of each stream",
}
_IN_SECTIONS = (
    "stock by cause",
    "limits",
    "orders",
    "cut orders",
    "running out",
    "surplus",
    "order changes",
    "changes",
)
"""The tables that the page has in a form of their own. Any other is shown as it is."""


class RecommendationReport(Report[Recommendation]):
    """A recommendation, with how to load it. Any table that it has is shown."""

    suffixes = (".json", ".xlsx", ".html")
    title = "Recommended stock"

    @cached_property
    def overview(self) -> Overview:
        """The totals, and each item's state."""
        return Overview(self.result)

    @property
    def units(self) -> Units:
        """What money and times are in."""
        return Units(self.result.currency, self.result.period)

    def sheets(self) -> dict[str, Table]:
        """The summary and the items first; then each table, with dates as columns."""
        result, overview = self.result, self.overview
        summary = [
            *(f"{card.title}: {card.figure}; {card.detail}." for card in overview.cards()),
            *(*overview.caveats(), _PLANNED_STOCK),
            *(*findings(result, 1)[0].text.split("\n"), _HOW_TO_LOAD, *sentences(result.notes)),
        ]
        sheets = {"summary": Table([Column("summary")], [[line] for line in summary])}
        for name, table in (("items", overview.items()), ("causes", overview.causes())):
            headed = self.units.in_headings(table)
            sheets[name] = replace(headed, columns=[replace(each, name=str(each.heading)) for each in headed.columns])
        # A program may read the others by their columns' names, so their units go in notes.
        for name, table in overview.tables.items():
            notes = [f"In {unit}." if (unit := self.units.of(each)) else "" for each in table.columns]
            columns = [replace(each, note=each.note or note) for each, note in zip(table.columns, notes, strict=True)]
            sheets[name] = self._by_date(name) if name in _SERIES else replace(table, columns=columns)
        return sheets

    def sections(self) -> list[Section]:
        """Every table that is not drawn: what to do first, and the check last."""
        result, tables = self.result, self.overview.tables
        titles = {name: name.capitalize() for name in tables if name not in (*_SERIES, *_LAST, *_IN_SECTIONS)} | _LAST
        texts = {"parameters": f"{what_to_load(result, EVERY_ROW).text} {_HOW_TO_LOAD}"}
        sections = [
            *limit_sections(result.limits, result.currency),
            *what_to_order(result, EVERY_ROW),
            *what_to_watch(result, EVERY_ROW),
        ]
        sections += [
            Section(title, texts.get(name, ""), tables[name])
            for name, title in titles.items()
            if any(True for _ in tables[name])
        ]
        return [replace(each, table=each.table and self.units.in_headings(each.table)) for each in sections]

    def page(self) -> str:
        """The totals, every item with its chart and causes, and the tables."""
        result, overview = self.result, self.overview
        causes = overview.causes()
        total = sum(worth for _, _, worth, _ in causes)
        return render(
            "recommendation.html",
            title=self.title,
            scope=f"{len(result):,} item{'s' * (len(result) > 1)}"
            + "".join(f", from {day}" for day in result.dates[:1]),
            cards=overview.cards(),
            caveats=" ".join(overview.caveats()),
            planned=f"{_PLANNED_STOCK} Its {overview.measure} is {overview.money(total)}.",
            findings=findings(result, 1)[0].text,
            notes=sentences(result.notes),
            causes=[(name, covers, overview.money(worth, total), share or 0) for name, covers, worth, share in causes],
            items=self.units.in_headings(overview.items()),
            sections=self.sections(),
            data=self._item_data(),
        )

    def _series(self, name: str) -> dict[StageKey, list[float | None]]:
        series: dict[StageKey, list[float | None]] = defaultdict(list)
        if table := self.overview.tables.get(name):
            at = table.names.index(_SERIES[name])
            for row in table:
                series[row[0], row[1]].append(row[at])
        return series

    def _dates(self, name: str, count: int) -> list[str]:
        dates = self.result.sales_dates if name == "sales" else self.result.dates
        return [dates[at] if at < len(dates) else f"period {at}" for at in range(count)]

    def _by_date(self, name: str) -> Table:
        series = self._series(name)
        is_steady = name == "forecast" and not self.result.dates
        dates = ["quantity"] if is_steady else self._dates(name, max(map(len, series.values()), default=0))
        return Table([*STAGE, *columns_of(STOCK, *dates)], [[*key, *figures] for key, figures in series.items()])

    def _item_data(self) -> dict[str, Any]:
        """What item.js reads. Each list of figures is by stage."""
        result, series = self.result, {name: self._series(name) for name in _SERIES}
        ahead = max(map(len, [*series["forecast"].values(), *series["projected stock"].values()]), default=0)
        return {
            "period": result.period or "period",
            "every": result.every,
            "currency": result.currency or "",
            "pastDates": result.sales_dates,
            "dates": self._dates("forecast", ahead),
            "series": {name: [_brief(each.get(stage.key, ())) for stage in result] for name, each in series.items()},
            "safetyStock": _brief(stage.safety_stock for stage in result),
            "onHand": _brief(item.on_hand or 0 for item in result.items),
            "unitCost": [item.unit_cost for item in result.items],
            "causes": [[cause.replace("_", " "), CAUSE_MEANINGS[cause]] for cause in CAUSES],
            "byCause": [_brief(getattr(item, cause) for cause in CAUSES) for item in result.items],
        }


def _brief(figures: Iterable[float | None]) -> list[float | None]:
    """With no more digits than the page shows."""
    return [each if each is None else int(each) if each % 1 == 0 else round(each, 3) for each in figures]


def write_recommendation(recommendation: Recommendation, path: PathLike) -> None:
    """Write a recommendation: as ``.json``, which `read_recommendation` reads back, or as ``.xlsx`` or ``.html``."""
    RecommendationReport(recommendation).write(path)
