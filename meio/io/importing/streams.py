"""Gives the demand of each stream of a history to its stage."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from meio.arrays import Floats
from meio.demand.history import History
from meio.demand.statistics import CLASSES, FEWEST_PERIODS, FEWEST_WITH_DEMAND, Stream, summarise
from meio.io.importing.conversions import in_units, money_columns
from meio.io.importing.draft import Draft, key_of, tidied
from meio.io.importing.history import HistoryRows
from meio.network.problems import Unreadable
from meio.network.records import StageKey, labels

_WARNINGS = {
    "none": "has no net demand for {}, so none is planned for",
    "little data": f"has too little data for {{}}: under {FEWEST_PERIODS} periods, "
    f"or under {FEWEST_WITH_DEMAND} with demand",
    "late start": "demand starts late for {}; the periods before count as 0, which lowers the mean",
    "early end": "demand ends early for {}; the periods after count as 0",
    "trend": "demand has a strong trend for {}; the mean lags it, so consider giving demand_mean",
    "not normal": "demand does not look normal for {}; the plan takes it as normal, and may miss its targets there "
    "unless demand_distribution is auto",
}


def fill_demand(
    draft: Draft, history: HistoryRows, unit_costs: list[float | None] | None
) -> tuple[list[Stream], History]:
    """Fill the stages' blank demand, and warn of what is doubtful. Return the streams that have a stage."""
    totals, forecast = _by_period(history)
    scales = np.full(len(totals.keys), np.nan)
    streams, used, in_money = [], [], money_columns(draft.parts, "history")
    found = zip(summarise(totals, forecast), _stages_of(draft, history), history.first_records, strict=True)
    for at, (stream, index, row) in enumerate(found):
        if index is None:
            continue
        stage = draft.stages[index]
        stream = replace(stream, location=key_of(stage)[0], material=key_of(stage)[1])
        scales[at] = 1
        if in_money and unit_costs:
            scale = in_units(1, unit_costs[index])
            if isinstance(scale, Unreadable):
                draft.problems.add("history", row, "quantity", scale.reason)
                continue
            scales[at] = scale
            stream = replace(stream, mean=stream.mean * scale, deviation=stream.deviation * scale)
        streams.append(stream)
        if "demand_mean" not in stage or not stage.keys() & {"demand_sd", "demand_cv"}:
            used.append((index, stream))
            if stream.mean > 0 or "demand_mean" in stage:
                stage.setdefault("demand_mean", tidied(stream.mean))
                if "demand_cv" not in stage and _distribution(draft, index) != "poisson":
                    stage.setdefault("demand_sd", tidied(stream.deviation))
    draft.problems.raise_any()
    if in_money:
        draft.conversions.append("the history from money to units, at the unit cost")
    _tell(draft, history, used)
    return streams, _of_stages(totals, tuple((each.location, each.material) for each in streams), scales)


def _of_stages(totals: History, keys: tuple[StageKey, ...], scales: Floats) -> History:
    """The streams that have a stage, in stock units. The others have a scale of NaN."""
    has_stage = ~np.isnan(scales)
    kept = has_stage[totals.streams]
    streams = totals.streams[kept]
    quantities = totals.quantities[kept] * scales[streams]
    return History(keys, totals.calendar, (has_stage.cumsum() - 1)[streams], totals.periods[kept], quantities)


def _by_period(rows: HistoryRows) -> tuple[History, Floats]:
    """Add up the rows of each stream and period; and likewise the forecasts that stand in them."""
    calendar = rows.window.calendar
    cells, cell_of = np.unique(rows.streams * calendar.length + rows.periods, return_inverse=True)
    demand, forecast = (np.bincount(cell_of, np.nan_to_num(each)) for each in (rows.quantities, rows.forecasts))
    is_forecast = np.bincount(cell_of, ~np.isnan(rows.forecasts)) > 0
    keys = tuple((location or "", material or "") for location, material in rows.keys)
    streams, periods = np.divmod(cells, calendar.length)
    return History(keys, calendar, streams, periods, demand.astype(float)), np.where(is_forecast, forecast, np.nan)


def _distribution(draft: Draft, index: int) -> object:
    return draft.stages[index].get("demand_distribution", draft.defaults.get("demand_distribution", "normal"))


def _stages_of(draft: Draft, history: HistoryRows) -> list[int | None]:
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
                fault = f"{key[0] or key[1]!r} has several stages; add the column {column} to say whose demand this is"
                draft.problems.add("history", row, None, fault)
        elif not stages:
            unlisted.append((" at ".join(repr(name) for name in key[::-1] if name is not None), row))
        found.append(stages[0] if stages else None)
    if unlisted and draft.settings.unlisted_history == "ignore":
        more = f" and {len(unlisted) - 1:,} more" if unlisted[1:] else ""
        draft.warn(f"leaving out {unlisted[0][0]}{more}, for want of a stage", "history")
    else:
        remedy = "add it or correct the name, or give the setting unlisted_history as ignore"
        for name, row in unlisted:
            draft.problems.add("history", row, None, f"{name} has demand, and no stage; {remedy}")
    return found


def _tell(draft: Draft, history: HistoryRows, used: list[tuple[int, Stream]]) -> None:
    calendar, classes = history.window.calendar, Counter(stream.demand_class for _, stream in used)
    counts = ", ".join(f"{classes[name]:,} {name}" for name in CLASSES if classes[name])
    if counts:
        draft.conversions.append(
            f"{calendar.length:,} {calendar.period}s of history ({history.window.span}) to demand ({counts})"
        )
    remarked: dict[str, list[StageKey]] = defaultdict(list)
    for index, stream in used:
        for remark in stream.remarks:
            if remark != "not normal" or _distribution(draft, index) == "normal":
                remarked[remark].append((stream.location, stream.material))
    for remark, text in _WARNINGS.items():
        if remarked[remark]:
            draft.warn(text.format(labels(remarked[remark])), "history")
    suppliers = {(str(stage.get("supplier")), key_of(stage)[1]) for stage in (*draft.stages, *draft.lanes)}
    if hubs := [key for _, stream in used if (key := (stream.location, stream.material)) in suppliers]:
        draft.warn(
            f"has outside demand for {labels(hubs)}, which also supplies other locations; if those rows include "
            "shipments to them, they are counted twice",
            "history",
        )
