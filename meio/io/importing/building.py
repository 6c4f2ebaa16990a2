"""The steps from a company's tables to a network, in their order."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from meio.demand.history import Receipts
from meio.demand.statistics import Stream
from meio.io.importing import conversions, costs, lanes, layouts, unknown_columns
from meio.io.importing.columns import BY_DATE, EXTRAS, SCHEMAS
from meio.io.importing.draft import Draft, Part, figure, key_of
from meio.io.importing.entries import Grid
from meio.io.importing.forecasts import ForecastRows, read_forecasts
from meio.io.importing.history import HistoryRows, read_history, take_date_columns
from meio.io.importing.mapping import UserMapping
from meio.io.importing.receipts import fill_lead_times
from meio.io.importing.recipes import settle_recipes
from meio.io.importing.settings import read_settings
from meio.io.importing.streams import fill_demand, with_forecasts
from meio.io.tables.cells import is_blank, read_name
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.network.network import Network
from meio.network.problems import TableName
from meio.network.records import PERIODS, TARGET_COLUMNS
from meio.network.validation import number_fault

_SUPPLIED: dict[TableName, tuple[str, ...]] = {
    "lanes": ("supplier",),
    "edges": ("supplier",),
    "history": ("demand_mean", "demand_sd", "demand_cv"),
    "receipts": ("lead_time", "lead_time_sd"),
}
"""The columns of the stages that each other table always stands in for."""
_LIKELY_PERCENT = 5


@dataclass(frozen=True)
class Understood:
    """A network, with the figures that led to it."""

    network: Network
    streams: list[Stream] = field(default_factory=list)
    unit_costs: list[float | None] | None = None
    """Of each stage, if any figure came from them."""


def from_sheets(
    sheets: Mapping[TableName, Sheet], mapping: UserMapping, flags: Mapping[str, Any], place: str, name: str
) -> Understood:
    """Build a network, reporting each problem at its cell. `flags` are settings that override all others."""
    draft, sheets = Draft(place), dict(sheets)
    messages = draft.problems.messages
    if "settings" in sheets:
        table = Table.of(sheets.pop("settings"), SCHEMAS["settings"], messages)
        draft.parts["settings"] = Part([], table.place)
        if table.is_complete:
            draft.settings.update(read_settings(table, draft.problems), f"{table.sheet.name}, ", messages)
    draft.settings.update(mapping.settings, f"{mapping.place}, settings.", messages)
    draft.settings.update(flags, "", messages)
    draft.defaults = mapping.defaults

    tables = _tables(sheets, mapping, draft)
    stages = tables["stages"]
    dated = {kind: take_date_columns(tables[kind]) for kind in BY_DATE if kind in tables}
    for kind in EXTRAS:
        is_wide = {"date", "quantity"} if dated.get(kind) else set()
        lacking = tables[kind].missing(_elsewhere(kind, tables, draft) | is_wide) if kind in tables else []
        if lacking and kind not in mapping.tables and len(lacking) > 1:
            tables.pop(kind).warn(f"lacks the columns {', '.join(lacking)}, so it is not read as the table {kind}")
    nodes = unknown_columns.take_node_column(stages, tables["edges"]) if "edges" in tables else None
    if not {"lanes", "edges"} & tables.keys():
        unknown_columns.take_supplier_column(stages)
    unknown_columns.refuse_doubtful_columns(tables, draft.settings, messages)
    is_whole = True
    for kind, table in tables.items():
        elsewhere = _elsewhere(kind, tables, draft)
        elsewhere |= {"date", "quantity", "forecast"} if dated.get(kind) else set()
        table.judge_unknown(messages, elsewhere)
        is_whole &= not table.rows or not table.missing(elsewhere)
    if not is_whole:
        draft.problems.raise_any()

    marks = set.union(*(table.marks() for kind, table in tables.items() if kind not in BY_DATE))
    for kind, table in tables.items():
        table.drop_totals()
        draft.parts[kind] = Part.of(table, [] if kind in BY_DATE else table.records(marks))
    for stage, cell in zip(draft.stages, stages.cells_at(nodes), strict=True) if nodes is not None else ():
        stage["node"] = read_name(cell)
    history = read_history(tables["history"], dated["history"], marks, draft) if "history" in tables else None
    forecast = None
    if "forecast" in tables:
        grid = Grid(tables["forecast"], dated["forecast"])
        forecast = read_forecasts(grid, marks, history.window if history else None, draft)
    return from_draft(draft, history, name, forecast=forecast)


def from_draft(
    draft: Draft,
    history: HistoryRows | None,
    name: str,
    tell_conversions: bool = True,
    forecast: ForecastRows | None = None,
) -> Understood:
    """Derive what the records leave blank, and build the network."""
    for part in draft.parts.values():
        conversions.inherit_units(part)
    period, assumed = conversions.agreed_period(draft)
    conversions.check_measures(draft)
    for kind, part in draft.parts.items():
        if kind not in BY_DATE:
            draft.conversions += conversions.to_periods(part, SCHEMAS[kind], period, draft.problems.messages)
    _link(draft, history)
    window = history.window if history else forecast.window if forecast else None
    receipts = fill_lead_times(draft, window) if "receipts" in draft.parts else Receipts()
    if "lanes" in draft.parts:
        lanes.explain_missing_lanes(draft)
    _spell_distributions(draft)

    in_money = conversions.money_columns(draft.parts, "stages")
    lacks_costs = any("holding_cost" not in stage for stage in draft.stages)
    needs_costs = lacks_costs or in_money or any(conversions.money_columns(draft.parts, kind) for kind in BY_DATE)
    unit_costs = costs.unit_costs(draft) if needs_costs else None
    if unit_costs:
        costs.fill_holding_costs(draft, unit_costs)
        conversions.from_money(draft, in_money, unit_costs)
    streams, sales = fill_demand(draft, history, unit_costs) if history else ([], None)
    sales = with_forecasts(draft, sales, forecast, unit_costs) if forecast else sales
    sales = replace(sales, receipts=receipts) if sales else None
    _fill_deviations(draft)
    conversions.from_cover(draft)
    _fill_defaults(draft)

    stages, bom, ways = draft.as_records()
    period = period if period in PERIODS else None
    network = Network(
        stages, bom, draft.settings.model, name, lanes=ways, period=period, history=sales, _problems=draft.problems
    )
    converted = [f"converted {'; '.join(draft.conversions)}"] if draft.conversions and tell_conversions else []
    if converted or assumed:
        draft.warn("; ".join(converted + assumed))
    return Understood(network, streams, unit_costs)


def _tables(sheets: dict[TableName, Sheet], mapping: UserMapping, draft: Draft) -> dict[TableName, Table]:
    """Find each sheet's header. Empty tables are left out, and so is a history that nothing needs."""
    if "edges" in sheets and "edges" not in mapping.tables and "lanes" not in sheets:
        header, known = sheets["edges"].header_row(SCHEMAS["lanes"])
        if known and "material" in map(SCHEMAS["lanes"].column, sheets["edges"].rows[header]):
            sheets["lanes"] = sheets.pop("edges")
    tables: dict[TableName, Table] = {}
    for kind in (kind for kind in SCHEMAS if kind in sheets):
        if kind in BY_DATE and not draft.settings.period and _gives_all_demand(tables):
            draft.warn(f"the stages give their demand and no period is set, so the {kind} is not read")
            continue
        if kind in EXTRAS and kind not in mapping.tables and not sheets[kind].header_row(SCHEMAS[kind])[1]:
            continue
        table = Table.found_in(sheets[kind], mapping[kind].schema, draft.problems.messages)
        if table.rows or kind == "stages":
            tables[kind] = table
        elif kind == "history" and not _gives_all_demand(tables):
            draft.problems.messages.append(f"{table.sheet.name}: has no rows; add them, or give the stages' demand")
    if "edges" in tables and {"bom", "lanes"} & tables.keys():
        draft.problems.messages.append(f"{tables['edges'].sheet.name}: edges replace the bom and the lanes; keep one")
        draft.problems.raise_any()
    return tables


