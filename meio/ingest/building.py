"""The steps from a company's tables to a network, in their order."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

import numpy as np

from meio.errors import InputError, MeioWarning, SteadyDemandWarning
from meio.ingest import codes, conversions, costs, lane_rows, stage_layouts
from meio.ingest.boms.bom_lines import keep_lines_in_use
from meio.ingest.boms.phantoms import dissolve_phantoms
from meio.ingest.boms.recipes import settle_recipes
from meio.ingest.column_roles.recognising import judge_recipes, recognise
from meio.ingest.columns import BY_DATE, SCHEMAS
from meio.ingest.draft import Draft, Part, Record, figure, key_of
from meio.ingest.mapping import UserMapping
from meio.ingest.series.date_columns import read_moments
from meio.ingest.series.entries import Rows
from meio.ingest.series.forecast_table import read_forecasts
from meio.ingest.series.history_table import read_history
from meio.ingest.series.own_periods import read_calendar
from meio.ingest.series.receipts import fill_lead_times
from meio.ingest.series.stream_matching import fill_demand, with_forecasts
from meio.ingest.settings import read_settings
from meio.ingest.sources import Source
from meio.ingest.stock_units import to_stock_units
from meio.io.formats.saved_history import SAVED_SCHEMAS, history_from_sheets
from meio.io.tables.cells import read_name
from meio.io.tables.questions import listed
from meio.io.tables.sheets import Sheet
from meio.io.tables.table import Table
from meio.model.history.history import History, Receipts
from meio.model.history.statistics import Stream
from meio.model.network.network import Network
from meio.model.network.problems import TableName, Unreadable
from meio.model.network.record_tables import RECORD_TABLES, column_types
from meio.model.network.records import PERIODS, TARGET_COLUMNS, labels
from meio.model.network.validation import number_fault

_LIKELY_PERCENT = 5


@dataclass(frozen=True)
class Imported:
    """A network, with the figures that led to it."""

    network: Network
    streams: list[Stream] = field(default_factory=list)
    unit_costs: list[float | None] | None = None
    """Of each stage, if any figure came from them."""


def from_source(
    source: Source,
    mapping: UserMapping,
    flags: Mapping[str, Any],
    name: str,
    other_format: Callable[[Sheet], Imported | None] = lambda _: None,
) -> Imported:
    """Build a network from a folder, a workbook or a file. A lone table is first offered to `other_format`."""
    spots = source.spots(mapping)
    draft, unread = Draft(str(source.path), mapping), source.unread(spots)
    draft.unread += map(str, unread)
    # The settings come first, as they may give the other files' encoding.
    own = source.sheets({"settings": spots.pop("settings")}, mapping)["settings"] if "settings" in spots else None
    with draft.asking():
        _read_settings(own, flags, draft)
        source.encoding = draft.settings.encoding
        sheets = source.sheets(spots, mapping)
        if sheets.keys() == {"stages"} and not own and (found := other_format(sheets["stages"])):
            return found
        if "history" in sheets:
            draft.problems.messages += source.more_history(spots["history"], sheets["history"], unread, mapping)
        return _from_tables(sheets, draft, name)


def from_sheets(sheets: dict[TableName, Sheet], draft: Draft, flags: Mapping[str, Any], name: str) -> Imported:
    """Build a network, reporting each problem at its cell. `flags` are settings that override all others."""
    with draft.asking():
        _read_settings(sheets.pop("settings", None), flags, draft)
        return _from_tables(sheets, draft, name)


def _from_tables(sheets: dict[TableName, Sheet], draft: Draft, name: str) -> Imported:
    """It empties `sheets`, so that a long history's cells are freed once they have been read."""
    saved = history_from_sheets({kind: sheets.pop(kind) for kind in SAVED_SCHEMAS if kind in sheets}, draft.place)
    tables, nodes = recognise(sheets, draft)
    sheets.clear()
    marks = set[str]().union(*(table.marks() for kind, table in tables.items() if kind not in BY_DATE))
    for kind, table in tables.items():
        draft.parts[kind] = Part.of(table, [] if kind in BY_DATE else table.records(marks))
    if nodes is not None:
        for stage, cell in zip(draft.stages, tables["stages"].cells_at(nodes), strict=True):
            stage["node"] = read_name(cell)
    by_date = _read_by_date(tables, marks, draft)
    for table in (tables[kind] for kind in BY_DATE if kind in tables):
        table.sheet = table.sheet.without_cells()
    return from_draft(draft, name, by_date, saved)


