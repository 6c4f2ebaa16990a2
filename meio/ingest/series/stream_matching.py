"""Gives the demand of each stream of a history to its stage."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.errors import MeioWarning, SteadyDemandWarning
from meio.formatting import counted
from meio.ingest.conversions import in_units, money_columns
from meio.ingest.draft import Draft, key_of, tidied
from meio.ingest.sense.cancellations import cancel_reversed
from meio.ingest.sense.mirrors import without_internal_use
from meio.ingest.series import gaps
from meio.ingest.series.entries import Rows
from meio.io.tables.questions import listed, total
from meio.model.history.history import ALWAYS, Forecasts, History
from meio.model.history.statistics import CLASSES, FEWEST_PERIODS, FEWEST_WITH_DEMAND, Stream, summarise_from_launch
from meio.model.network.families import is_slow_mover
from meio.model.network.problems import TableName, Unreadable
from meio.model.network.records import StageKey, label, labels

_ROUNDING_NOISE = 1e-6
_WARNINGS = {
    "none": "has no net demand for {}, so none is planned for",
    "little data": f"has too little data for {{}}: under {FEWEST_PERIODS} periods, "
    f"or under {FEWEST_WITH_DEMAND} with demand",
    "early end": "demand ends early for {}; the periods after count as 0",
    "trend": "demand has a strong trend for {}; the mean lags it, so use `meio recommend`, or give demand_mean",
}


def fill_demand(draft: Draft, history: Rows, unit_costs: list[float | None] | None) -> tuple[list[Stream], History]:
    """Fill the stages' blank demand, and warn of what is doubtful. Return the streams that have a stage."""
    stages = _stages_of(draft, "history", history)
    gaps.zeros_at_the_end(history, draft)
    history = _without_empty_forecasts(history, draft)
    totals, forecast = _by_period(history, gaps.missing_periods(history, draft))
    if not draft.is_saved:
        totals = without_internal_use(cancel_reversed(totals, history), history, stages, draft)
    if count := len(totals.reversals.streams):
        text = f"{counted(count, 'reversal')}, of {total(totals.reversals.quantities.sum())} in all"
        draft.note(f"has {text}, whose orders are taken out of earlier {totals.calendar.period}s", "history", False)
    scales = _scales(draft, "history", history, stages, unit_costs)
    streams, used = [], []
    is_measured = np.bincount(totals.streams, _is_fractional(totals.quantities * scales[totals.streams]), len(stages))
    summaries = summarise_from_launch(totals, forecast)
    found = zip(summaries, stages, history.first_records, scales.tolist(), is_measured, strict=True)
    for stream, index, row, scale, has_fractions in found:
        if index is None or np.isnan(scale):
            continue
        stage = draft.stages[index]
        location, material = key_of(stage)
        mean, deviation = stream.mean * scale, stream.deviation * scale
        stream = replace(stream, location=location, material=material, mean=mean, deviation=deviation)
        streams.append(stream)
        if "demand_mean" not in stage or not stage.keys() & {"demand_sd", "demand_cv"}:
            used.append((index, stream))
            if stream.periods < 2:
                fault = "has under two periods in stock, so its demand is unknown; give its demand_mean and demand_sd"
                draft.problems.add("history", row, None, f"{label(key_of(stage))} {fault}")
            if stream.mean > 0 or "demand_mean" in stage:
                stage.setdefault("demand_mean", tidied(stream.mean))
                usual = draft.defaults.get("demand_distribution", _fitting_family(stream, has_fractions))
                family = stage.setdefault("demand_distribution", usual)
                if "demand_cv" not in stage and family != "poisson":
                    stage.setdefault("demand_sd", tidied(stream.deviation))
    draft.problems.raise_any()
    _tell(draft, history, used)
    sales = _of_stages(totals, forecast, tuple((each.location, each.material) for each in streams), scales)
    at = np.flatnonzero(~np.isnan(history.companions) & ~np.isnan(scales)[history.streams])
    own = history.streams[at]
    figures = history.periods[at], history.companions[at] * scales[own], np.full(len(at), np.nan)
    forecasts = _added_up(((~np.isnan(scales)).cumsum() - 1)[own], *figures, np.full(len(at), ALWAYS))
    flags = history.flags.renumbered(np.where(np.isnan(scales), -1, (~np.isnan(scales)).cumsum() - 1))
    return streams, replace(sales, forecasts=forecasts, flags=flags)


