"""A plan as a planner's workbook, and as one page with a drawing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, astuple, replace
from typing import Any

from meio.formatting import amount, percent, periods, units
from meio.io.tables.workbook_writer import Page
from meio.io.versions import written_by
from meio.model.inventory.plan import STAGE_PLAN_COLUMNS, Plan, costs_to_show, headline
from meio.model.inventory.tuned import Tuning
from meio.model.network.families import Family
from meio.model.network.network import Network
from meio.model.network.records import EXTERNAL
from meio.report import tuning_report
from meio.report.account_report import account_pages, account_sections
from meio.report.caveats import PUNCTUAL_SUPPLIERS, caveats
from meio.report.document import Section, TextTable, render
from meio.report.summary import Summary, Total, summarise
from meio.report.throughput_report import throughput_page, throughput_section
from meio.solvers.solving import missed_fill_rates

_PAGE_SIZE, _MOST_TOTALS = 200, 200


_SHOWN: dict[str, tuple[str, Callable[[Any], str]]] = {
    "inbound_service_time": ("waits (SI)", periods),
    "service_time": ("quotes (S)", periods),
    "external_service_time": ("quotes outside (SE)", periods),
    "net_lead_time": ("net lead time", periods),
    "external_net_lead_time": ("net lead time outside", periods),
    "safety_stock": ("safety stock", units),
    "current_safety_stock": ("today", units),
    "cost": ("cost", amount),
    "cost_on_hand": ("cost on hand", amount),
    "cost_of_safety_stock_above_zero": ("cost of safety stock above zero", amount),
    "periods_of_cover": ("periods of cover", periods),
    "base_stock": ("base stock", units),
    "cycle_stock": ("cycle stock", units),
    "pipeline_stock": ("pipeline stock", units),
    "expected_cycle_service_level": ("cycle service", percent),
    "expected_fill_rate": ("fill rate", percent),
}
EXCEL_FORMATS = (
    {column: "#,##0.0" for column in (*STAGE_PLAN_COLUMNS, "current_safety_stock") if column.endswith("_stock")}
    | dict.fromkeys(("expected_cycle_service_level", "expected_fill_rate", "target_fill_rate", "share_of_cost"), "0.0%")
    | {column: "#,##0.00" for column in _SHOWN if column.startswith("cost")}
    | {"safety_factor": "0.00", "periods_of_cover": "0.00"}
)


def plan_pages(plan: Plan) -> list[Page]:
    """The sheets of a plan's workbook."""
    summary, records = summarise(plan), _records(plan)
    title, costs = costs_to_show(plan)
    whole = sum(costs) if plan.tuning else plan.cost
    facts: list[list[object]] = [["status", plan.status], [title, whole]]
    facts += [] if plan.tuning else [["lower_bound", plan.lower_bound], ["gap", plan.gap]]
    for name, saving in summary.savings.items():
        facts += [
            [f"{title} of {name}", saving.baseline_cost],
            [f"{'saving' if saving.amount >= 0 else 'extra cost'} against {name}", abs(saving.amount)],
        ]
    facts += [
        ["formulation", plan.formulation],
        ["solver", plan.solver],
        ["written by", written_by()],
        *map(list, asdict(plan.settings).items()),
    ]
    if checked := _checked(plan):
        facts += [[title, f"{figure}; {detail}"] for title, figure, detail in tuning_report.cards(checked)]
        facts += [["check", tuning_report.method(checked)]]
    facts += [["note", note] for note in _notes(plan, summary)]

    def totals(field: str, rows: tuple[Total, ...]) -> Page:
        header = [field, "stages", "stock_points", "safety_stock", _cost_column(title), "share_of_cost"]
        return Page(f"by {field}", header, [[*astuple(total), _share(total, whole)] for total in rows], EXCEL_FORMATS)

    return [
        Page("plan", list(records[0]), [list(record.values()) for record in records], EXCEL_FORMATS),
        Page("summary", ["item", "value"], facts, {"value": "#,##0.00####"}),
        *(tuning_report.tuning_pages(checked) if checked else []),
        *([throughput_page(summary.limits)] if summary.limits else []),
        totals("location", summary.by_location),
        totals("material", summary.by_material),
        *account_pages(plan.network),
    ]


