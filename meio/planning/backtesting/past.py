"""A network as it was known when a past period began."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from meio.errors import InputError, MeioWarning
from meio.model.history.history import History
from meio.model.history.lead_times import lead_times
from meio.model.history.statistics import Stream, summarise
from meio.model.network.network import Network
from meio.model.network.records import Stage
from meio.planning.scheduling.scheduling import with_forecast_demand

# A stream that sold only before the window keeps its customers, and a fill rate needs some demand to be a share of.
_NEXT_TO_NOTHING = 1e-9


def as_known(network: Network, history: History, period: int, window: int | None) -> Network:
    """Each stream on record takes its demand from the window before the period; lead times, from earlier receipts.

    One that had not sold yet has no customers, since nobody could know that it would.
    """
    past, count = history.before(period, window), len(history.keys)
    is_on_record = np.bincount(history.streams, minlength=count) > 0
    had_sold = np.bincount(history.streams, (history.periods < period) & (history.quantities > 0), count) > 0
    found = zip(history.keys, summarise(past, past.row_forecasts), is_on_record, had_sold, strict=True)
    streams = {key: stream if sold else None for key, stream, on_record, sold in found if on_record}
    stages = [_restated(stage, streams[stage.key]) if stage.key in streams else stage for stage in network]
    settings = network.settings
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        try:
            known = Network(stages, network.bom, settings, lanes=network.lanes, period=network.period, history=past)
            changes = lead_times(history.receipts, before=period)
            return with_forecast_demand(known.with_changes(changes) if changes else known, past)
        except InputError as error:
            preface = f"with the demand as it was known on {history.calendar.start(period)}"
            raise InputError(*(f"{preface}: {problem}" for problem in error.problems)) from None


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