def with_forecasts(draft: Draft, sales: History | None, rows: Rows, costs: list[float | None] | None) -> History:
    """The history with the table of forecasts, whose entries come after its own and so overrule them."""
    stages = _stages_of(draft, "forecast", rows)
    scales = _scales(draft, "forecast", rows, stages, costs)
    draft.problems.raise_any()
    none = np.zeros(0, dtype=np.int64)
    sales = sales or History((), rows.window.calendar, none, none, np.zeros(0))
    position = {key: at for at, key in enumerate(sales.keys)}
    is_used = np.bincount(rows.streams, minlength=len(stages)) > 0
    stream_of = [
        position.setdefault(key_of(draft.stages[index]), len(position)) if index is not None and used else -1
        for index, used in zip(stages, is_used.tolist(), strict=True)
    ]
    at = np.flatnonzero(~np.isnan(scales)[rows.streams])
    own = rows.streams[at]
    figures = rows.periods[at], rows.quantities[at] * scales[own], rows.companions[at] * scales[own]
    new = _added_up(
        np.array(stream_of, dtype=np.int64)[own],
        *figures,
        np.full(len(at), ALWAYS) if rows.made_on is None else rows.made_on[at],
    )
    is_dated = new.known_from != ALWAYS
    new.known_from[is_dated] = rows.window.first_period_from(new.known_from[is_dated])
    both = (np.concatenate([getattr(each, name) for each in (sales.forecasts, new)]) for name in vars(new))
    return replace(sales, keys=tuple(position), forecasts=Forecasts(*both))


def _added_up(streams: Ints, periods: Ints, quantities: Floats, deviations: Floats, made_on: Ints) -> Forecasts:
    """One forecast for each stream, period and edition, the oldest edition first. Variances add up."""
    if not len(streams):
        return Forecasts()
    editions, edition = np.unique(made_on, return_inverse=True)
    shape = len(editions), int(streams.max()) + 1, int(np.ptp(periods)) + 1
    cells, cell_of = np.unique(
        np.ravel_multi_index((edition, streams, periods - periods.min()), shape), return_inverse=True
    )
    editions_at, streams_at, periods_at = np.unravel_index(cells, shape)
    totals, variances = (np.bincount(cell_of, each).astype(float) for each in (quantities, deviations**2))
    return Forecasts(streams_at, periods_at + periods.min(), totals.clip(0), np.sqrt(variances), editions[editions_at])


def _scales(
    draft: Draft,
    table: TableName,
    rows: Rows,
    stages: list[int | None],
    unit_costs: list[float | None] | None,
) -> Floats:
    """The units in one of each stream's figures, which may be money. NaN for a stream with no stage."""
    scales = np.array([np.nan if index is None else 1.0 for index in stages])
    if unit_costs and money_columns(draft.parts, table):
        draft.conversions.append(f"the {table} from money to units, at the unit cost")
        for at, index in enumerate(stages):
            scale = np.nan if index is None else in_units(1, unit_costs[index])
            if isinstance(scale, Unreadable):
                draft.problems.add(table, rows.first_records[at], "quantity", scale.reason)
            scales[at] = np.nan if isinstance(scale, Unreadable) else scale
    return scales


def _of_stages(totals: History, forecast: Floats, keys: tuple[StageKey, ...], scales: Floats) -> History:
    """The streams that have a stage, in stock units. The others have a scale of NaN."""
    has_stage = ~np.isnan(scales)
    kept = slice(None) if has_stage.all() else has_stage[totals.streams]  # A slice copies nothing.
    streams = totals.streams[kept]
    quantities = totals.quantities[kept] * scales[streams]
    beside = None if np.isnan(forecast).all() else forecast[kept] * scales[streams]
    numbers, late = has_stage.cumsum() - 1, totals.reversals[has_stage[totals.reversals.streams]]
    late = replace(late, streams=numbers[late.streams], quantities=late.quantities * scales[late.streams])
    periods = totals.periods[kept]
    return History(keys, totals.calendar, numbers[streams], periods, quantities, row_forecasts=beside, reversals=late)


def _without_empty_forecasts(rows: Rows, draft: Draft) -> Rows:
    """A system that has no forecast writes 0. That is a forecast only for a stream that seldom sells."""
    has_forecast, count = ~np.isnan(rows.companions), len(rows.keys)
    if not has_forecast.any():
        return rows
    is_empty = (np.bincount(rows.streams, has_forecast, count) > 0) & (
        np.bincount(rows.streams, np.nan_to_num(rows.companions) != 0, count) == 0
    )
    if np.nan_to_num(rows.companions).any():
        is_empty &= np.bincount(rows.streams, rows.quantities > 0, count) > rows.window.calendar.length / 2
    if not is_empty.any():
        return rows
    names = listed([repr(rows.keys[at][1] or rows.keys[at][0]) for at in np.flatnonzero(is_empty).tolist()])
    draft.note(f"has only forecasts of 0 for {names}, so they are taken as none", "history")
    return replace(rows, companions=np.where(is_empty[rows.streams], np.nan, rows.companions))