def plan_page(plan: Plan) -> str:
    """The HTML page of a plan."""
    summary, records, network = summarise(plan), _records(plan), plan.network
    title, costs = costs_to_show(plan)
    columns = [column for column in _SHOWN if any(record.get(column) is not None for record in records)]
    cells = [
        [record["location"], record["material"], *(_SHOWN[column][1](record[column]) for column in columns)]
        for record in records
    ]
    stages = [
        [
            row,
            [record[column] for column in columns],
            echelon,
            max(stage.safety_stock, 0),
            record[_cost_column(title)],
            stage.external_service_time is not None,
            f"quotes {periods(stage.external_service_time if stage.service_time is None else stage.service_time)}"
            + (f", holds {units(stage.safety_stock)}" if stage.safety_stock > 0 else ""),
        ]
        for row, record, stage, echelon in zip(
            cells, records, plan, _echelons(network) if network else [0] * len(plan), strict=True
        )
    ]
    arcs = _arcs(network) if network else []
    cards = [
        (
            "Holding cost of safety stock" + " above zero" * bool(plan.tuning),
            amount(sum(costs) if plan.tuning else plan.cost),
            "proven optimal" if plan.status == "optimal" else "not proven optimal",
        )
    ]
    leading, totals = [], total_sections(plan, summary, _MOST_TOTALS)
    if checked := _checked(plan):
        cards = tuning_report.cards(checked)
        leading = [
            replace(tuning_report.service_section(checked, _MOST_TOTALS), figure=tuning_report.tuning_figure(checked))
        ]
        totals = [
            tuning_report.stock_section(checked, _MOST_TOTALS),
            *tuning_report.cost_sections(checked, _MOST_TOTALS),
        ]
    totals += [throughput_section(summary.limits, _MOST_TOTALS)] if summary.limits else []
    cards += [
        (
            f"{'Saving' if saving.amount >= 0 else 'Extra cost'} against {name}",
            amount(abs(saving.amount)),
            f"{percent(None if saving.share is None else abs(saving.share))} of {amount(saving.baseline_cost)}, in "
            + ("stock on hand" if plan.tuning else "safety stock"),
        )
        for name, saving in summary.savings.items()
    ]
    return render(
        "plan.html",
        title=("Tuned plan" if plan.tuning else "Safety-stock plan")
        + (f": {network.name}" if network and network.name else ""),
        headline=headline(plan),
        notes=_notes(plan, summary),
        cards=cards,
        first_rows=TextTable(["location", "material", *(_SHOWN[column][0] for column in columns)], cells[:_PAGE_SIZE]),
        leading=leading,
        totals=totals + account_sections(plan.network),
        data={"stages": stages, "arcs": arcs, "pageSize": _PAGE_SIZE, "tags": _tags(network) if network else {}},
    )


def total_sections(plan: Plan, summary: Summary, most: int) -> list[Section]:
    """The costliest totals by location, and by material."""
    title, costs = costs_to_show(plan)
    whole = sum(costs)
    return [
        Section(
            f"By {field}",
            f"The {most} costliest of {len(totals):,}." if len(totals) > most else "",
            TextTable(
                [field, "stages", "stock points", "safety stock", title, "share"],
                [
                    [
                        total.name,
                        f"{total.stages:,}",
                        f"{total.stock_points:,}",
                        units(total.safety_stock),
                        amount(total.cost),
                        percent(_share(total, whole)),
                    ]
                    for total in totals[:most]
                ],
            ),
        )
        for field, totals in (("location", summary.by_location), ("material", summary.by_material))
    ]


def _records(plan: Plan) -> list[dict[str, Any]]:
    records = plan.to_records()
    if plan.tuning:
        title, costs = costs_to_show(plan)
        columns = [_cost_column(title) if column == "cost" else column for column in STAGE_PLAN_COLUMNS]
        records = [
            dict(zip(columns, (record | {"cost": cost}).values(), strict=True))
            for record, cost in zip(records, costs, strict=True)
        ]
    if plan.network and any(stage.current_safety_stock is not None for stage in plan.network):
        for record, stage in zip(records, plan.network, strict=True):
            record["current_safety_stock"] = stage.current_safety_stock
    return records


def _checked(plan: Plan) -> Tuning | None:
    """The plan's tuning, if it got as far as simulated figures."""
    return plan.tuning if plan.tuning and plan.tuning.cost else None


def _cost_column(title: str) -> str:
    return title.replace(" ", "_")


def _share(total: Total, whole: float | None) -> float | None:
    return total.cost / whole if whole else None


def _notes(plan: Plan, summary: Summary) -> list[str]:
    notes = [plan.message] if plan.message else []
    if plan.tuning:
        return notes + caveats(plan)
    notes += [f"Against {name}: {saving.note}." for name, saving in summary.savings.items() if saving.note]
    notes += [PUNCTUAL_SUPPLIERS, *caveats(plan)]
    if missed := missed_fill_rates(plan):
        notes.append(f"The quadratic loss leaves {len(missed):,} of the stages below their fill-rate target.")
    return notes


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