def _gives_all_demand(tables: Mapping[TableName, Table]) -> bool:
    """Whether each stage has demand, or may feed another."""
    stages = tables["stages"]
    if "demand_mean" not in stages.positions:
        return False
    feeding = [
        (table.names_at(table.positions[column]), own)
        for table in tables.values()
        for column, own in (("supplier", "location"), ("component", "material"))
        if column in table.positions
    ]
    return all(
        not is_blank(cell) or any(record.get(own) in names for names, own in feeding)
        for cell, record in zip(stages.cells("demand_mean"), stages.records(), strict=True)
    )


def _elsewhere(kind: TableName, tables: Mapping[TableName, Table], draft: Draft) -> set[str]:
    """The columns that a table need not have, as something else supplies them."""
    stages = tables["stages"]
    is_of_sites = "location" in stages.positions and bool({"lanes", "edges"} & tables.keys())
    if kind != "stages":
        return {"material"} if kind in BY_DATE and is_of_sites and "material" not in stages.positions else set()
    supplied = {column for other in tables for column in _SUPPLIED.get(other, ())} | set(draft.defaults)
    for other in {"lanes", "edges"} & tables.keys():
        supplied |= {"lead_time", "lead_time_sd"} & tables[other].positions.keys()  # type: ignore[index]
    return supplied | ({"material"} if is_of_sites else set())