def _by_period(rows: Rows, unknown: Ints) -> tuple[History, Floats]:
    """Add up the rows of each stream and period; and likewise the forecasts that stand in them."""
    calendar = rows.window.calendar
    inside = slice(None) if rows.periods.max() < calendar.length else rows.periods < calendar.length
    cells, cell_of = np.unique((rows.streams * calendar.length + rows.periods)[inside], return_inverse=True)
    demand, forecast = np.bincount(cell_of, np.nan_to_num(rows.quantities[inside])), np.broadcast_to(np.nan, len(cells))
    if (has_forecast := ~np.isnan(rows.companions[inside])).any():
        forecast = np.bincount(cell_of, np.nan_to_num(rows.companions[inside]))
        forecast[np.bincount(cell_of, has_forecast) == 0] = np.nan
    if rows.is_unknown is not None and rows.is_unknown.any():
        demand[cell_of[rows.is_unknown[inside]]] = np.nan
        rows.tally.leave_out(rows.entries[inside][np.isnan(demand)[cell_of]], f"in a {calendar.period} out of stock")
    if len(unknown):
        hidden = (np.arange(len(rows.keys))[:, None] * calendar.length + unknown).ravel()
        others = ~np.isin(cells, hidden)
        cells = np.append(cells[others], hidden)
        demand, forecast = (np.append(each[others], np.full(len(hidden), np.nan)) for each in (demand, forecast))
    keys = tuple((location or "", material or "") for location, material in rows.keys)
    streams, periods = np.divmod(cells, calendar.length)
    return History(keys, calendar, streams, periods, demand.astype(float, copy=False)), forecast


def _is_fractional(quantities: Floats) -> Bools:
    return np.asarray(np.abs(quantities - quantities.round()) > _ROUNDING_NOISE)


def _fitting_family(stream: Stream, has_fractions: bool) -> str:
    """`auto` would count a slow mover in whole units, which does not fit one that is sold by weight."""
    return "gamma" if has_fractions and is_slow_mover(stream.mean, stream.deviation) else "auto"


def _stages_of(draft: Draft, table: TableName, history: Rows) -> list[int | None]:
    """The stage of each stream. One with no location belongs to the only stage of its material that feeds no other."""
    candidates: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
    has_location, has_material = (name is not None for name in history.keys[0])
    for index, (location, material) in enumerate(map(key_of, draft.stages)):
        candidates[location if has_location else None, material if has_material else None].append(index)
    found: list[int | None] = []
    unlisted = []
    for key, row in zip(history.keys, history.first_records, strict=True):
        stages = candidates.get(key, [])
        if len(stages) > 1 and not (has_location and has_material):
            stages = [index for index in stages if not draft.graph.customers[index]]
            if len(stages) != 1:
                column = "material" if has_location else "location"
                what = repr(key[0] or key[1]) if any(key) else "the network"
                fault = f"{what} has several stages; add the column {column} to say whose demand this is"
                draft.problems.add(table, row, None, fault)
        elif not stages:
            unlisted.append((" at ".join(repr(name) for name in key[::-1] if name is not None), row))
        found.append(stages[0] if stages else None)
    if unlisted and draft.settings.unlisted_history == "ignore":
        more = f" and {len(unlisted) - 1:,} more" if unlisted[1:] else ""
        is_unlisted = np.array([index is None for index in found])
        history.tally.leave_out(history.entries[is_unlisted[history.streams]], "of something that has no stage")
        draft.warn(f"leaving out {unlisted[0][0]}{more}, for want of a stage", table)
    else:
        remedy = "add it or correct the name, or give the setting unlisted_history as ignore"
        for name, row in unlisted:
            what = "demand" if table == "history" else "a forecast"
            draft.problems.add(table, row, None, f"{name} has {what}, and no stage; {remedy}")
    return found


def _tell(draft: Draft, history: Rows, used: list[tuple[int, Stream]]) -> None:
    calendar, classes = history.window.calendar, Counter(stream.demand_class for _, stream in used)
    counts = ", ".join(f"{classes[name]:,} {name}" for name in CLASSES if classes[name])
    if counts:
        draft.conversions.append(
            f"{calendar.length:,} {calendar.period}s of history ({history.window.span}) to demand ({counts})"
        )
    remarked: dict[str, list[StageKey]] = defaultdict(list)
    heirs = {(key_of(stage)[0], stage["replaced_by"]) for stage in draft.stages if stage.get("replaced_by")}
    for index, stream in used:
        record = draft.stages[index]
        is_explained = any(map(record.get, ("last_sale", "discontinued", "replaced_by", "like")))
        is_explained |= key_of(record) in heirs
        for remark in () if is_explained else stream.remarks:
            remarked[remark].append((stream.location, stream.material))
    for remark, text in _WARNINGS.items():
        if remarked[remark]:
            has_forecasts = "forecast" in draft.parts or not np.isnan(history.companions).all()
            category = SteadyDemandWarning if remark != "none" or has_forecasts else MeioWarning
            draft.warn(text.format(labels(remarked[remark])), "history", category)
