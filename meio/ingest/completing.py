"""The steps from a draft's records to a network, in their order."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

import numpy as np

from meio.errors import InputError, MeioWarning, SteadyDemandWarning
from meio.ingest import codes, conversions, costs, lane_rows, stage_layouts
from meio.ingest.boms.bom_lines import NO_DATE, keep_lines_in_use
from meio.ingest.boms.phantoms import dissolve_phantoms
from meio.ingest.boms.recipes import settle_recipes
from meio.ingest.columns import BY_DATE, SCHEMAS
from meio.ingest.draft import Draft, Part, Record, figure, key_of
from meio.ingest.inherited_demand import fill_inherited_demand, stated_columns
from meio.ingest.position.stock_list import settle_position
from meio.ingest.series.date_columns import read_days
from meio.ingest.series.entries import Rows
from meio.ingest.series.receipts import fill_lead_times
from meio.ingest.series.windows import Window
from meio.ingest.stock_units import to_stock_units
from meio.io.tables.cells import read_flag
from meio.io.tables.questions import as_column, listed
from meio.model.history.history import History, Receipts
from meio.model.history.statistics import Stream
from meio.model.network.network import Network
from meio.model.network.problems import TableName
from meio.model.network.record_tables import RECORD_TABLES, column_types
from meio.model.network.records import PERIODS, TARGET_COLUMNS, labels
from meio.model.network.validation import number_fault

_LIKELY_PERCENT = 5
_NAMES = ("location", "material")


@dataclass(frozen=True)
class Imported:
    """A network, with the figures that led to it."""

    network: Network
    streams: list[Stream] = field(default_factory=list)
    filled: frozenset[str] = frozenset()
    """As in `Draft`."""


def from_draft(
    draft: Draft, name: str, by_date: dict[TableName, Rows], saved: History | None = None, tell_conversions: bool = True
) -> Imported:
    """Derive what the records leave blank, and build the network. A `saved` history is kept as it stands."""
    with draft.asking():
        if saved:
            _check_saved_history(saved, draft)
        window = next((rows.window for rows in by_date.values()), None)
        if "bom" in draft.parts:
            keep_lines_in_use(draft, window.last_day if window and window.calendar.length else None)
        # Where the stages lack a column of names, the linking fills it in. Only then can a history be matched to it.
        named = [column for column in _NAMES if draft.parts["stages"].has(column)]
        by_date = {kind: codes.match_streams(rows, kind, draft, named) for kind, rows in by_date.items()}
        by_date, period = _in_plain_units(draft, by_date)
        _link(draft, by_date)
        later = [column for column in _NAMES if column not in named]
        by_date = {kind: codes.match_streams(rows, kind, draft, later) for kind, rows in by_date.items()}
        receipts = _fill_lead_times(draft, window)
        costs.note_holding_span(draft)
        costs.note_currency(draft)
        unit_costs = _fill_costs(draft)
        _read_life_cycles(draft)
        streams, history = _fill_demand(draft, by_date, unit_costs, saved)
        _fill_defaults(draft, history or saved)
        settle_position(draft, history or saved)
        network = _network(draft, name, period, replace(history, receipts=receipts) if history else saved)
        if not any(stage.demand_mean for stage in network):
            category = SteadyDemandWarning if "forecast" in by_date else MeioWarning
            draft.warn(_no_demand(draft.parts, draft.unread), "stages", category)
        if draft.conversions and tell_conversions:
            draft.warn(f"converted {'; '.join(draft.conversions)}")
        return Imported(network, streams, frozenset(draft.filled))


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


def _in_plain_units(draft: Draft, by_date: dict[TableName, Rows]) -> tuple[dict[TableName, Rows], str | None]:
    """Bring every figure to stock units and periods. Also return the period."""
    for part in draft.parts.values():
        conversions.inherit_units(part)
    by_date = to_stock_units(draft, by_date)
    period = conversions.agreed_period(draft)
    draft.problems.messages += conversions.measure_faults(draft.parts)
    for kind, part in draft.parts.items():
        if kind not in BY_DATE:
            draft.conversions += conversions.to_periods(part, SCHEMAS[kind], period, draft.problems.messages)
    return by_date, period if period in PERIODS else None


def _fill_lead_times(draft: Draft, window: Window | None) -> Receipts:
    """Return the deliveries that any came from."""
    receipts = fill_lead_times(draft, window) if "receipts" in draft.parts else Receipts()
    lane_rows.add_later_parts(draft)
    if "lanes" in draft.parts:
        lane_rows.explain_missing_lanes(draft)
    return receipts


def _fill_costs(draft: Draft) -> list[float | None] | None:
    """Return each stage's unit cost, if any figure needs them."""
    in_money = conversions.money_columns(draft.parts, "stages")
    lacks_costs = any("holding_cost" not in stage for stage in draft.stages)
    needs_costs = lacks_costs or in_money or any(conversions.money_columns(draft.parts, kind) for kind in BY_DATE)
    unit_costs = costs.unit_costs(draft) if needs_costs or draft.parts["stages"].has("added_cost") else None
    if unit_costs and needs_costs:
        costs.fill_holding_costs(draft, unit_costs)
        conversions.from_money(draft, in_money, unit_costs)
    costs.keep_prices_and_sizes(draft, unit_costs, is_checked=bool(needs_costs))
    return unit_costs


