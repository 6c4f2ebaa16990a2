"""A network as it was known when a past period began."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meio.errors import InputError, MeioWarning
from meio.model.history.history import Cover, History
from meio.model.history.lead_times import lead_times
from meio.model.history.life_cycles import restated_streams
from meio.model.history.statistics import Stream, summarise
from meio.model.network.families import is_slow_mover
from meio.model.network.network import Network
from meio.model.network.records import TARGET_COLUMNS, Distribution, Stage, StageKey
from meio.planning.backtesting.notice import known_events, known_life_cycles, notice_of
from meio.planning.scheduling.scheduling import with_forecast_demand

# A stream that sold only before the window keeps its customers, and a fill rate needs some demand to be a share of.
_NEXT_TO_NOTHING = 1e-9
# In periods of demand, each plan converts these anew. The simulator plays others, such as an MOQ, at one value.
_FOLLOWING_DEMAND = ("current_safety_stock", "max_safety_stock")


def as_it_stood(network: Network, history: History, first: int) -> tuple[Network, History]:
    """The network to play from the period `first` on, and its history, without what was worked out from later sales.

    Quantities in periods of demand are converted at the mean until then. Later returns take no earlier sales away.
    """
    history = history.as_booked_from(first)
    sales = np.bincount(history.streams, np.nan_to_num(history.quantities).clip(min=0), len(history.keys))
    changes = {
        key: {"demand_mean": sold / history.calendar.length, "demand_sd": 0.0, "demand_distribution": "auto"}
        for key, sold in zip(history.keys, sales.tolist(), strict=True)
        if sold and key in network and not network[key].demand_mean
        if any(getattr(network[key], column) is not None for column in TARGET_COLUMNS)
    }
    # What is discontinued today was sold then.
    changes |= {each.key: changes.get(each.key, {}) | {"discontinued": False} for each in network if each.discontinued}
    network = network.with_changes(changes) if changes else network
    if history.covers:
        covers = _converted(network, as_known(network, history, first, None), history.covers)
        network, history = _with_covers(network, covers), replace(history, covers=covers)
    return network, history


def as_known(network: Network, history: History, period: int, window: int | None, every: int | None = None) -> Network:
    """Each stream on record takes its demand from the window before the period; lead times, from earlier receipts.

    One that had not sold yet has no customers, since nobody could know that it would.
    """
    notice = notice_of(network, history, every)
    past, count = history.before(period, window, notice), len(history.keys)
    is_on_record = np.bincount(history.streams, minlength=count) > 0
    had_sold = np.bincount(history.streams, (history.periods < period) & (history.quantities > 0), count) > 0
    found = zip(history.keys, summarise(past, past.row_forecasts), is_on_record, had_sold, strict=True)
    streams = {key: stream if sold else None for key, stream, on_record, sold in found if on_record}
    stages = [_restated(stage, streams[stage.key]) if stage.key in streams else stage for stage in network]
    stages = _with_families(stages, network, history, past)
    stages = known_life_cycles(stages, history, period, notice)
    rest: dict[str, Any] = {"lanes": network.lanes, "period": network.period, "history": past}
    rest["records"] = {"events": known_events(network, history, period, notice)}
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        try:
            known = Network(stages, network.bom, network.settings, **rest)
            known = _with_inherited_demand(known, past)
            changes = lead_times(history.receipts, before=period)
            known = with_forecast_demand(known.with_changes(changes) if changes else known, past)
            moving = [cover for cover in history.covers if cover.column in _FOLLOWING_DEMAND]
            return _with_covers(known, _converted(network, known, moving))
        except InputError as error:
            preface = f"with the demand as it was known on {history.calendar.start(period)}"
            raise InputError(*(f"{preface}: {problem}" for problem in error.problems)) from None


def _with_inherited_demand(known: Network, past: History) -> Network:
    """Streams that have sold get the figures that the importer would have given them then."""
    changes = {}
    for stream in restated_streams(past, known.stages, known.graph):
        stage = _restated(known[stream.location, stream.material], stream)
        changes[stage.key] = {"demand_mean": stage.demand_mean, "demand_sd": stage.demand_sd}
    return known.with_changes(changes) if changes else known


def _converted(network: Network, known: Network, covers: Sequence[Cover]) -> tuple[Cover, ...]:
    """At the demand that is known. A figure that was changed since it was read is no longer a cover."""
    means = known.parameters.internal_mean + known.parameters.external_mean
    flow = dict(zip((stage.key for stage in known), means.tolist(), strict=True))
    return tuple(
        replace(cover, units=cover.periods * flow[cover.key])
        for cover in covers
        if cover.key in network and getattr(network[cover.key], cover.column, None) == cover.units
    )


def _with_covers(network: Network, covers: Sequence[Cover]) -> Network:
    changes: dict[StageKey, dict[str, float | None]] = defaultdict(dict)
    for cover in covers:
        changes[cover.key][cover.column] = None if cover.column == "order_multiple" and not cover.units else cover.units
    return network.with_changes(changes) if changes else network


def _with_families(stages: list[Stage], network: Network, history: History, past: History) -> list[Stage]:
    """The importer makes a slow mover gamma if it is sold in fractions. Choose that again, from the past alone."""

    def in_fractions(sales: History) -> set[StageKey]:
        is_fraction = np.abs(sales.quantities - sales.quantities.round()) > 1e-6
        return {sales.keys[stream] for stream in np.unique(sales.streams[is_fraction]).tolist()}

    def fitting(stage: Stage, measured: set[StageKey]) -> Distribution:
        is_slow = is_slow_mover(stage.demand_mean or 0, stage.demand_sd or 0)
        return "gamma" if stage.key in measured and is_slow else "auto"

    ever, so_far = in_fractions(history), in_fractions(past)
    return [
        replace(stage, demand_distribution=fitting(stage, so_far))
        if stage.key in ever and stage.demand_mean and whole.demand_distribution == fitting(whole, ever)
        else stage
        for stage, whole in zip(stages, network, strict=True)
    ]


def _restated(stage: Stage, stream: Stream | None) -> Stage:
    if stream is None or stage.demand_mean is None:
        return replace(stage, demand_mean=None, demand_sd=None, demand_distribution=None)
    mean = max(stream.mean, _NEXT_TO_NOTHING)
    deviation: float | None = stream.deviation if stream.mean > 0 else 0.0
    if stage.demand_distribution == "poisson":
        deviation = None
    elif stage.demand_distribution == "negative_binomial":
        deviation = max(stream.deviation, mean**0.5)
    return replace(stage, demand_mean=mean, demand_sd=deviation)
