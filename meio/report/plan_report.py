"""A plan as a planner's workbook, and as one page with a drawing."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

from meio.formatting import amount, money, percent, periods, units
from meio.io.formats.plan_file import plan_csv, plan_document
from meio.io.versions import written_by
from meio.model.inventory.plan import (
    BY_FORMULA,
    PLAN_COLUMNS,
    STAGE_PLAN_COLUMNS,
    Plan,
    costs_to_show,
    headline,
    stock_sections,
)
from meio.model.network.families import Family
from meio.model.network.network import Network
from meio.model.network.records import EXTERNAL
from meio.report.account_report import account_sections, account_sheets
from meio.report.caveats import caveats
from meio.report.document import render
from meio.report.grids import EVERY_ROW
from meio.report.summary import Summary, summarise
from meio.report.writing import Report
from meio.result import Card, Section, as_text
from meio.solvers.solving import missed_fill_rates
from meio.tabular import (
    STOCK,
    Column,
    Kind,
    Row,
    Table,
)

_MOST_PRINTED_TOTALS = 8


class PlanReport(Report[Plan]):
    """A plan by the formulas. tuning_report.py has what differs for a tuned one."""

    title = "Safety-stock plan"
    compared_stock = "safety stock"

    @cached_property
    def summary(self) -> Summary:
        """The totals and savings."""
        return summarise(self.result)

    def text(self) -> str:
        """The stages, the totals that say more than the stages do, and the savings."""
        plan, most = self.result, _MOST_PRINTED_TOTALS
        if not plan.stages:
            return ""
        totals = [each for each in self.summary.total_sections(most) if 1 < len(list(each.table or ())) < len(plan)]
        *stages, _ = plan.sections()  # The last has the notes, which come at the end here.
        closing = Section(text="\n".join([*self.summary.saving_lines(), BY_FORMULA]))
        return as_text([*stages, *totals, *self.summary.throughput_sections(most), closing])

    def warnings(self) -> list[str]:
        """Where the expected service is known to be too high."""
        return caveats(self.result) if self.result.stages and self.result.status != "error" else []

    def document(self) -> dict[str, Any]:
        return plan_document(self.result)

    def csv(self) -> str:
        return plan_csv(self.result)

    def notes(self) -> list[str]:
        """What a reader of the page or the workbook must know."""
        plan = self.result
        notes = [f"Against {name}: {saving.note}." for name, saving in self.summary.savings.items() if saving.note]
        notes += [BY_FORMULA, *caveats(plan)]
        if missed := missed_fill_rates(plan):
            notes.append(f"The quadratic loss leaves {len(missed):,} of the stages below their fill-rate target.")
        return list(filter(None, [plan.message, *notes]))

    def cost_facts(self) -> list[Row]:
        """The summary sheet's rows on the plan's cost."""
        worth = () if self.result.stock_value is None else ("safety_stock_value", "stock_value")
        return [[name, getattr(self.result, name)] for name in ("cost", "lower_bound", "gap", *worth)]

    def check_facts(self) -> list[Row]:
        """The summary sheet's rows on a simulation of the plan."""
        return []

    def check_sheets(self) -> dict[str, Table]:
        """The sheets on a simulation of the plan."""
        return {}

    def sheets(self) -> dict[str, Table]:
        """The stages, the summary, the totals and the account of rows."""
        plan, summary, totals = self.result, self.summary, self.summary.tables()
        facts: list[Row] = [["status", plan.status], *self.cost_facts()]
        for name, saving in summary.savings.items():
            facts += [
                [f"{summary.cost_name.replace('_', ' ')} of {name}", saving.baseline_cost],
                [f"{'saving' if saving.amount >= 0 else 'extra cost'} against {name}", abs(saving.amount)],
            ]
        facts += [["formulation", plan.formulation], ["solver", plan.solver], ["written by", written_by()]]
        facts += [*asdict(plan.settings).items(), *self.check_facts(), *(["note", note] for note in self.notes())]
        return {
            "plan": _stage_table(plan),
            "summary": Table([Column("item"), Column("value", Kind(str, "#,##0.00####"))], facts),
            **self.check_sheets(),
            **({"throughput": totals["throughput"]} if summary.limits else {}),
            **({"limits": plan.tables()["limits"]} if plan.limits else {}),
            "by location": totals["by location"],
            "by material": totals["by material"],
            **account_sheets(plan.network),
        }

    def cards(self) -> list[Card]:
        """The figures at the top of the page."""
        proof = "proven optimal" if self.result.status == "optimal" else "not proven optimal"
        return [Card("Holding cost of safety stock", money(self.result.cost, self.result.settings.currency), proof)]

    def leading_sections(self) -> list[Section]:
        """What stands above the drawing."""
        return []

    def sections(self) -> list[Section]:
        """What stands below the stages."""
        return [*stock_sections(self.result), *self.summary.total_sections(EVERY_ROW)]

    def page(self) -> str:
        """The page, with a drawing and a table that can be sorted and filtered."""
        plan, network = self.result, self.result.network
        savings = [
            Card(
                f"{'Saving' if saving.amount >= 0 else 'Extra cost'} against {name}",
                money(abs(saving.amount), plan.settings.currency),
                f"{percent(None if saving.share is None else abs(saving.share))} of {amount(saving.baseline_cost)}, "
                f"in {self.compared_stock}",
            )
            for name, saving in self.summary.savings.items()
        ]
        table = _page_table(_stage_table(plan), self.summary.cost_name)
        return render(
            "plan.html",
            title=self.title + (f": {network.name}" if network and network.name else ""),
            headline=headline(plan),
            notes=self.notes(),
            leading=[Section(cards=[*self.cards(), *savings]), *self.leading_sections()],
            stages=_with_descriptions(table, network),
            totals=[*self.sections(), *self.summary.throughput_sections(EVERY_ROW), *account_sections(network)],
            data=_drawing_data(plan),
        )