def _fill_demand(
    draft: Draft, by_date: Mapping[TableName, Rows], unit_costs: list[float | None] | None, saved: History | None
) -> tuple[list[Stream], History | None]:
    """Also the quantities that are given as periods of demand. Return the history, and each stream's figures."""
    for stage in draft.stages:
        if isinstance(name := stage.get("demand_distribution"), str):
            stage["demand_distribution"] = re.sub(r"[ -]+", "_", name.casefold())
    stated = stated_columns(draft)
    streams: list[Stream] = []
    history = None
    if by_date:
        from meio.ingest.series.stream_matching import fill_demand, with_forecasts

        if "history" in by_date:
            streams, history = fill_demand(draft, by_date["history"], unit_costs)
        if "forecast" in by_date:
            history = with_forecasts(draft, history, by_date["forecast"], unit_costs)
    fill_inherited_demand(draft, history or saved, stated)
    _fill_deviations(draft)
    covers = conversions.from_cover(draft)
    return streams, history and replace(history, covers=covers)


def _network(draft: Draft, name: str, period: str | None, history: History | None) -> Network:
    stages, bom, lanes = draft.as_records()
    rest: dict[str, Any] = {"lanes": lanes, "records": _further_records(draft), "account": draft.account}
    with warnings.catch_warnings(action="ignore", category=MeioWarning) if draft.is_asking else nullcontext():
        return Network(
            stages, bom, draft.settings.model, name, period=period, history=history, _problems=draft.problems, **rest
        )


def _further_records(draft: Draft) -> dict[TableName, list[Record]]:
    """The records of the tables of `RECORD_TABLES`, with their dates read, and without the importer's own columns."""
    tables = {}
    for kind in RECORD_TABLES.keys() & draft.parts.keys():
        part, record = draft.parts[kind], RECORD_TABLES[kind].record
        types = column_types(record)
        blank: Record = {each.name: None for each in fields(record) if each.default is MISSING}
        if "location" in blank and len(sites := draft.parts["stages"].names("location")) == 1:
            blank |= {"location": next(iter(sites))}
        rows = tables[kind] = [blank | {key: row[key] for key in types if key in row} for row in part.records]
        read_days(rows, [key for key in types if types[key] is datetime.date], part.place(None, None), draft)
    return tables


def _read_life_cycles(draft: Draft) -> None:
    dates = ["first_sale", "last_sale"]
    for stage in draft.stages:
        for column in dates:
            if column in stage and NO_DATE.fullmatch(str(stage[column]).split(" ")[0]):
                del stage[column]
        if "discontinued" in stage:
            stage["discontinued"] = read_flag(stage["discontinued"]) or False
    read_days(draft.stages, dates, draft.parts["stages"].place(None, None), draft)


def _no_demand(parts: Mapping[TableName, Part], unread_files: list[str]) -> str:
    """Say where demand was looked for."""
    has_column = "demand_mean" in parts["stages"].headings
    own = "its demand_mean is blank or 0 throughout" if has_column else "it gives no demand_mean"
    history = parts.get("history")
    sales = f"{history.place(None, None)} has no net demand" if history else "there is no table named history"
    unread = f" Not read: {listed(unread_files)}." if unread_files else ""
    remedy = "Give demand_mean and demand_sd, or a history"
    return f"no demand was found, so no stock is planned: {own}, and {sales}.{unread} {remedy}"


def _link(draft: Draft, by_date: Mapping[TableName, Rows]) -> None:
    """Settle which stages there are, and what feeds each."""
    histories = list(dict.fromkeys(key for rows in by_date.values() for key in rows.keys))
    if "lanes" in draft.parts:
        lane_rows.check_lanes(draft)
    lane_rows.name_vendors(draft.parts, draft.settings)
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
    sold = {(location or key_of(draft.stages[0])[0], str(material)) for location, material in histories if draft.stages}
    dissolve_phantoms(draft, sold)


def _fill_deviations(draft: Draft) -> None:
    part = draft.parts["stages"]
    wanted = [at for at, stage in enumerate(draft.stages) if "demand_cv" in stage and "demand_sd" not in stage]
    for index in wanted:
        if fault := number_fault(draft.stages[index]["demand_cv"]):
            draft.problems.add("stages", index, "demand_cv", fault)
    shares = [share for index in wanted if (share := figure(draft.stages[index], "demand_cv"))]
    if shares and min(shares) > _LIKELY_PERCENT and "demand_cv" in part.headings.keys() - part.units.keys():
        heading = part.headings["demand_cv"][0]
        draft.ask(
            f"{part.place(None, None)}: every {heading!r} is above {_LIKELY_PERCENT}. Is it in percent?",
            as_column("stages", heading, "demand_cv (%)", "30 means 30% of the mean"),
            as_column("stages", heading, "demand_cv (fraction)", "30 means 30 times the mean"),
        )
    draft.conversions += conversions.from_variation(part) if wanted else []


def _fill_defaults(draft: Draft, history: History | None) -> None:
    """A default target or distribution is for the stages with demand or forecasts; the others inherit theirs."""
    # Returns may outweigh a stream's sales, which a back-test still plays.
    streams = np.union1d(history.forecasts.streams, history.streams[history.quantities > 0]).tolist() if history else []
    are_forecast = {history.keys[at] for at in streams} if history else set()
    defaults, with_lanes = draft.defaults, set(map(key_of, draft.lanes))
    for stage in draft.stages if defaults else ():
        needless = set(lane_rows.LANE_COLUMNS if key_of(stage) in with_lanes else ())
        if "demand_mean" not in stage:
            needless.add("demand_distribution")
        has_demand = "demand_mean" in stage or key_of(stage) in are_forecast
        if not has_demand or stage.keys() & set(TARGET_COLUMNS):
            needless |= set(TARGET_COLUMNS)
        for column in defaults.keys() - needless - stage.keys():
            stage[column] = defaults[column]
            draft.filled.add(column)
