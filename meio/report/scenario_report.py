"""The tables and the plot of a sweep, or of many periods."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meio.formatting import amount
from meio.io.tables.workbook_writer import Page
from meio.model.inventory.plan import Plan
from meio.planning.scenarios.batch import Scenarios
from meio.report.document import Section, TextTable
from meio.report.plan_report import EXCEL_FORMATS
from meio.report.plots import cost_by_place, new_figure, plot_sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MOVES = 3


def overview(scenarios: Scenarios) -> TextTable:
    """A row for each scenario, with the stock points that opened or closed since the one before."""
    rows, previous = [], None
    for name, plan in scenarios.plans.items():
        stocked = sum(stage.safety_stock > 0 for stage in plan)
        change = _moves(previous, plan) if plan.stages else plan.message
        rows.append([_shown(name), plan.status, amount(plan.cost), f"{stocked:,}" if plan.stages else "-", change])
        previous = plan if plan.stages else previous
    failed = frozenset(at for at, plan in enumerate(scenarios.plans.values()) if not plan.stages)
    return TextTable([scenarios.name, "status", "cost", "stock points", "what changes"], rows, failed)


def scenario_figure(scenarios: Scenarios) -> Figure:
    """The plot of cost by scenario."""
    figure, (axes,) = new_figure()
    plot_sweep(scenarios, axes)
    return figure


def scenario_sections(scenarios: Scenarios) -> list[Section]:
    """The sections of the page."""
    places = cost_by_place(scenarios)
    solved = [name for name, plan in scenarios.plans.items() if plan.stages]
    rows = [[_shown(name), *(amount(costs[at]) for costs in places.values())] for at, name in enumerate(solved)]
    return [
        Section("Cost", table=overview(scenarios), figure=scenario_figure(scenarios)),
        Section("Where the cost is", table=TextTable([scenarios.name, *places], rows)),
    ]


def scenario_pages(scenarios: Scenarios) -> list[Page]:
    """The sheets of the workbook."""
    totals = [[name, plan.status, plan.cost, plan.lower_bound, plan.message] for name, plan in scenarios.plans.items()]
    return [
        Page(
            "plans",
            scenarios.columns,
            [list(record.values()) for record in scenarios.to_records()],
            EXCEL_FORMATS,
        ),
        Page("summary", [scenarios.name, "status", "cost", "lower_bound", "message"], totals, EXCEL_FORMATS),
    ]


def _shown(name: str | float) -> str:
    return name if isinstance(name, str) else f"{name:.10g}"


def _moves(before: Plan | None, after: Plan) -> str:
    if before is None:
        return ""
    parts = []
    for verb, without, holding in (("stocks", before, after), ("no longer stocks", after, before)):
        moved = [stage for stage in holding if stage.safety_stock > 0 and not without[stage.key].safety_stock]
        names = [f"{stage.material} at {stage.location}" for stage in sorted(moved, key=lambda stage: -stage.cost)]
        if names:
            more = f" and {len(names) - _MOST_MOVES:,} more" if len(names) > _MOST_MOVES else ""
            parts.append(f"{verb} {', '.join(names[:_MOST_MOVES])}{more}")
    return "; ".join(parts)