def _stage_table(plan: Plan) -> Table:
    """The plan's own table, with the cost that a person is shown, and today's stock if any stage gives it."""
    (cost_column, costs), at = costs_to_show(plan), STAGE_PLAN_COLUMNS.index("cost")
    columns = [*PLAN_COLUMNS[:at], cost_column, *PLAN_COLUMNS[at + 1 :]]
    source = "simulated" if plan.tuning and plan.tuning.cost else "model's"
    columns = [
        replace(column, heading=f"{source} {column.heading}") if column.name.startswith("expected_") else column
        for column in columns
    ]
    rows = [[*row[:at], cost, *row[at + 1 :]] for row, cost in zip(plan.tables()["stages"], costs, strict=True)]
    if plan.network and any(stage.current_safety_stock is not None for stage in plan.network):
        columns.append(Column("current_safety_stock", STOCK, "today"))
        for row, stage in zip(rows, plan.network, strict=True):
            row.append(stage.current_safety_stock)
    return Table(columns, rows)


def _page_table(stages: Table, cost_name: str) -> Table:
    """The columns that the page shows, without the blank ones."""
    names = [
        *("location", "material", "inbound_service_time", "service_time", "external_service_time", "net_lead_time"),
        *("external_net_lead_time", "safety_stock", "current_safety_stock", cost_name, "periods_of_cover"),
        *("base_stock", "cycle_stock", "pipeline_stock", "expected_cycle_service_level", "expected_fill_rate"),
    ]
    filled = {name for at, name in enumerate(stages.names) if any(row[at] is not None for row in stages)}
    return stages.select(*(name for name in names if name in filled))


def _with_descriptions(stages: Table, network: Network | None) -> Table:
    """Each stage's description and group follow its names, if any stage has one."""
    given = network.stages if network else ()
    names = [name for name in ("description", "group") if any(getattr(stage, name) for stage in given)]
    if not names:
        return stages
    rows = [
        [*row[:2], *(getattr(each, name) for name in names), *row[2:]] for row, each in zip(stages, given, strict=True)
    ]
    return Table([*stages.columns[:2], *map(Column, names), *stages.columns[2:]], rows)


def _drawing_data(plan: Plan) -> dict[str, Any]:
    """What plan.js reads."""
    network = plan.network
    echelons = _echelons(network) if network else [0] * len(plan)
    stages = [
        [
            echelon,
            max(stage.safety_stock, 0),
            cost,
            stage.external_service_time is not None,
            f"quotes {periods(stage.external_service_time if stage.service_time is None else stage.service_time)}"
            + (f", holds {units(stage.safety_stock)}" if stage.safety_stock > 0 else ""),
        ]
        for stage, cost, echelon in zip(plan, costs_to_show(plan)[1], echelons, strict=True)
    ]
    arcs, tags = (_arcs(network), _tags(network)) if network else ([], {})
    return {"stages": stages, "arcs": arcs, "tags": tags}


def _arcs(network: Network) -> list[tuple[int, int, bool]]:
    """Each arc's feeder and customer, and whether it carries only a share of the customer's orders."""
    feeders, customers, _ = network.graph.arcs
    split = {stage for stage, lanes in network.graph.supplies.items() if len(lanes) > 1}
    return [(feeder, to, to in split) for feeder, to in zip(feeders.tolist(), customers.tolist(), strict=True)]


def _tags(network: Network) -> dict[int, str]:
    """What the drawing says above a stage: how busy it is, how its orders are split, and its demand's family."""
    tags: dict[int, list[str]] = defaultdict(list)
    for at, utilisation in enumerate(network.parameters.utilisation.tolist()):
        if utilisation:
            tags[at].append(f"{utilisation:.0%} utilised")
    for lane in network.lanes:
        if lane.share and lane.share < 1:
            source = {lane.location: "made", EXTERNAL: "bought"}.get(lane.supplier, lane.supplier)
            tags[network.graph.index[lane.key]].append(f"{lane.share:.0%} {source}")
    for at, family in enumerate(network.parameters.streams[1].family.tolist()):
        if family != Family.NORMAL:
            tags[at].append(f"{Family(family).name.lower()} demand")
    return {at: ", ".join(words) for at, words in tags.items()}


def _echelons(network: Network) -> list[int]:
    """Each stage's column in the drawing: its depth, but a source stands just before its first customer."""
    graph = network.graph
    return [
        min(graph.depths[customer] for customer in customers) - 1 if customers and not feeders else depth
        for depth, feeders, customers in zip(graph.depths, graph.feeders, graph.customers, strict=True)
    ]