def _link(draft: Draft, history: HistoryRows | None) -> None:
    """Settle which stages there are, and what feeds each."""
    histories = history.keys if history else []
    if "lanes" in draft.parts:
        lanes.check_lanes(draft)
    lanes.name_vendors(draft)
    layouts.fill_single_names(draft, histories)
    stages = draft.parts["stages"]
    if "lanes" in draft.parts and not draft.parts["lanes"].has("material"):
        lanes.give_lanes_materials(draft)
    for column, other in (("location", "material"), ("material", "location")):
        if column not in stages.headings and stages.has(other) and not stages.has(column) and len(draft.parts) > 1:
            layouts.spread(draft, other, histories)
    if "edges" in draft.parts:
        layouts.join_edges(draft)
    if "lanes" in draft.parts:
        lanes.join_lanes(draft)
    if "bom" in draft.parts:
        settle_recipes(draft)


def _spell_distributions(draft: Draft) -> None:
    for stage in draft.stages:
        if isinstance(name := stage.get("demand_distribution"), str):
            stage["demand_distribution"] = re.sub(r"[ -]+", "_", name.casefold())


def _fill_deviations(draft: Draft) -> None:
    part = draft.parts["stages"]
    wanted = [at for at, stage in enumerate(draft.stages) if "demand_cv" in stage and "demand_sd" not in stage]
    for index in wanted:
        if fault := number_fault(draft.stages[index]["demand_cv"]):
            draft.problems.add("stages", index, "demand_cv", fault)
    shares = [share for index in wanted if (share := figure(draft.stages[index], "demand_cv"))]
    if shares and min(shares) > _LIKELY_PERCENT and "demand_cv" not in part.units:
        draft.warn(f"every demand_cv is above {_LIKELY_PERCENT}00%; if they are percentages, put (%) in the heading")
    draft.conversions += conversions.from_variation(part) if wanted else []


def _fill_defaults(draft: Draft) -> None:
    """A default target or distribution is for the stages with demand; the others inherit theirs."""
    with_lanes = set(map(key_of, draft.lanes))
    for stage in draft.stages if draft.defaults else ():
        needless = set(lanes.LANE_COLUMNS if key_of(stage) in with_lanes else ())
        if "demand_mean" not in stage:
            needless |= {*TARGET_COLUMNS, "demand_distribution"}
        elif stage.keys() & set(TARGET_COLUMNS):
            needless |= set(TARGET_COLUMNS)
        for column in draft.defaults.keys() - needless:
            stage.setdefault(column, draft.defaults[column])