def _read_by_date(tables: Mapping[TableName, Table], marks: set[str], draft: Draft) -> dict[TableName, Rows]:
    """The history and the forecast. The BOM is judged between them, as the history's end picks its lines."""
    calendar = read_calendar(draft) if "calendar" in tables else None
    try:
        history = read_history(tables["history"], marks, draft, calendar) if "history" in tables else None
    except InputError as error:
        # The BOM's questions do not wait for the history's answers.
        draft.problems.messages += [each for each in error.args if each not in draft.problems.summary()]
        _judge_recipes(tables, None, draft)
        raise
    _judge_recipes(tables, history, draft)
    window = history.window if history else None
    forecast = read_forecasts(tables["forecast"], marks, window, calendar, draft) if "forecast" in tables else None
    return {kind: rows for kind, rows in zip(BY_DATE, (history, forecast), strict=True) if rows}


def _read_settings(sheet: Sheet | None, flags: Mapping[str, Any], draft: Draft) -> None:
    messages = draft.problems.messages
    if sheet:
        table = Table.of(sheet, SCHEMAS["settings"], messages)
        draft.parts["settings"] = Part([], table.place)
        if table.is_complete:
            settings, version = read_settings(table, draft.problems)
            draft.settings.update(settings, f"{table.sheet.name}, ", messages)
            draft.answer_for_version(version)
    draft.settings.update(draft.mapping.settings, f"{draft.mapping.place}, settings.", messages)
    draft.settings.update(flags, "", messages)


def _judge_recipes(tables: Mapping[TableName, Table], history: Rows | None, draft: Draft) -> None:
    codes.match_records(draft)
    if "bom" in tables:
        keep_lines_in_use(draft, history.window.last_day if history else None)
        judge_recipes(tables["bom"], draft)


def from_draft(
    draft: Draft, name: str, by_date: dict[TableName, Rows], saved: History | None = None, tell_conversions: bool = True
) -> Imported:
    """Derive what the records leave blank, and build the network. A `saved` history is kept as it stands."""
    with draft.asking():
        if saved:
            _check_saved_history(saved, draft)
        return _build(draft, by_date, saved, name, tell_conversions)


def _check_saved_history(saved: History, draft: Draft) -> None:
    """Nothing that changes how a history is read can reach one that has been read already."""
    others = [f"the table {kind}" for kind in (*BY_DATE, "receipts", "calendar") if kind in draft.parts]
    others += [f"the setting {name}" for name in ("history_from", "history_to") if name in draft.settings.dates]
    others += [f"a period of a {draft.settings.period}"] * (draft.settings.period not in (None, saved.calendar.period))
    if others:
        raise InputError(
            f"{draft.place}: has a saved history by the {saved.calendar.period}, which does not go with "
            f"{listed(others)}; convert the export again, or delete the tables whose names start with saved_"
        )
    planned = {key_of(stage) for stage in draft.stages if "demand_mean" in stage}
    sold = np.bincount(saved.streams, np.nan_to_num(saved.quantities), len(saved.keys)) > 0
    if strays := [key for key, has_sales in zip(saved.keys, sold, strict=True) if has_sales and key not in planned]:
        draft.warn(f"has saved sales of {labels(strays)}, and no such stage with a demand_mean; they fill no blanks")


