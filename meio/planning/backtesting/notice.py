"""What a past plan could have known of events, launches, ends and successors.

Dates are plans, and a plan is made in time to be supplied. So each is known one supply path ahead, and no sooner. What
has no date is known only once the sales have shown it.
"""

from __future__ import annotations

import datetime
from dataclasses import replace

import numpy as np

from meio.model.history.history import History
from meio.model.history.life_cycles import has_ended
from meio.model.network.events import Event
from meio.model.network.network import Network
from meio.model.network.records import Stage
from meio.planning.scheduling.scheduling import EVERY


def longest_path(network: Network) -> int:
    """The periods from an order at a source to the shelf, with each stage's wait for its next review."""
    parameters, graph = network.parameters, network.graph
    slowest = {at: max(lane.lead_time for lane in lanes) for at, lanes in graph.supplies.items()}
    paths = parameters.source_inbound_time.tolist()
    for at in graph.order:
        own = slowest.get(at, parameters.lead_time[at]) + max(network.stages[at].review_period - 1, 0)
        paths[at] = own + max([paths[feeder] for feeder in graph.feeders[at]], default=paths[at])
    return int(np.ceil(max(paths) - 1e-9)) + 1


def notice_of(network: Network, history: History, every: int | None) -> int:
    """The periods ahead that the plans of one date must supply, where any dates are given."""
    if not (network.records["events"] or len(history.flags.streams) or any(stage.has_life_cycle for stage in network)):
        return 0
    return longest_path(network) + (every or EVERY[history.calendar.period])


def known_events(network: Network, history: History, period: int, notice: int) -> list[Event]:
    """One that says when it was announced is known from then, or else once it has begun."""
    today, horizon = _days(history, period, notice)
    return [
        event
        for event in network.records["events"]
        if event.start.toordinal() < (today if event.announced else horizon)
        or (event.announced and event.announced.toordinal() <= today)
    ]


def known_life_cycles(stages: list[Stage], history: History, period: int, notice: int) -> list[Stage]:
    """A stage whose demand is yet to be inherited has none here."""
    if not any(stage.has_life_cycle for stage in stages):
        return stages
    (today, horizon), by_key = _days(history, period, notice), {stage.key: stage for stage in stages}
    is_sale = (history.quantities > 0) & (history.periods < period)
    had_sold, still_sells = (
        {history.keys[stream] for stream in np.unique(history.streams[sales]).tolist()}
        for sales in (is_sale, is_sale & (history.periods == period - 1))
    )
    heirs = {(stage.location, stage.replaced_by) for stage in stages}

    def has_started(stage: Stage) -> bool:
        return stage.first_sale.toordinal() < horizon if stage.first_sale else stage.key in had_sold

    def known(stage: Stage) -> Stage:
        last_sale = stage.last_sale if stage.last_sale and stage.last_sale.toordinal() < horizon else None
        heir = by_key.get((stage.location, stage.replaced_by or ""))
        has_handed_over = heir and has_started(heir) and (heir.first_sale or stage.key not in still_sells)
        replaced_by = stage.replaced_by if (last_sale if stage.last_sale else has_handed_over) else None
        stage = replace(stage, last_sale=last_sale, discontinued=False, replaced_by=replaced_by)
        is_borrowed = (stage.like or stage.key in heirs) and stage.key not in had_sold
        if is_borrowed or (stage.first_sale and not has_started(stage)):
            stage = replace(stage, demand_mean=None, demand_sd=None, demand_distribution=None)
        if has_started(stage):
            return stage
        # Of a later launch it is known only that it is not yet.
        return replace(stage, like=None, first_sale=stage.first_sale and datetime.date.max, last_sale=None)

    by_key = {stage.key: known(stage) if stage.has_life_cycle or stage.key in heirs else stage for stage in stages}
    return [replace(each, discontinued=True) if has_ended(each, by_key, today) else each for each in by_key.values()]


def _days(history: History, period: int, notice: int) -> tuple[int, int]:
    today, horizon = history.calendar.first_days(period + notice + 1)[[period, -1]]
    return int(today), int(horizon)
