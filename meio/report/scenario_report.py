"""The page and the plot of a sweep, or of many periods."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meio.io.files import PathLike
from meio.planning.scenarios.batch import Scenarios, label_column
from meio.report.plots import cost_by_place, new_figure, plot_sweep
from meio.report.writing import Report
from meio.result import Section
from meio.tabular import (
    MONEY,
    Column,
    Table,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ScenarioReport(Report[Scenarios]):
    """Scenarios, with where their cost is."""

    suffixes = (*Report.suffixes, ".png")

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.title = f"Safety stock by {scenarios.name}"

    def sections(self) -> list[Section]:
        """The cost of each scenario, and its split by place."""
        scenarios, places = self.result, cost_by_place(self.result)
        solved = [label for label, plan in scenarios.plans.items() if plan.stages]
        columns = [label_column(scenarios), *(Column(place, MONEY, place) for place in places)]
        return [
            Section("Cost", table=scenarios.sections()[0].table, figure=self.figure()),
            *scenarios.sections()[1:],
            Section("Where the cost is", table=Table(columns, list(zip(solved, *places.values(), strict=True)))),
        ]

    def figure(self) -> Figure:
        """The cost by scenario."""
        figure, (axes,) = new_figure()
        plot_sweep(self.result, axes)
        return figure


def write_scenarios(scenarios: Scenarios, path: PathLike) -> None:
    """Write a sweep or periods: as a long ``.csv`` or ``.xlsx`` table, ``.json``, ``.html`` or a ``.png`` plot."""
    ScenarioReport(scenarios).write(path)