def _build(
    draft: Draft, by_date: dict[TableName, Rows], saved: History | None, name: str, tell_conversions: bool
) -> Imported:
    window = next((rows.window for rows in by_date.values()), None)
    if "bom" in draft.parts:
        keep_lines_in_use(draft, window.last_day if window and window.calendar.length else None)
    for part in draft.parts.values():
        conversions.inherit_units(part)
    named = [column for column in ("location", "material") if draft.parts["stages"].has(column)]
    by_date = to_stock_units(
        draft, {kind: codes.match_streams(rows, kind, draft, named) for kind, rows in by_date.items()}
    )
    period, assumed = conversions.agreed_period(draft)
    conversions.check_measures(draft)
    for kind, part in draft.parts.items():
        if kind not in BY_DATE:
            draft.conversions += conversions.to_periods(part, SCHEMAS[kind], period, draft.problems.messages)
    _link(draft, by_date)
    later = [column for column in ("location", "material") if column not in named]
    history, forecast = (
        codes.match_streams(by_date[kind], kind, draft, later) if kind in by_date else None for kind in BY_DATE
    )
    receipts = fill_lead_times(draft, window) if "receipts" in draft.parts else Receipts()
    lane_rows.add_later_parts(draft)
    if "lanes" in draft.parts:
        lane_rows.explain_missing_lanes(draft)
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
    sales = replace(sales, receipts=receipts) if sales else saved
    _fill_deviations(draft)
    conversions.from_cover(draft)
    _fill_defaults(draft)

    stages, bom, ways = draft.as_records()
    period = period if period in PERIODS else None
    kept: dict[str, Any] = {
        "period": period,
        "history": sales,
        "records": _further_records(draft),
        "account": draft.account,
    }
    with warnings.catch_warnings(action="ignore", category=MeioWarning) if draft.is_asking else nullcontext():
        network = Network(stages, bom, draft.settings.model, name, lanes=ways, _problems=draft.problems, **kept)
    if not any(stage.demand_mean for stage in stages):
        draft.warn(_no_demand(draft), "stages", SteadyDemandWarning if forecast else MeioWarning)
    converted = [f"converted {'; '.join(draft.conversions)}"] if draft.conversions and tell_conversions else []
    if converted or assumed:
        draft.warn("; ".join(converted + assumed))
    return Imported(network, streams, unit_costs)


def _further_records(draft: Draft) -> dict[TableName, list[Record]]:
    """The records of the tables of `RECORD_TABLES`, with their dates read, and without the importer's own columns."""
    tables = {}
    for kind in RECORD_TABLES.keys() & draft.parts.keys():
        part, record = draft.parts[kind], RECORD_TABLES[kind].record
        types, blank = column_types(record), {each.name: None for each in fields(record) if each.default is MISSING}
        rows = tables[kind] = [blank | {key: row[key] for key in types if key in row} for row in part.records]
        # All its dates together settle the order of day and month.
        dated = [(row, key) for row in rows for key in row if types[key] is datetime.date and row[key] is not None]
        moments, numbers = read_moments([row[key] for row, key in dated], part.place(None, None), draft)
        for (row, key), moment in zip(dated, map(moments.__getitem__, numbers), strict=True):
            if isinstance(moment, Unreadable):
                row[key] = moment
            elif moment.grain == "day":
                row[key] = datetime.date.fromordinal(moment.value)
    return tables


def _no_demand(draft: Draft) -> str:
    """Say where demand was looked for."""
    own = (
        "its demand_mean is blank or 0 throughout"
        if "demand_mean" in draft.parts["stages"].headings
        else "it gives no demand_mean"
    )
    sales = (
        f"{draft.parts['history'].place(None, None)} has no net demand"
        if "history" in draft.parts
        else "there is no table named history"
    )
    unread = f" Not read: {listed(draft.unread)}." if draft.unread else ""
    remedy = "Give demand_mean and demand_sd, or a history"
    return f"no demand was found, so no stock is planned: {own}, and {sales}.{unread} {remedy}"


def _link(draft: Draft, by_date: Mapping[TableName, Rows]) -> None:
    """Settle which stages there are, and what feeds each."""
    histories = list(dict.fromkeys(key for rows in by_date.values() for key in rows.keys))
    if "lanes" in draft.parts:
        lane_rows.check_lanes(draft)
    lane_rows.name_vendors(draft)
    stage_layouts.fill_single_names(draft, histories)
    stages = draft.parts["stages"]
    if "lanes" in draft.parts and not draft.parts["lanes"].has("material"):
        lane_rows.give_lanes_materials(draft)
    for column, other in (("location", "material"), ("material", "location")):
        if column not in stages.headings and stages.has(other) and not stages.has(column) and len(draft.parts) > 1:
            stage_layouts.spread(draft, other, histories)
    if "edges" in draft.parts:
        stage_layouts.join_edges(draft)
    if "lanes" in draft.parts:
        lane_rows.join_lanes(draft)
    if "bom" in draft.parts:
        settle_recipes(draft)
    draft.sold = {
        (location or key_of(draft.stages[0])[0], str(material)) for location, material in histories if draft.stages
    }
    dissolve_phantoms(draft)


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
        needless = set(lane_rows.LANE_COLUMNS if key_of(stage) in with_lanes else ())
        if "demand_mean" not in stage:
            needless |= {*TARGET_COLUMNS, "demand_distribution"}
        elif stage.keys() & set(TARGET_COLUMNS):
            needless |= set(TARGET_COLUMNS)
        for column in draft.defaults.keys() - needless:
            stage.setdefault(column, draft.defaults[column])
