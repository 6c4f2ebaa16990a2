"""A network as it was known when a past period began."""

from __future__ import annotations

import warnings
from dataclasses import replace

from meio.demand.history import History
from meio.demand.lead_times import lead_times
from meio.demand.statistics import Stream, summarise
from meio.errors import InputError, MeioWarning
from meio.network.network import Network
from meio.network.records import Stage
from meio.scheduling.scheduling import with_forecast_demand

# A stream that had not sold yet keeps its customers, and a fill rate needs some demand to be a share of.
_NEXT_TO_NOTHING = 1e-9


def as_known(network: Network, history: History, period: int, window: int | None) -> Network:
    """Each stream on record takes its demand from the window before the period; lead times, from earlier receipts."""
    past = history.before(period, window)
    streams = {(stream.location, stream.material): stream for stream in summarise(past, past.row_forecasts)}
    on_record = {history.keys[stream] for stream in set(history.streams.tolist())}
    stages = [
        _restated(stage, streams[stage.key]) if stage.key in on_record and stage.demand_mean is not None else stage
        for stage in network
    ]
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        try:
            known = Network(
                stages, network.bom, network.settings, lanes=network.lanes, period=network.period, history=past
            )
            changes = lead_times(history.receipts, before=period)
            return with_forecast_demand(known.with_changes(changes) if changes else known, past)
        except InputError as error:
            date = history.calendar.start(period)
            raise InputError(
                *(f"with the demand as it was known on {date}: {each}" for each in error.problems)
            ) from None


def _restated(stage: Stage, stream: Stream) -> Stage:
    mean = max(stream.mean, _NEXT_TO_NOTHING)
    deviation: float | None = stream.deviation if stream.mean > 0 else 0.0
    if stage.demand_distribution == "poisson":
        deviation = None
    elif stage.demand_distribution == "negative_binomial":
        deviation = max(stream.deviation, mean**0.5)
    return replace(stage, demand_mean=mean, demand_sd=deviation)
